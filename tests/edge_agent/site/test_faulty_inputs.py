"""Each fault of a meter, a thermometer or a weather feed: what the forecast says, and its recovery."""

import numpy as np
import pytest

from edge_agent.forecast.card import LoadHabits
from edge_agent.times import DAY, HOUR
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway, verdict, weather_rows
from tests.support.toy_model import toy_load, toy_model


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path)


@pytest.fixture
def with_feed(tmp_path):
    return Gateway(tmp_path, INPUTS + FEED)


def assert_near_the_truth(gateway, factor=1):
    instants = int(gateway.now // HOUR * HOUR) + HOUR * np.arange(24)
    assert gateway.last("forecast")["load"] == pytest.approx(factor * toy_load(instants), rel=0.12)


def test_with_no_history_the_typical_week_goes_out_at_once_and_the_network_takes_over_after_a_day():
    gateway = Gateway(None)
    gateway.wait_until(THURSDAY + 2)
    assert verdict(gateway.last("forecast")) == ("fallback", "short_history", "weather_missing")
    assert gateway.run(23)["quality"] == "fallback"
    assert gateway.run(1)["quality"] == "degraded"
    assert verdict(gateway.run(24)) == ("ok",)


def test_one_hole_is_filled_flagged_and_published_but_never_stored(gateway):
    assert verdict(gateway.run(1, load=None)) == ("degraded", "load_gaps_filled")
    assert_near_the_truth(gateway)
    assert gateway.last("interval")["load"] is None
    assert verdict(gateway.run(1)) == ("ok",)
    assert np.isnan(gateway.stored(THURSDAY, THURSDAY + HOUR)["load"]).all()


def test_a_silent_meter_leads_to_the_fallback_after_twelve_hours(gateway):
    assert gateway.run(11, load=None)["quality"] == "degraded"
    assert verdict(gateway.run(1, load=None)) == ("fallback", "meter_silent", "load_gaps_filled")
    assert_near_the_truth(gateway)
    assert verdict(gateway.run(1)) == ("degraded", "load_gaps_filled")


def test_the_first_reading_after_an_outage_is_still_a_spike_if_the_site_has_never_had_such_a_load(gateway):
    gateway.run(12, load=None)
    assert "load_outliers_ignored" in gateway.run(1, load=600)["reasons"]


@pytest.mark.slow
@pytest.mark.parametrize("value", [412.5, 0])
def test_a_stuck_meter_is_flagged_and_the_fallback_is_the_recent_profile(gateway, value):
    assert verdict(gateway.run(6, load=value)) == ("fallback", "meter_stuck")
    assert_near_the_truth(gateway)
    assert verdict(gateway.run(1)) == ("degraded", "load_outliers_ignored")
    assert verdict(gateway.run(47)) == ("ok",)


def test_a_solar_site_keeps_its_zeros_and_negative_readings_and_is_not_flagged_at_night():
    def solar(at):
        return min(0, round(300 * np.cos(2 * np.pi * at / DAY) + at % 7, 1))

    habits = LoadHabits(low=-300, high=0, spike_size=150, stuck_steps=4, zero_steps=30)
    gateway = Gateway(None, model=toy_model(step_seconds=3600, habits=habits))
    gateway.run(72, load=solar)
    assert {verdict(forecast) for forecast in gateway.all("forecast")[-24:]} == {("ok",)}
    loads = [message["load"] for message in gateway.all("interval")]
    assert loads == [solar(THURSDAY + hour * HOUR) for hour in range(72)]
    assert loads.count(0) > 30


@pytest.mark.parametrize(
    ("value", "reason"),
    [(2400, "load_outliers_ignored"), (9e14, "load_gaps_filled"), (-9e14, "load_gaps_filled")],
)
def test_one_huge_reading_does_not_drive_the_forecast(gateway, value, reason):
    """An impossible one is dropped as it arrives, and leaves a gap."""
    assert verdict(gateway.run(1, load=value)) == ("degraded", reason)
    assert_near_the_truth(gateway)


@pytest.mark.parametrize("factor", [1000, 0.001, 3])
def test_a_level_far_from_the_training_range_is_reported_and_followed(gateway, factor):
    assert verdict(gateway.run(4, load=lambda at: factor * toy_load(at))) == (
        "fallback",
        "level_out_of_range",
    )
    assert_near_the_truth(gateway, factor)
    assert verdict(gateway.run(1)) == ("degraded", "load_outliers_ignored")
    assert verdict(gateway.run(3)) == ("ok",)
    assert_near_the_truth(gateway)


def test_a_network_that_runs_away_gives_way_to_the_fallback(tmp_path):
    gateway = Gateway(tmp_path, model=toy_model(step_seconds=3600, gain=1e4))
    assert verdict(gateway.run(1)) == ("fallback", "model_failed")
    assert_near_the_truth(gateway)


@pytest.mark.slow
@pytest.mark.parametrize("value", [None, -127])
def test_a_silent_or_broken_thermometer_holds_two_hours_and_is_missing_after_a_day(gateway, value):
    assert verdict(gateway.run(1, temperature=value)) == ("ok",)
    assert verdict(gateway.run(1, temperature=value)) == ("degraded", "weather_gaps_filled")
    assert verdict(gateway.run(23, temperature=value)) == ("degraded", "weather_missing")
    assert verdict(gateway.run(48)) == ("ok",)


def test_a_stuck_thermometer_is_flagged_within_a_day_and_forgiven_within_another(gateway):
    assert verdict(gateway.run(24, temperature=11.5)) == ("degraded", "thermometer_stuck")
    assert verdict(gateway.run(1)) == ("degraded", "weather_gaps_filled")
    assert verdict(gateway.run(24)) == ("ok",)


def test_a_weather_forecast_is_used_until_it_no_longer_covers_the_day_and_again_when_renewed(with_feed):
    assert verdict(with_feed.run(1)) == ("degraded", "weather_forecast_stale")
    with_feed.send("sky", weather_rows(THURSDAY, hours=30))
    assert (with_feed.run(1)["weather"], verdict(with_feed.last("forecast"))) == ("forecast", ("ok",))
    assert verdict(with_feed.run(7)) == ("degraded", "weather_gaps_filled")
    forecast = with_feed.run(2)
    assert (forecast["weather"], verdict(forecast)) == ("none", ("degraded", "weather_forecast_stale"))
    with_feed.send("sky", weather_rows(THURSDAY))
    assert verdict(with_feed.run(1)) == ("ok",)


def test_a_long_weather_forecast_goes_stale_by_age_though_the_broker_replays_it_after_a_restart(with_feed):
    rows = weather_rows(THURSDAY, hours=200)
    with_feed.send("sky", rows)
    with_feed.run(30)
    with_feed.restart()
    assert with_feed.run(1)["weather"] == "forecast"
    with_feed.send("sky", rows, retained=True)
    assert verdict(with_feed.run(6)) == ("degraded", "weather_forecast_stale")


def test_a_bad_or_outdated_weather_message_leaves_the_good_forecast_in_use(with_feed):
    with_feed.send("sky", weather_rows(THURSDAY))
    for payload in ["<html>", weather_rows(THURSDAY - 9 * DAY), weather_rows(THURSDAY + 9 * DAY)]:
        with_feed.send("sky", payload)
    assert with_feed.run(1)["weather"] == "forecast"
    assert with_feed.dropped("weather_forecast") == {"malformed": 1, "late": 1, "future": 1}


def test_the_feed_stands_in_for_a_thermometer_that_falls_silent(with_feed):
    with_feed.send("sky", weather_rows(THURSDAY, hours=100))
    forecast = with_feed.run(25, temperature=None)
    assert (forecast["weather"], verdict(forecast)) == ("forecast", ("ok",))


def test_the_history_keeps_the_weather_forecast_as_it_was_known_a_day_ahead(with_feed):
    first, revised = weather_rows(THURSDAY, warmer=1), weather_rows(THURSDAY, warmer=5)
    with_feed.send("sky", first)
    with_feed.run(3)
    with_feed.send("sky", revised)
    with_feed.run(27)
    stored = with_feed.stored(THURSDAY + 25 * HOUR, THURSDAY + 30 * HOUR)
    assert stored["temperature_forecast"] - stored["temperature"] == pytest.approx([1, 1, 1, 5, 5])
