"""Every refusal of the reader that names a flag, with that flag then given."""

import ast
import io
import re
import traceback
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import trainer.reading
from edge_agent.errors import InputError
from tests.support.reading import read_with, rows
from trainer.reading.formats import stray_rows

READER = Path(trainer.reading.__file__).parent
PASTED = re.compile(r"(?<=[ (])--[a-z-]+ (?:'[^']*'|[^\s,)]*[^\s,.)])(?: --[a-z-]+ (?:'[^']*'|\S*[^\s,.]))*")
AS_PRINTED = None


def hourly(heading, form, hours=6):
    return f"{heading}\n" + "".join(form.format(h=at, v=(7 * at) % 5 + 1) + "\n" for at in range(hours))


def timed(heading, cells="{v}", hours=6):
    return hourly(f"time,{heading}", "2024-01-01 {h:02}:00," + cells, hours)


def two_sheets():
    book = openpyxl.Workbook()
    for day, sheet in enumerate((book.active, book.create_sheet("Later")), 1):
        for row in (
            ["Time", "Load"],
            *([datetime.fromisoformat(f"2024-01-0{day}T0{h}:00"), 1] for h in range(3)),
        ):
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


PLAIN, BARE, BOOK = timed("load"), "kW\n1\n3\n2\n", two_sheets()
DAY = "2024-01-01"
TWO_METERS = hourly("time,meter,kW,temp", DAY + " {h}:00,A,{v},5\n" + DAY + " {h}:00,B,9,5")
TWO_TAGS = hourly("time,tag,value", DAY + " {h}:00,A,{v}\n" + DAY + " {h}:00,B,9")
LONG_DAY = "date,hour,kW\n" + "".join(f"2024-11-03,{hour},1\n" for hour in range(1, 26))

