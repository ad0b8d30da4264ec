"""Where a file can be read in two ways, or is broken, the reader stops and names the place and the cure."""

import pytest

from edge_agent.errors import InputError
from trainer.reading.options import ReadOptions


def hourly(heading, form, hours=6):
    return heading + "\n" + "".join(form.format(h=hour, v=(7 * hour) % 5 + 1) + "\n" for hour in range(hours))


PLAIN = hourly("time,load", "2024-07-01 {h:02}:00,{v}")


@pytest.mark.parametrize(
    ("text", "message", "flags", "first_load"),
    [
        (
            hourly("time,load", "01/02/2024 {h}:00,{v}"),
            "--date-order dmy for 2024-02-01",
            {"date_order": "dmy"},
            1,
        ),
        (
            hourly("time;load", "2024-07-01 {h}:00;{v}.250"),
            "--decimal comma for 1250",
            {"decimal": "comma"},
            1250,
        ),
        (
            hourly("time,A MW,B MW", "2024-07-01 {h}:00,{v},9"),
            "--column 'load=A MW'",
            {"column": "load=b mw"},
            9,
        ),
        (hourly("time,MW,MW", "2024-07-01 {h}:00,{v},9"), "--column 'load=#2'", {"column": "load=#3"}, 9),
        (
            hourly("time,import kW,export kW", "2024-07-01 {h}:00,{v},9"),
            "--column 'export=export kW' subtracts",
            {"column": "export=export kW"},
            -8,
        ),
        (
            hourly("time,load,temp north,temp south", "2024-07-01 {h}:00,{v},9,8"),
            "the temperature could be",
            {"column": "temperature=none"},
            1,
        ),
        (
            hourly("time,x,kW", "2024-07-01 {h}:00,7,{v}\n2024-07-01 {h}:00,8,9"),
            "--where x=7",
            {"where": "x=8"},
            9,
        ),
        (
            hourly("time,what,v", "2024-07-01 {h}:00,one,{v}\n2024-07-01 {h}:07,two,90{v}", 12),
            "--where what=one",
            {"where": "what=two"},
            901,
        ),
        (
            PLAIN + "2024-07-01 00:00,8\n",
            "line 8: the load at 2024-07-01T00:00:00+02:00 is 8, but line 2 has 1",
            {"duplicates": "mean"},
            4.5,
        ),
        (PLAIN + "2024-07-01 00:00,8\n", "--duplicates first, last or mean", {"duplicates": "last"}, 8),
        (
            PLAIN + "2024-07-01 06:00,kaputt\n",
            'line 8: "kaputt" under "load" is not a number',
            {"missing": "KAPUTT"},
            1,
        ),
        (
            hourly("time,load (kW x 1000)", "2024-07-01 {h}:00,{v}"),
            "--scale",
            {"load_unit": "MW", "unit": "kW"},
            1000,
        ),
        (hourly("time,reading", "2024-07-01 {h}:00,1{h:02}", 24), "--load-unit kWh", {"load_unit": "kWh"}, 1),
        (
            hourly("measured,sent,load", "2024-07-01 {h}:00,2024-07-02 {h}:{v}0,{v}"),
            "--column timestamp=measured",
            {"column": "timestamp=measured"},
            1,
        ),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(read, refusal, text, message, flags, first_load):
    assert message in refusal(text)
    assert read(text, **flags).series["load"][0] == first_load


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", {}, "1.csv: is empty"),
        ("time,load\n", {}, "found no rows with a time and a value"),
        ("<html><table></table></html>", {}, "is not a table in CSV"),
        ("time,load\n2024-07-01 00:00,5\n", {}, "one time only"),
        (hourly("time,load", "2024-07-01 {h}:00,"), {}, '"load" gives no load'),
        (hourly("time,temp", "2024-07-01 {h}:00,{v}"), {}, "found no load"),
        (hourly("date,load", "2024-07-1{h},{v}"), {}, "24 h apart"),
        (
            PLAIN.replace("07-01 03:00", "07-01 3 o'clock"),
            {},
            'line 5: "2024-07-01 3 o\'clock" under "time" is not a time',
        ),
        (PLAIN.replace("07-01 00:00", "07-01 99:00"), {}, 'line 2: "2024-07-01 99:00"'),
        (PLAIN.replace("07-01 05:00", "06-31 05:00"), {}, 'line 7: "2024-06-31 05:00"'),
        (
            hourly("time,load", "2024-07-01 {h:02}:00,{v}", 24).replace("2024-07-01 03", "2042-07-01 03"),
            {},
            "line 5: its date, 2042-07-01, is years",
        ),
        (
            "time,load\n01/13/2024 0:00,1\n01/14/2024 0:00,1\n15/01/2024 0:00,1\n",
            {},
            'line 4: "15/01/2024 0:00" is not a month-first date',
        ),
        (hourly("time,load", "13/02/2024 {h}:00,{v}"), {"date_order": "mdy"}, "Pass --date-order dmy"),
        (
            "time,load\n2024-11-01 0:00,1\n2024-12-01 0:00,1\n13/01/2024 0:00,1\n",
            {},
            "swapped their day and month",
        ),
        (
            hourly("time,load", "2024-07-01 {h}:00,{v},5"),
            {},
            "line 2: has more cells than the table has headings",
        ),
        (PLAIN.replace("03:00,2", "03:00,2,5"), {}, "line 5: has more cells"),
        (PLAIN.replace("02:00,5", '02:00,"5'), {}, 'line 4: a quote (") opens here'),
        (
            hourly("time;load", "2024-07-01 {h}:00;{v},5") + "2024-07-01 6:00;1.5\n",
            {},
            'line 8: "1.5" under "load" has a decimal point',
        ),
        (hourly("time,load", "2024-07-01 {h}:00,{v} kW") + "2024-07-01 6:00,1 MWh\n", {}, "is not in kW"),
        (
            hourly("time,kW", "2024-07-01 {h}:00,{v}", 9) + hourly("time,MW", "2024-07-02 {h}:00,{v}"),
            {},
            "line 11: a new table starts here",
        ),
        (
            hourly("time,load (kVA)", "2024-07-01 {h}:00,{v}"),
            {"unit": "kW"},
            "in kVA, which cannot be turned into kW",
        ),
        (hourly("time,Q kvar", "2024-07-01 {h}:00,{v}"), {"column": "load=Q kvar"}, "not one of load"),
        (
            "date,hour,load\n" + "".join(f"2024-07-01,{n},{n % 3 + 1}\n" for n in range(1, 26)),
            {},
            "line 26: this day has more than 24 hours",
        ),
        (PLAIN, {"column": "load=laod"}, 'has no column "laod". Did you mean "load"?'),
        (PLAIN, {"column": "lode=load"}, '"lode" is not a role'),
        (PLAIN, {"where": "meter=1"}, 'has no column "meter"'),
        (PLAIN, {"where": "load=77"}, 'no row has "77" under "load"'),
        (PLAIN, {"stamp": "middle"}, "Use one of start, end"),
        (PLAIN, {"clock": "Berlin"}, 'Did you mean "Europe/Berlin"?'),
        (PLAIN, {"clock": "other.csv:UTC"}, '"other.csv" is not among the files'),
        (PLAIN, {"sheet": "Data"}, "is not a workbook"),
        (PLAIN, {"encoding": "klingon"}, '"klingon" is unknown'),
        (PLAIN, {"step": 7}, "--step 7 is not a step"),
        (PLAIN, {"step_seconds": 900}, "coarser than the model's step of 15 min"),
        (PLAIN, {"timezone": None}, "its times have no offset"),
    ],
)
def test_a_broken_file_or_flag_is_refused_with_its_place_and_cause(refusal, text, flags, message):
    assert message in refusal(text, **flags)


