"""Layouts that were once misread, and others of their kinds. The values are invented."""

from datetime import datetime

import numpy as np
import pytest

from tests.support.places import ROOT
from tests.support.reading import read_with, rows, warnings

FILES = ROOT / "tests" / "fixtures" / "layouts"
NAN = np.nan


def prepared(names, flags):
    return read_with([FILES / name for name in names.split()], flags)


def at(result, name, time):
    instant = int(datetime.fromisoformat(time).timestamp())
    return result.series.between(instant, instant + 1)[name][0]


def test_of_two_usage_columns_the_refusal_names_the_finer_and_a_dash_is_no_unit(refusal):
    message = refusal((FILES / "two-usage-columns.csv").read_text())
    assert 'could be "Usage (#6)" or "Usage (#3)". Choose one, as in --column \'load=#6\'' in message
    result = prepared("two-usage-columns.csv", "--timezone America/Chicago --column 'load=#6'")
    assert (at(result, "load", "2024-05-13T00:00-05:00"), result.unit) == (1.64, "kW")
    assert np.flatnonzero(np.isnan(result.series["load"])).tolist() == [96 + 12]
    hourly = prepared("two-usage-columns.csv", "--timezone America/Chicago --column 'load=#3'")
    assert (hourly.series.step_seconds, hourly.series["load"][0]) == (3600, 1.64)


def test_the_plain_heading_is_taken_before_one_that_qualifies_it(read):
    result = prepared("load.csv radiation-verbose.csv", "--timezone America/Phoenix")
    assert at(result, "irradiance", "2024-06-13T12:00-07:00") == pytest.approx(848.7, abs=0.05)
    assert read(rows("load,RH raw,RH", ["1,40,50", "2,41,51"])).series["humidity"][0] == 50


@pytest.mark.parametrize("flags", ["", "--column logger-hhmm.csv:time=MST"])
def test_a_time_of_day_may_be_hhmm_for_every_minute_under_a_clocks_name(flags):
    result = prepared("load.csv logger-hhmm.csv", f"--timezone America/Phoenix {flags}")
    assert at(result, "temperature", "2024-06-13T12:00-07:00") == pytest.approx(34.60, abs=0.005)
    assert at(result, "irradiance", "2024-06-13T12:00-07:00") == pytest.approx(848.1, abs=0.05)


@pytest.mark.parametrize(
    "times",
    [
        [100 * hour + minute for hour in range(24) for minute in range(0, 60, 2)],
        [100 * hour for hour in range(1, 25)],
        range(24),
        range(1, 49),
    ],
    ids=["hhmm", "hhmm to 2400", "hours", "half-hours"],
)
def test_a_column_that_counts_through_each_day_is_its_time_whatever_its_heading(read, times):
    lines = (f"2024-01-0{day},{time},{day + 0.5}\n" for day in (1, 2, 3) for time in times)
    result = read("Date,Klokke,kW\n" + "".join(lines), stamp="end" if 2400 in times else ())
    assert result.series.start == datetime.fromisoformat("2024-01-01T00:00+01:00").timestamp()
    assert (at(result, "load", "2024-01-01T23:00+01:00"), at(result, "load", "2024-01-02T00:00+01:00")) == (
        1.5,
        2.5,
    )


def test_ontarios_demand_is_on_standard_time_and_in_megawatts():
    result = prepared("ontario-summer.csv", "--timezone America/Toronto --column 'load=Ontario Demand'")
    assert (at(result, "load", "2024-07-08T01:00-04:00"), result.unit) == (13514, "MW")


def test_ontarios_report_is_known_with_its_headings_in_another_case_and_order(read):
    lines = "".join(f"{100 + hour % 5},2024-07-08,{hour}\n" for hour in range(1, 25))
    result = read(f"ONTARIO DEMAND,DATE,HOUR\n{lines}", timezone="America/Toronto")
    assert (at(result, "load", "2024-07-08T01:00-04:00"), result.unit) == (101, "MW")


def test_numbered_hours_in_summer_alone_draw_a_warning_that_either_clock_ends(read):
    text = (FILES / "ontario-summer.csv").read_text().replace("Ontario", "Zonal")
    flags = {"timezone": "America/Toronto", "column": "load=Zonal Demand"}
    assert "--clock -05:00 or --clock America/Toronto" in warnings(read(text, **flags))[0]
    assert not warnings(read(text, clock="America/Toronto", **flags))
    assert not warnings(read(text.replace("2024-07-", "2024-01-"), **flags))


def test_an_export_that_never_flows_may_be_left_blank():
    flags = (
        "--timezone Europe/Amsterdam --load-unit kWh --stamp end --column load=lev* --column export=terug*"
    )
    result = prepared("export-left-blank.csv", flags)
    assert np.isfinite(result.series["load"]).all()
    assert at(result, "load", "2024-02-20T00:00+01:00") == 0.64


def test_an_export_may_start_to_leave_its_zeros_out(read):
    sunny = ["0,3" if 10 <= hour < 15 else "2," for hour in range(24)]
    text = rows("import kW,export kW", ["2,0"] * 24 + ["2,"] * 24 * 9 + sunny * 2, minutes=60)
    load = read(text, column=("load=import kW", "export=export kW")).series["load"]
    assert (np.count_nonzero(load == 2), np.count_nonzero(load == -3)) == (12 * 24 - 10, 10)


def test_an_export_whose_logger_died_is_a_gap_unless_the_flag_says_zero(read):
    text = rows("import kW,export kW", ["2,0", "0,3"] * 12 + ["2,"] * 48, minutes=60)
    parts = ("load=import kW", "export=export kW")
    assert "--empty zero" in warnings(read(text, column=parts))[0]
    assert set(read(text, column=parts, empty="zero").series["load"][24:]) == {2}