# The files, the flags that are refused, the flags that cure it, and the first load. AS_PRINTED adds the
# first flags in the message, as they stand; otherwise the user has a blank to fill in, or a flag to change.
CASES = [
    ([hourly("time,load", "01/02/2024 {h}:00,{v}")], "", AS_PRINTED, 1),
    ([hourly("time,load", "13/02/2024 {h}:00,{v}")], "--date-order mdy", "--date-order dmy", 1),
    ([hourly("time;load", DAY + " {h}:00;{v}.250")], "", AS_PRINTED, 1.25),
    ([timed("load", "{v}.5")], "--decimal comma", "--decimal point", 1.5),
    ([PLAIN + DAY + " 06:00,kaputt\n"], "", AS_PRINTED, 1),
    ([timed("at,load", "soon,{v}")], "--column timestamp=at", "--column timestamp=time", 1),
    ([timed("at,load", ",{v}", 4)], "--column timestamp=at", "--column timestamp=time", 1),
    ([timed("at,load", ",{v}", 24)], "--column timestamp=at", "--column timestamp=time", 1),
    ([timed("value,unit", "{v},kW") + DAY + " 06:00,2,A\n"], "--duplicates first", AS_PRINTED, 1),
    ([PLAIN], f"--first-time {DAY} --interval 60", "", 1),
    ([TWO_METERS], "", AS_PRINTED, 1),
    ([TWO_METERS, TWO_METERS], "--where meter=C --where meter=D", "--where meter=B", 9),
    ([TWO_TAGS], "", AS_PRINTED, 1),
    ([TWO_METERS], "--where meter=C", "--where meter=B", 9),
    (
        [timed("import kW,export kW", "{v},9")],
        "--column load=*",
        "--column 'load=import kW' --column 'export=export kW'",
        -8,
    ),
    ([timed("import kW,export kW", "{v},9")], "", AS_PRINTED, -8),
    ([timed("reading", "1{h:02}", 24)], "", AS_PRINTED, 1),
    ([timed("A MW,B MW", "{v},9")], "", AS_PRINTED, 1),
    ([timed("Usage,Units,Usage,Units", "-,-,{v},kWh").replace("-,-", "1,kWh", 1)], "", AS_PRINTED, 1),
    (
        [timed("A,B", "{v},9"), timed("A,C", "{v},9")],
        "--column load=A --column load=B",
        "--column 1.csv:load=A --column 1.csv:load=B --column 2.csv:load=A --column 2.csv:load=C",
        10,
    ),
    ([PLAIN], "--scale ten", "--scale 0.001", 0.001),
    ([timed("load (kW x 10)")], "", AS_PRINTED, 0.1),
    ([PLAIN], "--scale temperature=2", "--scale load=2", 2),
    ([LONG_DAY], "", "--clock America/Chicago", 1),
    ([timed("kvar,P", "7,{v}")], "--column load=kvar", "--column load=P --column reactive=kvar", 1),
    ([timed("load (GJ)")], "", AS_PRINTED, 1),
    ([PLAIN], "--stamp middle", "--stamp end", 1),
    ([PLAIN], "--stamp end --stamp start", "--stamp 1.csv:end", 1),
    ([PLAIN], "--interval 60", "--step 60", 1),
    ([PLAIN, PLAIN], "--add 3.csv", "--add 2.csv", 2),
    ([PLAIN], "--column load", "--column load=load", 1),
    ([PLAIN], "--column lode=load", "--column load=load", 1),
    ([PLAIN], "--clock 3.csv:UTC", "--clock 1.csv:UTC", 1),
    ([PLAIN], "--clock Berlin", "--clock +01:00", 1),
    ([PLAIN], "--encoding klingon", "--encoding cp1250", 1),
    ([timed("Größe").encode("cp1252")], "--encoding utf-8", "--encoding cp1252", 1),
    ([BARE], "", AS_PRINTED, 1),
    ([BARE], f"--first-time {DAY}", AS_PRINTED, 1),
    ([BARE], "--first-time noon --interval 15", "--first-time 2024-07-01T00:00 --interval 15", 1),
    (
        [BARE],
        f"--timezone '' --first-time {DAY} --interval 15",
        f"--timezone '' --clock UTC --first-time {DAY} --interval 15",
        1,
    ),
    ([PLAIN], "--timezone ''", "--timezone '' --clock UTC", 1),
    ([PLAIN], "--sheet Data", "", 1),
    ([BOOK], "", AS_PRINTED, 1),
    ([BOOK], "--sheet Latter", "--sheet Later", 1),
    (
        [rows("load," + ",".join(f"signal.{name}" for name in "abcde"), ["1,2,3,4,5,6"] * 2)],
        "",
        AS_PRINTED,
        1,
    ),
    ([timed("load,EUR", "{v},80")], "--signal price", "--signal price=EUR", 1),
    ([PLAIN], "--column load=lode", "--column load=load", 1),
    ([timed("Forecast MW")], "", "--column 'load=Forecast MW'", 1),
    ([PLAIN, timed("RH north,RH south", "50,60")], "", AS_PRINTED, 1),
    ([PLAIN, timed("windspeed")], "", AS_PRINTED, 1),
    ([PLAIN], "--step 15", "--step 60", 1),
    ([PLAIN], "--step 7", "--step 60", 1),
    (
        [hourly("date,klokke,load", DAY + ",{h},{v}", 3) + "2024-01-02,0,1\n"],
        "--duplicates first",
        "--column hour=klokke",
        1,
    ),
    ([PLAIN + DAY + " 00:00,8\n"], "", "--duplicates last", 8),
    ([timed("kW"), timed("kW", "9")], "", AS_PRINTED, 10),
    ([rows("kW", [1] * 16), rows("kW", [9] * 4, minutes=60)], "--step 60", AS_PRINTED, 10),
    ([timed("kW"), timed("kW").replace(DAY, "2024-01-02")], "--add 2.csv", "--column load=kW", 1),
    ([timed("kVA")], "--unit kW", AS_PRINTED, 1),
    ([timed("load"), timed("load (W)", "{v}000").replace(DAY, "2024-01-02")], "", AS_PRINTED, 1),
    ([hourly("time (CST),load", DAY + " {h}:00,{v}")], "", AS_PRINTED, 1),
    ([hourly("time,load", DAY + " {h}:00 CST,{v}")], "", "--timezone America/Chicago", 1),
    ([hourly("measured,sent,load", DAY + " {h}:00,2024-01-02 {h}:{v}0,{v}")], "", AS_PRINTED, 1),
    ([hourly("month,day,hour,load,Vuosi", "1,1,{h},{v},2024")], "", "--column year=Vuosi", 1),
    ([hourly("date,period,klokke,load", DAY + ",7{h},{h},{v}")], "", "--column time=klokke", 1),
]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stray_rows, "_MAX_STRAY_ROWS", 20)

    def write(contents):
        names = [f"{number}.csv" for number in range(1, len(contents) + 1)]
        for name, content in zip(names, contents, strict=True):
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return names

    return write


@pytest.mark.parametrize(("files", "flags", "cure", "load"), CASES, ids=map(str, range(len(CASES))))
def test_the_cure_that_a_refusal_names_works(write, files, flags, cure, load):
    with pytest.raises(InputError) as refused:
        read_with(write(files), flags)
    message = str(refused.value)
    if cure is AS_PRINTED:
        cure = f"{flags} {PASTED.search(message)[0]}"
    else:
        changed = set(re.findall(r"--[a-z-]+ \S+", flags)) ^ set(re.findall(r"--[a-z-]+ \S+", cure))
        assert any(flag.split()[0] in message for flag in changed), message
    assert read_with(write(files), cure).series["load"][0] == load, message


def test_no_refusal_that_names_a_flag_is_missing_from_the_cases(write, monkeypatch):
    reached = set()

    def noting(error, message):
        Exception.__init__(error, message)
        reached.update((frame.filename, frame.lineno) for frame in traceback.extract_stack(limit=4))

    monkeypatch.setattr(InputError, "__init__", noting)
    for files, flags, _, _ in CASES:
        with pytest.raises(InputError):
            read_with(write(files), flags)
    missing = [
        f"{path.name}:{call.lineno}"
        for path in READER.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        and ast.unparse(call.func).endswith(("refusal", "InputError"))
        and re.search(r"--[a-z{]|cure|flag[(}]", " ".join(map(ast.unparse, call.args)))
        and not any((str(path), line) in reached for line in range(call.lineno, call.end_lineno + 1))
    ]
    assert not missing