def test_the_time_a_row_was_sent_is_not_preferred_for_its_offset(read, refusal):
    text = hourly("measured,sent,load", "2024-07-01 {h}:00,2024-07-01T{h:02}:{v}0Z,{v}")

    assert 'the timestamp could be "measured" or "sent"' in refusal(text)
    assert read(text, column="time=measured").series.step_seconds == 3600


def test_a_sum_is_refused_where_one_file_lacks_a_part(refusal):
    both, one = hourly("time,a,b", "2024-07-01 {h}:00,{v},1"), hourly("time,a", "2024-07-02 {h}:00,{v}")

    assert '2.csv: has no column "b"' in refusal(both, one, column=("load=a", "load=b"))


def test_files_a_thousand_times_apart_need_their_units(read, refusal):
    watts = hourly("time,load", "2024-07-02 {h}:00,{v}000")

    assert "about 1,000 times that in 1.csv" in refusal(PLAIN, watts)
    assert read(PLAIN, watts, load_unit=("kW", "2.csv:W")).series["load"][[0, 24]].tolist() == [1, 1]


def test_a_files_text_cannot_drive_the_terminal(read, refusal):
    assert "\\x1b[2J" in refusal(PLAIN + "2024-07-01 06:00,\x1b[2J\n")
    assert any("\\x1b[2J" in note for note in read(PLAIN.replace("load", "\x1b[2J")).notes)


def test_options_come_from_a_table_with_the_flags_names():
    table = {"column": {"load": ["A", "B"]}, "where": "zone=1", "date-order": "dmy", "step": 30}

    assert ReadOptions.from_table(table) == ReadOptions(
        column=("load=A", "load=B"), where=("zone=1",), date_order=("dmy",), step=30
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"colum": "load=A"}, 'Did you mean "column"'),
        ({"step": "a quarter"}, "step"),
        ({"stamp": True}, "Give text"),
    ],
)
def test_a_bad_table_of_options_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        ReadOptions.from_table(table)
