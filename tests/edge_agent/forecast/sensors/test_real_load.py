"""Load that is unlike the past, and true, is believed. benchmarks/faults.py does so at length."""

import functools

import numpy as np
import pytest

from benchmarks.fault_free import NAME_THE_METER, clean_sites
from benchmarks.fault_kinds import REAL, inject
from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.sensors.residuals import Residuals
from edge_agent.messages.fields import instant_of
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.made_up_site import START, made_up_series, untrained

SERIES = made_up_series(days=84)
BEGINS = START + 64 * DAY + 9 * HOUR
SINCE = SERIES.instants - BEGINS


@functools.cache
def open_site(name):
    site = next(site for site in clean_sites() if site.name == name)
    return site.series, site.untrained_model()


def at(hour):
    return int(instant_of(f"{hour}:00:00Z"))


def error_ratio(model, series, changed, origins):
    """The error in proportion to the load, over that without the change. The weather is known."""

    def error(each):
        made = [make_forecast(model, each, origin, each.weather()).load for origin in origins]
        came = np.array([each.between(origin, origin + DAY)["load"] for origin in origins])
        return np.nanmean(np.abs(made - came)) / np.nanmean(np.abs(came))

    return error(changed) / error(series)


def alone(load, step_seconds=1800):
    series = Series(START, step_seconds, {"load": load})
    return make_forecast(untrained(step_seconds, has_temperature=False), series, series.end)


@pytest.mark.parametrize("real", REAL, ids=lambda real: real.kind.name)
def test_no_reading_of_real_load_is_set_aside(real):
    told, _ = inject(real.kind, SERIES, BEGINS, seed=3)
    assert np.abs(told["load"] - SERIES["load"]).max() > 100
    for origin in range(BEGINS + 5 * HOUR, BEGINS + 14 * DAY, 11 * HOUR):
        screened = forecast_inputs(untrained(), told, origin).screened
        assert np.array_equal(screened["load"], told.between(screened.start, origin)["load"])


@pytest.mark.parametrize("hours", [3, 10])
def test_a_rare_peak_that_stands_at_a_cap_is_not_a_frozen_meter(hours):
    load = np.where((SINCE >= 0) & (hours * HOUR > SINCE), 750.0, SERIES["load"])
    inputs = forecast_inputs(untrained(), SERIES.with_columns(load=load), BEGINS + hours * HOUR)
    assert "meter_stuck" not in inputs.reasons
    assert inputs.screened["load"][-2 * hours :].tolist() == [750] * 2 * hours


def test_free_fridays_that_have_come_before_are_no_news():
    days = (SERIES.instants - START) // DAY
    series = SERIES.with_columns(load=SERIES["load"] * np.where(days % 21 == 4, 0.5, 1))
    friday = START + 67 * DAY
    assert not forecast_inputs(untrained(), series, friday + 12 * HOUR).reasons
    first = SERIES.with_columns(load=SERIES["load"] * np.where(days == 67, 0.5, 1))
    assert forecast_inputs(untrained(), first, friday + 12 * HOUR).reasons == ["level_changed"]


def test_a_new_habit_is_not_taken_for_a_new_level_while_it_is_going_on():
    changed = SERIES.with_columns(load=SERIES["load"] + 200 * ((SINCE >= 0) & (SINCE % DAY < 4 * HOUR)))
    origins = [BEGINS + days * DAY + hours * HOUR for days in (4, 5, 6, 7) for hours in (3, 4)]
    assert error_ratio(untrained(), SERIES, changed, origins) < 1.5


