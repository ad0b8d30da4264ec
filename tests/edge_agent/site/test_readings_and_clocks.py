"""Readings that come at the wrong time, and a gateway clock that steps. The model's step is an hour."""

import time
from datetime import datetime

import numpy as np
import pytest

from edge_agent.times import DAY, HOUR, utc_text
from tests.support.gateway import THURSDAY, Gateway, verdict
from tests.support.toy_model import toy_load, toy_model

YEAR = 365 * DAY


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path)


def stamped(gateway, seconds, value, **how):
    gateway.send("meter", {"timestamp": THURSDAY + seconds, "value": value}, **how)


def load_of_first_hour(gateway):
    gateway.wait_until(THURSDAY + HOUR + 3)
    return gateway.all("interval")[0]["load"]


def test_out_of_order_and_repeated_readings_give_the_same_mean(gateway):
    gateway.wait_until(THURSDAY + 3000)
    for seconds, value in [(2700, 500), (0, 300), (900, 400), (900, 9000)]:
        stamped(gateway, seconds, value)
    assert (load_of_first_hour(gateway), gateway.dropped()) == (400, {"repeated": 1})


def test_a_reading_within_the_grace_counts_and_a_later_one_mends_the_interval(gateway):
    gateway.wait_until(THURSDAY + HOUR + 1)
    stamped(gateway, 0, 400)
    assert load_of_first_hour(gateway) == 400
    stamped(gateway, 1800, 500)
    gateway.run(1)
    assert gateway.stored(THURSDAY, THURSDAY + HOUR)["load"].tolist() == [450]


def test_a_far_future_reading_is_dropped_and_blocks_no_other(gateway):
    stamped(gateway, 10 * YEAR, 9000)
    assert (verdict(gateway.run(2)), gateway.dropped()) == (("ok",), {"future": 1})


def test_a_retained_reading_counts_only_by_its_own_time(gateway):
    gateway.send("meter", 9000, retained=True)
    stamped(gateway, -8 * DAY, 9000, retained=True)
    stamped(gateway, 0, 400, retained=True)
    assert (load_of_first_hour(gateway), gateway.dropped()) == (400, {"retained": 1, "late": 1})


@pytest.mark.parametrize(("second_reading_at", "load"), [(1900, 400), (1700, None)])
def test_an_interval_needs_readings_for_half_of_it(gateway, second_reading_at, load):
    gateway.send("meter", 400)
    gateway.wait_until(THURSDAY + second_reading_at)
    gateway.send("meter", "unavailable")
    assert load_of_first_hour(gateway) == load


def test_a_missing_phase_is_a_gap_and_not_a_third_less_load():
    gateway = Gateway(None, "".join(f'[[load]]\ntopic = "{name}"\nunit = "kW"\n' for name in "abc"))
    for hour, phases in enumerate(["abc", "ac", "abc"], start=1):
        for phase in phases:
            gateway.send(phase, 130)
        gateway.wait_until(THURSDAY + hour * HOUR)
    gateway.wait_until(gateway.now + 3)
    assert [message["load"] for message in gateway.all("interval")] == [390, None, 390]


def test_a_meter_that_reports_on_change_is_not_held_over_time_when_it_could_not_be_heard():
    gateway = Gateway(None, 'load = { topic = "meter", unit = "kW", max_age = "6h" }')
    gateway.send("meter", 400)
    gateway.wait_until(THURSDAY + 2 * HOUR + 300)
    gateway.site.intake.end_holds(gateway.now)  # as the agent does with its broker away
    gateway.wait_until(THURSDAY + 3 * HOUR + 3)
    assert [message["load"] for message in gateway.all("interval")] == [400, 400, None]


def test_bad_messages_are_counted_and_the_good_ones_still_count(gateway):
    for payload in ["NaN", "Infinity", "true", '"1_0"', "{", b"\xff", '{"other": 1}']:
        gateway.send("meter", payload)
    assert verdict(gateway.run(1)) == ("ok",)
    assert gateway.dropped() == {"not_a_number": 4, "malformed": 2, "no_value": 1}


