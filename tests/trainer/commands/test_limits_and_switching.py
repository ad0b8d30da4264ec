"""--switching, --limit, --explain and -o, on the toy model, whose answers can be worked out on paper."""

import csv
import json
from datetime import date

import numpy as np
import pytest

from edge_agent.canonical_csv import canonical_text
from edge_agent.forecast.card import LoadHabits, SiteFacts
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, find_zone, utc_text
from tests.support.toy_model import MONDAY, toy_model_bytes, toy_series
from tests.support.trainer_cli import refusal, trainer
from trainer.export.options import ExportOptions
from trainer.export.planning import span_to_fit
from trainer.export.training import ExportPlan

TRANSFER = MONDAY + 10 * DAY


@pytest.fixture
def model(tmp_path):
    (tmp_path / "toy.onnx").write_bytes(toy_model_bytes(step_seconds=HOUR))
    return tmp_path / "toy.onnx"


def saved(path, series):
    path.write_text(canonical_text(series, find_zone("Europe/Berlin")))
    return path


def with_transfer(series, change=120):
    during = (series.instants >= TRANSFER) & (series.instants < TRANSFER + DAY)
    return series.with_columns(load=series["load"] + change * during)


def declared(folder, change="120"):
    path = folder / "switching.csv"
    path.write_text(f"from,until,change\n{utc_text(TRANSFER)},{utc_text(TRANSFER + DAY)},{change}\n")
    return path


def printed(*arguments):
    outcome = trainer(*arguments)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_after_a_declared_transfer_a_backtest_equals_that_of_the_history_without_it(model, tmp_path):
    clean = toy_series(20, HOUR)

    def forecasts(series, *flags):
        data, out = saved(tmp_path / "data.csv", series), tmp_path / "out.csv"
        printed(
            "backtest", model, data, "--from", utc_text(TRANSFER + DAY), "--forecasts", out, "--json", *flags
        )
        return rows_of(out)

    assert forecasts(with_transfer(clean), "--switching", declared(tmp_path)) == forecasts(clean)
    assert forecasts(with_transfer(clean)) != forecasts(clean)


def test_a_forecast_includes_a_planned_transfer_and_says_so(model, tmp_path):
    data = saved(tmp_path / "data.csv", toy_series(10, HOUR))
    at = ("--at", utc_text(TRANSFER - 6 * HOUR))
    plain = printed("forecast", model, data, *at)
    planned = printed("forecast", model, data, *at, "--switching", declared(tmp_path))
    assert np.subtract(planned["load"], plain["load"]) == pytest.approx([0] * 6 + [120] * 18)
    assert ([entry["change"] for entry in planned["switching"]], "switching" in plain) == ([120], False)


@pytest.mark.parametrize(("change", "gaps"), [("120", 0), ("", 24)])
def test_an_export_fits_the_load_without_the_switching(tmp_path, change, gaps):
    clean, options = toy_series(20, HOUR), ExportOptions([], switching=declared(tmp_path, change))
    plan = ExportPlan(SiteFacts(timezone="Europe/Berlin", unit="kW"))
    load = span_to_fit(with_transfer(clean), options, plan)["load"]
    assert (np.isnan(load).sum(), np.nanmax(np.abs(load - clean["load"]))) == (gaps, pytest.approx(0))


@pytest.mark.parametrize(("flag", "sign"), [("--limit", 1), ("--export-limit", -1)])
def test_a_backtest_counts_overloads_foreseen_and_missed_and_false_alarms(tmp_path, flag, sign):
    """The toy repeats yesterday: of a run of high days it misses the first, and then expects one too many."""
    series = toy_series(20, HOUR)
    high = np.isin((series.instants - MONDAY) // DAY, [5, 6, 7, 12])
    load = sign * (series["load"] + 80 * high * np.maximum(series["load"] - 400, 0) / 100)
    habits = LoadHabits(low=load.min(), high=load.max(), spike_size=150, stuck_steps=4, zero_steps=4)
    (tmp_path / "toy.onnx").write_bytes(toy_model_bytes(step_seconds=HOUR, habits=habits))
    data = saved(tmp_path / "data.csv", series.with_columns(load=load))
    flags = ("--from", utc_text(MONDAY + 3 * DAY), "--every", "24h", flag, "0.53 MW", "--json")
    (alerts,) = printed("backtest", tmp_path / "toy.onnx", data, *flags)["alerts"].values()
    expected = alerts["expected"]
    assert (alerts["limit"], alerts["overloads"], expected["hits"], expected["misses"]) == (530, 4, 2, 2)
    assert (expected["alarms"], expected["false_alarms"]) == (2, 1)
    assert expected["hours_of_warning"] == pytest.approx((9 + 24) / 2, abs=0.5)
    assert (alerts["chance"]["forecasts"], alerts["chance"]["passed"]) == (17, 4)


@pytest.mark.slow
def test_the_report_has_a_reliability_chart(model, tmp_path):
    data, page = saved(tmp_path / "data.csv", toy_series(8, HOUR)), tmp_path / "report.html"
    outcome = trainer("backtest", model, data, "--from", "2024-03-07", "--limit", "490", "--report", page)
    assert "The limit of 490 kW was passed" in outcome.out
    assert "Reliability of the chance" in page.read_text()
    assert ">Brier score" in page.read_text()  # a paragraph of its own, with no line break shown as text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--limit", "760 kVA"), "--limit: it is in kVA, and the site's load in kW. Give --power-factor"),
        (("--limit", "400 A", "--power-factor", "0.9"), "Give --voltage"),
        (("--limit", "nan"), "--limit: should be a number"),
        (("--limit", "0"), "greater than 0"),
        (("--limit", "1", "--power-factor", "95"), "up to 1"),
    ],
)
def test_a_limit_that_cannot_be_used_is_refused(model, tmp_path, flags, words):
    assert words in refusal("backtest", model, saved(tmp_path / "data.csv", toy_series(5, HOUR)), *flags)