def test_the_flag_overrules_the_guess_that_an_empty_register_is_idle(read):
    text = rows("import kW,export kW", ["2,0", "3,", "2,"])
    load = read(text, column=("load=import kW", "export=export kW"), empty="gap").series["load"]
    assert np.array_equal(load, [2, NAN, NAN], equal_nan=True)


@pytest.mark.parametrize("flags", ["", "--column load=M_AC_Power", "--scale M_AC_Power_SF"])
def test_a_column_of_exponents_is_applied(flags):
    result = prepared("exponent-column.csv", f"--load-unit W {flags}")
    assert result.series["load"][0] == 2486.5
    assert 1900 < result.series["load"].min() < result.series["load"].max() < 4100


@pytest.mark.parametrize(
    ("heading", "cells", "flags", "expected"),
    [
        ("W,W_SF,A,A_SF", ["2486,1,35,-2", "24860,0,36,-2"], {"column": "load=W", "load_unit": "W"}, 24860),
        ("AC_Power_A,AC_Power_SF", ["2486,-1", "2486,-1"], {}, 248.6),
        ("Power,Power_SF", ["2486,\u22121", "24860,(2)"], {}, 248.6),
        ("Power,Power scale", ["2486,1-", "24.86,+1"], {}, 248.6),
        ("Power,Power scale", ["2486,-1.0", "248.6,0.0"], {}, 248.6),
        ("Power,PowerScaleFactor", ["2486,0.1", "24860,0.01"], {}, 248.6),
        ("Power,Power factor", ["2486,1", "2486,1"], {}, 2486),
        ("Power,Power_SF", ["2486,-1", "2486,-1"], {"scale": "1"}, 2486),
        ("Power,Sign", ["2486,-1", "-2486,1"], {"scale": "Sign"}, -2486),
        ("Load SF", ["2486", "2486"], {}, 2486),
    ],
)
def test_a_factor_belongs_to_the_column_that_it_is_named_after(read, heading, cells, flags, expected):
    result = read(rows(heading, cells), **flags)
    assert result.series["load"].tolist() == [expected] * 2
    assert not warnings(result)


def test_weather_takes_its_own_factor_and_one_with_no_owner_draws_a_warning(read):
    result = read(rows("M_Exported_W,M_Energy_SF,Tmp,Tmp_SF", ["5,-1,215,-1", "8,-1,220,-1"]))
    assert result.series["temperature"].tolist() == [21.5, 22]
    assert "--scale M_Energy_SF" in warnings(result)[0]


@pytest.mark.parametrize("code", ["429496729.5", "6553.5", "-214748364.8"])
def test_a_registers_code_is_dropped_and_counted_before_it_is_averaged(read, code):
    result = read(rows("power (W)", [1500] * 7 + [code] + [1500] * 22, minutes=1))
    assert result.series["load"].tolist() == [1500, 1500]
    assert any(f'dropped: 1 value of "{code}"' in note for note in result.notes)


def test_a_lone_peak_and_a_first_export_are_kept(read):
    load = [2, 3, 2, 350, 2, 3, -180, 2, 0]
    assert read(rows("kW", load)).series["load"].tolist() == load


@pytest.mark.parametrize("cell", ["NaN", "Infinity", "-inf"])
def test_what_is_no_finite_number_is_a_gap(read, cell):
    assert np.array_equal(read(rows("kW", [4, cell, 5])).series["load"], [4, NAN, 5], equal_nan=True)


@pytest.mark.parametrize("cell", ["true", "1_0"])
def test_what_only_python_takes_for_a_number_is_refused(refusal, cell):
    assert f'line 3: "{cell}" under "kW" is not a number' in refusal(rows("kW", [4, cell, 5]))


def test_open_meteos_older_names_are_read(read):
    text = rows("load,dewpoint_2m (°C),relativehumidity_2m,windspeed_10m (km/h)", ["1,9,60,18", "2,9,60,18"])
    assert [values[0] for values in read(text).series.columns.values()] == [1, 9, 60, 5]


def test_a_flag_for_several_files_that_none_leaves_open_overrules_them(read):
    result = read(rows("load (kW)", [100, 110]), rows("temperature", [20, 21]), load_unit="kWh")
    assert result.series["load"].tolist() == [400, 440]
    assert "the file says kW, but --load-unit kWh overrules it" in warnings(result)[0]


def test_a_flag_that_gives_way_to_a_file_says_how_to_overrule_it(read):
    notes = read(rows("load (kW)", [100, 110]), rows("load", [100, 110]), load_unit="W", add="2.csv").notes
    assert any("as the file says (--load-unit 1.csv:W would overrule it)" in note for note in notes)


def test_each_guess_is_marked_and_names_its_flag(read):
    text = "Zeit;Wert;Temp\n" + "".join(f"15.07.2024 {hour}:00;{hour % 3 + 4};21\n" for hour in range(6))
    guesses = [note for note in read(text).notes if note.startswith("?")]
    flags = ["--clock", "--stamp", "--column load=", "--temperature-unit", "--load-unit"]
    assert all(flag in guess for flag, guess in zip(flags, guesses, strict=True))
    settled = read(text, clock="UTC", stamp="end", column="load=Wert", temperature_unit="C", load_unit="kWh")
    assert not any("?" in note for note in settled.notes)
    assert '  first reading of "Wert": 4 kW from 2024-07-15T01:00:00+02:00' in settled.notes