def test_a_peak_that_came_once_is_not_carried_back_with_a_new_habit():
    habit = 200 * ((SINCE >= 0) & (SINCE % DAY < 4 * HOUR))
    once = 1500 * (SINCE // HOUR == 3 * 24 + 10)
    origin = BEGINS + 5 * DAY
    without, with_peak = (
        make_forecast(untrained(), SERIES.with_columns(load=SERIES["load"] + added), origin).load
        for added in (habit, habit + once)
    )
    assert np.abs(with_peak - without).max() < 60


@pytest.mark.parametrize(("low_days", "has_precedents"), [((10, 11, 29), False), ((10, 17, 29), True)])
def test_days_in_a_row_are_one_precedent(low_days, has_precedents):
    residual = np.random.default_rng(0).normal(0, 5, 30 * 24) - 200 * np.isin(np.arange(30), low_days).repeat(
        24
    )
    assert Residuals(residual, np.arange(30 * 24), size=500).has_precedents(24) == has_precedents


def test_a_load_that_has_never_exported_may_be_about_to():
    noon = np.maximum(np.cos((SERIES.instants % DAY / HOUR - 11) * np.pi / 12), 0) ** 2
    sun = np.append(np.random.default_rng(0).uniform(0.1, 1, 83), 1.8).repeat(48) * noon  # brightest tomorrow
    series = SERIES.with_columns(load=SERIES["load"] * (1 - 0.95 * sun), irradiance=500 * sun)
    assert series["load"][:-48].min() > 0
    forecast = make_forecast(untrained(), series, series.end - DAY, series.weather())
    assert forecast.load.min() < 0
    assert forecast.quantiles[0].min() < -50


@pytest.mark.parametrize("total", [0, 812345])
def test_a_coarse_counter_is_forecast_at_its_mean(total):
    """0.3 kW on average, counted in 0.1 kWh, so that each quarter of an hour is 0 or 0.4 kW."""
    true = 0.3 + 0.08 * np.sin(2 * np.pi * np.arange(14 * 96) / 96)
    forecast = alone(4 * np.diff(total + np.floor(10 * np.cumsum(true / 4)) / 10, prepend=total), 900)
    assert forecast.quality == "ok"
    assert forecast.load.sum() / 4 == pytest.approx(7.2, rel=0.05)


@pytest.mark.parametrize("last_digit", [0, 0.01])
def test_a_constant_load_is_forecast_at_its_only_level(last_digit):
    forecast = alone(250 + last_digit * np.random.default_rng(0).normal(size=14 * 48))
    assert forecast.quality == "fallback"
    assert forecast.load == pytest.approx(np.full(48, 250), abs=5 * last_digit)


def test_a_standby_bay_is_forecast_at_zero_and_its_first_use_is_believed():
    idle = np.zeros(30 * 48)
    assert not alone(idle).load.any()
    used = Series(START, 1800, {"load": np.append(idle, SERIES["load"][:20])})
    inputs = forecast_inputs(untrained(has_temperature=False), used, used.end)
    assert np.array_equal(inputs.screened["load"][-len(used) :], used["load"])


@pytest.mark.shared_data
def test_wind_export_at_a_real_substation_is_not_a_wrong_sign():
    series, model = open_site("liander_435")
    exports = 0
    for origin in range(at("2020-11-01T00"), at("2021-01-14T00"), 31 * HOUR):
        inputs = forecast_inputs(model, series, origin)
        is_export = series.between(inputs.screened.start, origin)["load"] < 0
        assert np.isfinite(inputs.screened["load"][is_export]).all()
        assert "level_out_of_range" not in inputs.reasons
        exports += is_export.sum()
    assert exports


@pytest.mark.shared_data
def test_the_first_export_of_a_real_substation_is_within_the_bands_reach():
    series, model = open_site("stentaway_solar")
    origin = at("2019-02-14T00")
    assert np.nanmin(series.between(origin - 56 * DAY, origin)["load"]) > 0
    assert make_forecast(model, series, origin, series.weather()).quantiles[0].min() < 0


@pytest.mark.slow
@pytest.mark.shared_data
@pytest.mark.parametrize("name", ["el_hierro", "victoria_wind", "london_tariff", "montreal_b"])
def test_a_healthy_meter_at_a_restless_site_is_seldom_named(name):
    site = next(site for site in clean_sites() if site.name == name)
    model, feed = site.untrained_model(), site.series.weather()
    reasons = [
        forecast_inputs(model, site.series, origin, feed).reasons for origin in site.origins(120, False)
    ]
    assert np.mean([bool(NAME_THE_METER.intersection(each)) for each in reasons]) <= 0.02


@pytest.mark.slow
@pytest.mark.shared_data
def test_a_transfer_over_six_hours_at_a_real_site_is_followed_from_its_second_day():
    (series, model), start = open_site("bigdeal_1"), at("2018-08-14T12")
    share = np.interp(series.instants, (start, start + 6 * HOUR), (1, 0.6))
    origins = range(start + DAY, start + 14 * DAY, 13 * HOUR)
    assert error_ratio(model, series, series.with_columns(load=share * series["load"]), origins) < 1.3


@pytest.mark.slow
@pytest.mark.shared_data
def test_a_new_habit_at_a_real_site_is_learnt_by_its_fifth_day():
    (series, model), midnight = open_site("new_england_2006"), at("2006-05-09T04")
    is_on = (series.instants >= midnight) & np.isin((series.instants - midnight) % DAY // HOUR, (1, 2, 3, 4))
    changed = series.with_columns(load=series["load"] + 0.4 * np.nanmean(series["load"]) * is_on)
    assert error_ratio(model, series, changed, range(midnight + 4 * DAY, midnight + 14 * DAY, 7 * HOUR)) < 1.2