def test_a_forecast_for_a_spreadsheet_is_in_local_time_across_a_clock_change(model, tmp_path):
    data, out = saved(tmp_path / "data.csv", toy_series(27, HOUR)), tmp_path / "out.csv"
    message = printed("forecast", model, data, "--at", "2024-03-31")
    assert trainer("forecast", model, data, "--at", "2024-03-31", "-o", out).out == ""
    rows = rows_of(out)
    assert [row["local_time"] for row in rows[1:3]] == ["2024-03-31 01:00", "2024-03-31 03:00"]
    assert [float(row["forecast"]) for row in rows] == message["load"]
    assert [float(row["q95"]) for row in rows] == message["quantiles"]["0.95"]
    assert "also an input" in refusal("forecast", model, data, "-o", data)


def regular_weeks(warmer=0, higher=0):
    """Five weeks in which each degree adds 2, and weekends take 50. The last six days may differ."""
    instants = np.arange(MONDAY - 35 * DAY, MONDAY + 2 * DAY, HOUR)
    wave, lately = np.cos(2 * np.pi * instants / DAY), instants >= MONDAY - 6 * DAY
    temperature = 12 - 5 * wave + warmer * lately
    weekend = (instants + HOUR - MONDAY) // DAY % 7 >= 5
    load = 400 - 60 * wave + 2 * temperature - 50 * weekend + higher * lately
    return Series(int(instants[0]), HOUR, {"load": load, "temperature": temperature})


@pytest.mark.parametrize(("warmer", "higher"), [(0, 0), (6, 0), (0, 30), (6, -30)])
def test_an_explanation_gives_a_warm_spell_to_the_weather_and_the_rest_to_the_level(
    model, tmp_path, warmer, higher
):
    data = saved(tmp_path / "data.csv", regular_weeks(warmer, higher))
    flags = ("--at", "2024-03-01", "--weather", "observed", "--explain")
    why = printed("forecast", model, data, *flags)["explanation"]
    assert why["weather"] == pytest.approx({"peak": 2 * warmer, "energy": 48 * warmer}, abs=0.1)
    assert why["recent_level"] == pytest.approx({"peak": higher, "energy": 24 * higher}, abs=0.1)
    assert (why["ordinary_day"]["peak"], why["kind_of_day"]["peak"]) == (400 + 60 + 2 * 17, 0)


def test_an_explanation_sets_a_sunday_beside_a_working_day_and_calls_itself_an_estimate(model, tmp_path):
    data = saved(tmp_path / "data.csv", regular_weeks())
    out = trainer(
        "forecast", model, data, "--at", date(2024, 3, 3), "--explain", "-o", tmp_path / "o.csv"
    ).out
    assert out.splitlines()[2].split()[-2:] == ["-50.0", "-1,200"]
    assert "This is an estimate" in out


def test_an_explanation_of_two_days_is_of_the_messages_peak_and_energy(tmp_path):
    (model := tmp_path / "long.onnx").write_bytes(toy_model_bytes(step_seconds=HOUR, horizon_hours=48))
    outcome = trainer("forecast", model, saved(tmp_path / "data.csv", regular_weeks()), "--explain")
    message = json.loads(outcome.out)
    assert (message["explanation"]["hours"], "over 24 hours" in outcome.err) == (24, True)
    assert message["explanation"]["forecast"] == {
        "peak": message["peak"]["load"],
        "energy": message["energy"]["value"],
    }


def test_an_explanation_needs_ordinary_weeks_to_compare_with(model, tmp_path):
    data = saved(tmp_path / "data.csv", toy_series(9, HOUR))
    assert "two weeks" in refusal("forecast", model, data, "--explain")


def test_forecast_and_backtest_give_the_same_headroom_and_the_backtest_counts_its_days_over(model, tmp_path):
    series = toy_series(40, HOUR)
    series["load"][35 * 24 + 3] += 60
    data, out, page = saved(tmp_path / "data.csv", series), tmp_path / "out.csv", tmp_path / "page.html"
    flags = ("--limit", 500, "--export-limit", 0, "--risk", 0.1)
    period = ("--from", utc_text(MONDAY + 30 * DAY), "--every", "24h")
    result = printed("backtest", model, data, *period, *flags, "--forecasts", out, "--report", page, "--json")
    rows, (day,) = rows_of(out), result["headroom"]["import"]["by_day_ahead"]
    room, actual = (np.reshape([float(row[key]) for row in rows], (10, 24)) for key in ("headroom", "actual"))
    over = (actual + room > 500).any(axis=1)
    assert (over[5], day["days"], day["days_over"]) == (True, 10, over.sum())
    assert (day["freed"], day["relief"]) == pytest.approx(
        (room[room > 0].sum() / 10, -room[room < 0].sum() / 10)
    )
    assert (actual + day["fixed_cap"] > 500 + 1e-9).any(axis=1).sum() == over.sum()
    assert f"passed the limit on {over.sum()} of 10 days" in page.read_text()

    assert trainer("forecast", model, data, "--at", period[1], *flags, "-o", out).status == 0
    for column in ("headroom", "export_headroom"):
        assert [float(row[column]) for row in rows_of(out)] == [float(row[column]) for row in rows[:24]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--risk", 0.1), "Give --limit"),
        (("--limit", 500), "Give --risk"),
        (("--limit", 5, "--risk", 5), "0.5"),
    ],
)
def test_headroom_needs_a_limit_and_a_risk(model, tmp_path, flags, words):
    assert words in refusal("forecast", model, saved(tmp_path / "data.csv", toy_series(10, HOUR)), *flags)