def test_a_clock_that_steps_forward_leaves_a_gap_and_sends_one_forecast(tmp_path):
    gateway = Gateway(
        tmp_path,
        'load = { topic = "meter", unit = "kW", max_age = "1d" }',
        toy_model(step_seconds=3600, weather={}),
    )
    gateway.run(1)
    gateway.published.clear()
    gateway.now += 5 * HOUR
    gateway.tick()
    assert [message["start"] for message in gateway.all("forecast")] == [utc_text(THURSDAY + 6 * HOUR)]
    assert np.isnan(gateway.stored(THURSDAY + HOUR, THURSDAY + 6 * HOUR)["load"]).all()
    assert verdict(gateway.run(1)) == ("degraded", "load_gaps_filled")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_steps_back_overwrites_nothing_and_says_so_until_it_has_caught_up(gateway, restarts):
    gateway.run(4)
    gateway.now -= 4 * HOUR
    gateway.restart() if restarts else gateway.tick()
    assert verdict(gateway.run(2, load=333)) == ("degraded", "clock_behind")
    gateway.run(2, load=334)
    assert verdict(gateway.run(1)) == ("ok",)
    stored = gateway.stored(THURSDAY, THURSDAY + 5 * HOUR)
    np.testing.assert_array_equal(stored["load"], toy_load(stored.instants))


def test_a_boot_with_the_clock_years_behind_stores_nothing_and_recovers_when_it_is_set(gateway):
    extent = gateway.store.extent()
    gateway.now -= 5 * YEAR
    gateway.restart()
    assert "clock_behind" in gateway.run(2)["reasons"]
    assert gateway.store.extent() == extent
    gateway.now = THURSDAY
    assert verdict(gateway.run(2)) == ("ok",)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_leaps_years_ahead_and_comes_back_costs_no_history(gateway, restarts):
    gateway.now += 5 * YEAR
    assert gateway.run(3)["quality"] == "fallback"
    gateway.now = THURSDAY
    gateway.restart() if restarts else gateway.tick()
    assert verdict(gateway.run(3)) == ("ok",)
    assert np.isfinite(gateway.stored(THURSDAY - 3 * DAY, THURSDAY + 3 * HOUR)["load"]).all()


@pytest.mark.parametrize("eve", ["2024-03-30T12:00Z", "2024-10-26T12:00Z"])
def test_a_horizon_across_a_clock_change_is_24_real_hours(tmp_path, eve):
    now = int(datetime.fromisoformat(eve).timestamp())
    gateway = Gateway(tmp_path, now=now)
    gateway.run(24)
    forecasts = gateway.all("forecast")[-24:]
    for hour, forecast in enumerate(forecasts, start=1):
        instants = now + HOUR * np.arange(hour, hour + 24)
        assert (forecast["start"], forecast["quality"]) == (utc_text(instants[0]), "ok")
        assert forecast["load"] == pytest.approx(toy_load(instants - DAY), abs=0.006)


def test_the_hosts_zone_never_matters(monkeypatch):
    def typical_day(host_zone):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", host_zone)
            time.tzset()
            gateway = Gateway(None, model=toy_model(step_seconds=3600, timezone="Australia/Brisbane"))
            gateway.wait_until(THURSDAY + 3)
            gateway.send("meter", {"timestamp": "2024-03-07 10:00:00", "value": 400})
        time.tzset()
        assert load_of_first_hour(gateway) == 400
        return gateway.all("forecast")[0]

    assert typical_day("UTC") == typical_day("America/Los_Angeles")
    assert typical_day("UTC")["peak"]["at"] == "2024-03-07T02:00:00Z"  # noon at +10:00


def test_one_stray_stamp_does_not_move_a_replays_clock_but_three_in_a_row_do(tmp_path):
    gateway = Gateway(tmp_path, clock="readings")
    for seconds in (0, YEAR, HOUR, -YEAR, 2 * HOUR):
        stamped(gateway, seconds, 400 + seconds % 7)
    assert gateway.last("forecast")["start"] == utc_text(THURSDAY + 2 * HOUR)
    assert gateway.dropped() == {"future": 1, "late": 1}
    for hour in range(3):
        stamped(gateway, YEAR + hour * HOUR, 400 + hour)
    assert gateway.last("forecast")["start"] == utc_text(THURSDAY + YEAR + 2 * HOUR)


@pytest.mark.parametrize(
    ("later", "dropped"), [([], {}), ([(HOUR, 500)], {}), ([(2 * HOUR, 500)], {"unavailable": 1})]
)
def test_the_null_that_ends_a_replay_is_a_dropped_reading_only_if_it_leaves_a_gap(tmp_path, later, dropped):
    gateway = Gateway(tmp_path, clock="readings")
    for seconds, value in [(0, 400), (HOUR, None), *later]:
        stamped(gateway, seconds, value)
        gateway.tick()
    assert (gateway.all("interval")[0]["load"], gateway.dropped()) == (400, dropped)
