"""Workbooks, archives and Parquet, and the limits on all files."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from trainer.reading import limits

TEXT = "time,load\n2024-07-01 00:00,1\n2024-07-01 01:00,2\n"


def workbook(sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.active.append(["These are notes"])
    for name, (day, loads) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(["Time", "Load"])
        for hour, load in enumerate(loads):
            sheet.append([datetime.fromisoformat(day) + timedelta(hours=hour), load])
    change(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), content := io.BytesIO(), store_schema=False)
    return content.getvalue()


def test_several_sheets_of_data_are_chosen_from_or_joined(read, refusal):
    book = workbook({"July": ("2024-07-31 22:00", [1, 2]), "August": ("2024-08-01", [3, 4])})

    assert 'has data on the sheets "July" and "August"' in refusal(book)
    assert 'Did you mean "August"?' in refusal(book, sheet="Augst")
    assert read(book, sheet="august").series["load"].tolist() == [3, 4]
    assert read(book, sheet="*").series["load"].tolist() == [1, 2, 3, 4]


def test_numbers_typed_as_text_do_not_change_those_stored_as_numbers(read):
    book = workbook({"Data": ("2024-07-01", [1.234, "1,5", 2.5, "1.002,5"])})

    assert read(book).series["load"].tolist() == [1.234, 1.5, 2.5, 1002.5]


def test_an_error_in_a_workbook_names_its_sheet_and_row(refusal):
    assert 'sheet "Data", row 3: "two"' in refusal(workbook({"Data": ("2024-07-01", [1, "two", 3, 4])}))


def test_an_archive_of_one_file_is_read(read, refusal):
    assert read(zipped(export=TEXT)).series["load"].tolist() == [1, 2]
    assert 'is an archive of "a" and "b"' in refusal(zipped(a=TEXT, b=TEXT))


def test_a_code_page_can_be_named(read):
    text = TEXT.replace("load", "Мощность (МВт)").encode("cp1251")

    assert read(text, encoding="cp1251", unit="kW").series["load"].tolist() == [1000, 2000]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT.encode()),
        zipped(a=TEXT),
        workbook({"Data": ("2024-07-01", [1, 2])}),
        parquet(load=[1]),
        b"\xd0\xcf\x11\xe0" * 300,
    ],
    ids=["gzip", "zip", "xlsx", "parquet", "xls"],
)
def test_a_file_cut_short_is_refused_as_damaged(refusal, content):
    assert "damaged" in refusal(content[:-12])


@pytest.mark.slow
@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda text: zipped(a=text), lambda text: zipped(**{"xl/workbook.xml": text})]
)
def test_a_file_that_unpacks_beyond_reason_is_refused(refusal, pack):
    assert "limit of 200 times its size" in refusal(pack(b"0" * 40 * 2**20))


def test_one_far_off_cell_does_not_make_a_sheet_take_all_memory(refusal):
    book = workbook({"Data": ("2024-07-01", [1, 2])}, lambda book: book["Data"].cell(1_000_000, 1500, "x"))

    assert "1,500,000,000 cells, and the limit is 20,000,000" in refusal(book)


def test_cells_with_no_address_count_towards_a_sheets_size(refusal):
    sheet = '<sheetData><row r="1000000">' + "<c><v>1</v></c>" * 1500 + "</row></sheetData>"

    assert "the limit is 20,000,000" in refusal(zipped(**{"xl/workbook.xml": "", "xl/sheet.xml": sheet}))


def test_parquet_that_repeats_one_long_text_is_refused_before_it_is_spelt_out(refusal):
    repeated = pa.DictionaryArray.from_arrays([0] * 60_000, ["x" * 100_000])

    assert "limit of 1,024 MiB" in refusal(parquet(note=repeated))


def test_a_table_too_wide_or_too_long_is_refused(refusal, monkeypatch):
    assert "2,502 columns, and the limit is 2,000" in refusal(TEXT.replace("\n", ",1" * 2500 + "\n"))
    assert "a line longer than the limit" in refusal("x" * 200_000)
    assert "limit is 60 years" in refusal(TEXT + TEXT.replace("2024", "2099"))
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert "3 rows, and the limit is 2" in refusal(TEXT)
