"""The week, headroom, heat, signals and generation, on the pages and in the metrics."""

import csv
import io

import pytest

from edge_agent.times import DAY, HOUR, utc_text
from tests.support.site_messages import (
    NOW,
    THERMAL,
    alert_of,
    beside_forecast,
    forecast,
    later_day,
    status,
    watching,
)
from tests.support.viewer import chart, rows


def relief(viewer, name="a"):
    return list(csv.DictReader(io.StringIO(viewer.client.get(f"/relief/{name}.csv").text)))


def test_the_list_marks_the_days_at_risk_and_the_page_gives_each_days_chance(viewer):
    days = [later_day(2, "none", 0.01, 500), later_day(3, "expected", 0.8, 640)]
    exported = [later_day(2, "possible", 0.2, -590), later_day(3, "none", 0, 10)]
    viewer.tell("calm/forecast", forecast())
    viewer.tell("z/forecast", forecast())
    export = watching(600, -400, now=0) | {"days": exported}
    viewer.tell("z/alert", alert_of(import_=watching(600, 500) | {"days": days}, export=export))
    assert rows(viewer.page()) == [("z", "At risk this week"), ("calm", "OK")]
    assert rows(viewer.page(show="week")) == [("z", "At risk this week")]
    assert 'aria-label="Wednesday: overload expected, 80 %"' in viewer.page()
    page = viewer.text("/sites/z")
    assert ("Tue 2 possible export 20 %" in page, "Wed 3 expected 80 % 640 kW -40.0 kW" in page) == (
        True,
        True,
    )
    assert 'day_chance_ratio{days_ahead="2",limit="import",site="z"} 0.8' in viewer.page("/metrics")


def test_an_emergency_on_a_later_day_is_not_hidden_by_the_likelier_overload(viewer):
    normal = watching(550, 500) | {"days": [later_day(2, "expected", 0.99, 640)]}
    emergency = watching(600, 500) | {"days": [later_day(2, "expected", 0.8, 640)]}
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/alert", alert_of(import_=normal, emergency=emergency))
    assert "Tue 2 expected emergency 80 %" in viewer.text("/sites/a")


def test_the_chart_follows_a_limit_that_changes_on_a_later_day(viewer):
    days = [later_day(2, "none", 0, 500) | {"headroom": 200}, later_day(3, "none", 0, 500)]
    viewer.tell("a/forecast", forecast(load=[400] * 72, quantiles={}))
    viewer.tell("a/alert", alert_of(import_=watching(700, 400) | {"days": days}))
    steps = chart(viewer.page("/sites/a", span="all"))["limits"]["import"]
    assert steps == [[NOW - 2 * DAY, 700], [NOW + 36 * HOUR, 600], [NOW + 3 * DAY, 600]]


def test_a_rating_in_kva_leaves_less_for_the_load_where_reactive_power_is_high(viewer):
    reactive = [140] * 5 + [300] + [140] * 18  # 500 kVA leaves 480 kW, and 400 at the peak of 500
    viewer.tell("a/forecast", forecast(reactive=reactive))
    viewer.tell(
        "a/alert", alert_of(import_=watching(400, 500) | {"limit": 480, "apparent": True, "phase": "L2"})
    )
    assert [limit for _, limit in chart(viewer.page("/sites/a"))["limits"]["import"]] == [480, 400, 480, 480]
    assert ("L2 100 kW over from" in viewer.text(), "125 %" in viewer.text()) == (True, True)


def test_a_long_forecast_is_drawn_for_two_days_or_whole(viewer):
    viewer.tell("a/forecast", forecast(load=[400] * 168, quantiles={}))
    ends = [chart(viewer.page("/sites/a", **query))["until"] for query in ({}, {"span": "all"})]
    assert ends == [NOW + 2 * DAY, NOW + 7 * DAY]


def test_tomorrows_relief_is_empty_where_the_forecast_has_ended(viewer):
    viewer.tell("a/forecast", forecast())
    viewer.tell("agents/gw/status", status("a", timezone="Europe/Berlin"))
    viewer.tell("a/headroom", beside_forecast(risk=0.05, **{"import": [90] * 18 + [-38.2, -10] + [90] * 4}))
    table = relief(viewer)
    assert (table[8]["local_time"], table[8]["timestamp"]) == ("2024-07-02 08:00", "2024-07-02T06:00:00Z")
    assert [row["relief"] for row in table] == [*["0.0"] * 8, "38.2", "10.0", *["0.0"] * 4, *[""] * 10]
    page = viewer.text("/sites/a")
    assert ("reaches only to 14:00" in page, "08:00 10:00 load 38.2 kW 48.2 kWh" in page) == (True, True)
    assert 'risk_headroom_load{limit="import",site="a",unit="kW"} -38.2' in viewer.page("/metrics")


def test_the_schedule_gives_the_relief_for_its_own_day_of_25_hours(viewer):
    viewer.now = noon = 1729936800  # on Saturday 26 October 2024, in Berlin
    viewer.tell("a/forecast", forecast(noon))
    viewer.tell("agents/gw/status", status("a", timezone="Europe/Berlin"))
    viewer.tell("a/headroom", beside_forecast(noon, risk=0.1, export=[7] * 24))
    room = {"risk": 0.1, "export": [-5] * 25}
    viewer.tell("a/schedule", forecast(noon + 12 * HOUR, load=[1] * 25, quantiles={}, headroom=room))
    assert [(row["export_relief"], row["source"]) for row in relief(viewer)] == [("5.0", "schedule")] * 25


@pytest.mark.parametrize(("age", "wait"), [(2 * HOUR, 0), (0, 2 * HOUR)], ids=["left over", "overdue"])
def test_old_headroom_and_heat_are_not_shown(viewer, age, wait):
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/headroom", beside_forecast(NOW - age, risk=0.1, export=[7] * 24))
    viewer.tell("a/thermal", THERMAL | {"start": utc_text(NOW - age)})
    viewer.now += wait
    assert viewer.client.get("/relief/a.csv").status_code == 404
    assert not any(words in viewer.text("/sites/a") for words in ("relief", "can carry"))
    assert "celsius{" not in viewer.page("/metrics")


def test_a_transformers_heat_and_what_it_can_carry_are_shown(viewer):
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/thermal", THERMAL)
    viewer.tell("a/alert", alert_of(thermal={"level": "expected", "chance": 0.7}))
    assert "Overheating expected Hot spot 128 °C at Mon 18:00 UTC · 70 % likely" in viewer.text()
    for words in ("hot spot is at 88 °C", "It can carry 910 kW 780 kW 650 kW", "0.250 in the last day"):
        assert words in viewer.text("/sites/a")
    for sample in ('alert_level{limit="thermal",site="a"} 2.0', 'forecast_hot_spot_celsius{site="a"} 128.0'):
        assert sample in viewer.page("/metrics")


def test_signals_and_estimated_generation_are_shown(viewer):
    signals = {"price": {"until": utc_text(NOW + 10 * HOUR)}, "plan": {"until": None}}
    generation = {"solar": [120, 80] + [0] * 22, "wind": [0] * 24}
    viewer.tell("a/forecast", forecast(signals=signals, generation=generation))
    for words in (
        "price is known until Mon, 1 Jul 2024, 22:00",
        "plan is not known",
        "up to 120 kW",
        "200 kWh",
    ):
        assert words in viewer.text("/sites/a")
    assert chart(viewer.page("/sites/a"))["lines"].keys() & generation.keys() == {"solar"}
