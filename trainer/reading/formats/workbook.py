"""The sheets of an xlsx or xls workbook as tables."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from edge_agent.errors import did_you_mean
from edge_agent.times import DAY, HOUR
from trainer.reading.cells.headings import plain
from trainer.reading.cells.table import Table, as_cells
from trainer.reading.formats.heading_rows import HEAD_ROWS, Head, find_head
from trainer.reading.limits import MAX_SHEET_CELLS, check_shape
from trainer.reading.read_report import listed, quoted
from trainer.reading.source import Source

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>/])(?![^<>]*\br=)")
_ROW = re.compile(rb"<(?:\w+:)?row\b")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br=["'](\d{1,10})""")


def check_sheet_extents(part: bytes, source: Source) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell in a tiny file could take all memory."""
    letters, rows = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(part):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    columns = max(sum((code - 64) * 26**at for at, code in enumerate(name.upper()[::-1])) for name in letters)
    if _UNPLACED_CELL.search(part):  # such a cell follows the one before it
        by_row = _ROW.split(part)
        rows = max([rows, *map(int, _ROW_NUMBER.findall(part))]) + len(by_row)
        columns += max(len(_UNPLACED_CELL.findall(row)) for row in by_row)
    check_shape(source, rows, columns, MAX_SHEET_CELLS)


def workbook_tables(content: bytes, source: Source) -> list[Table]:
    with _reporting_damage(source):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    chosen = [name for wanted in source.options.sheets for name in _sheets_called(wanted, names, source)]
    found = {}
    for name in dict.fromkeys(chosen or visible):
        with _reporting_damage(source):
            sheet = book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS) if sheet.height else []
        head = find_head([[_text(cell) for cell in row] for row in rows])
        if head and (head.shows_time or name in source.options.sheets or len(names) == 1):
            found[name] = sheet, head
    if not found:
        raise source.refusal(
            f"found no rows with a time and a value in {listed(chosen or visible)}. "
            "Give a table with a row for each reading, its time and value in cells of their own."
        )
    if len(found) > 1 and not chosen:
        raise source.refusal(
            f"has data on the sheets {listed(found, 20)}. Choose one, as in "
            f"{source.cure('sheet', next(iter(found)))}, or join them all with {source.cure('sheet', '*')}."
        )
    return [
        _table(sheet, head, source.at_line(quoted(name), "sheet")) for name, (sheet, head) in found.items()
    ]


@contextmanager
def _reporting_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # a panic in the library's Rust is not an Exception
        raise source.refusal(
            "is a damaged workbook, or one locked by a password. Open it and save it again as xlsx."
        ) from None


def _sheets_called(wanted: str, names: list[str], source: Source) -> list[str]:
    matching = [name for name in names if plain(name) == plain(wanted)]
    matching = matching or [name for name in names if fnmatchcase(plain(name), plain(wanted))]
    if not matching:
        raise source.refusal(
            f"has no sheet {quoted(wanted)}.{did_you_mean(wanted, filter(str.isprintable, names))} "
            f"Give --sheet one of {listed(names, 20)}."
        )
    return matching


def _table(sheet: Any, head: Head, source: Source) -> Table:
    check_shape(source, sheet.end[0] + 1, sheet.end[1] + 1, MAX_SHEET_CELLS)
    with _reporting_damage(source):
        rows = sheet.to_python(skip_empty_area=False)[head.start :]
    columns = [
        head.column(index, as_cells([*map(_text, cells)]), np.array([type(one) is not str for one in cells]))
        for index, cells in enumerate(zip(*rows, strict=True))
    ]
    lines = np.arange(len(rows)) + head.start + 1
    return Table(source.place, source.options, columns, lines, head.above, head.title_rows)


@lru_cache(maxsize=2**12, typed=True)
def _text(cell: object) -> str:
    """Times are rounded to the second, since a sheet stores them as inexact fractions of a day."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return _clock_text(cell.total_seconds())
    seconds = 0.0
    if isinstance(cell, time | datetime):
        seconds = cell.hour * HOUR + cell.minute * 60 + cell.second + cell.microsecond / 1e6
    if isinstance(cell, date) and cell.year > 1904:
        day = date.fromordinal(min(cell.toordinal() + round(seconds) // DAY, date.max.toordinal()))
        return f"{day} {_clock_text(round(seconds) % DAY)}"
    if isinstance(cell, date | time):  # a time of 24:00 is stored as the calendar's first day
        return _clock_text(seconds + DAY * isinstance(cell, date))
    return str(cell).strip()


def _clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
