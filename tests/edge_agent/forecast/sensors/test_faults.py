"""A forecast is either good or not `ok`, and clean data are `ok`. benchmarks/faults.py does so at length."""

import functools

import numpy as np
import pytest

from benchmarks.fault_kinds import FAULTS, FaultKind, inject
from benchmarks.sites import benchmark_sites
from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.messages.fields import instant_of
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.made_up_site import START, made_up_series, untrained

SERIES = made_up_series(days=70)
BEGINS = START + 64 * DAY + 9 * HOUR
KINDS = {kind.name: kind for kind in FAULTS}
DRIFT = KINDS["meter drifts, 20 % a day"]


@functools.cache
def open_site(name):
    site = benchmark_sites()[name]
    return site.series, site.untrained_model()


def mean_error(forecasts, series):
    actual = np.array([series.between(one.start, one.start + DAY)["load"] for one in forecasts])
    return np.nanmean(np.abs([one.load for one in forecasts] - actual)) / np.nanmean(np.abs(actual))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in FAULTS if kind is not DRIFT], ids=lambda kind: kind.name)
def test_each_kind_of_fault_is_flagged_or_does_little_harm(kind):
    told, feed = inject(kind, SERIES, BEGINS, seed=0)
    made = [make_forecast(untrained(), told, BEGINS + hours * HOUR, feed) for hours in range(6, 49, 4)]
    trusted = [one for one in made if one.quality == "ok"]
    if len(trusted) > 0.1 * len(made):
        clean = [make_forecast(untrained(), SERIES, one.start, feed and SERIES.weather()) for one in trusted]
        assert mean_error(trusted, told if kind.is_real else SERIES) < 1.5 * mean_error(clean, SERIES)


def test_a_drift_is_flagged_once_the_load_is_like_no_earlier_day():
    """Until then it cannot be told from growth, as docs/background/sensors.md says."""
    told, _ = inject(DRIFT, SERIES, BEGINS, seed=0)
    assert "load_unusual" in make_forecast(untrained(), told, BEGINS + 46 * HOUR).reasons


def test_clean_data_are_ok():
    origins = range(START + 8 * DAY, SERIES.end - DAY, 7 * HOUR)
    assert not any(forecast_inputs(untrained(), SERIES, at, SERIES.weather()).reasons for at in origins)


def test_a_faulty_meter_is_not_learnt():
    told, _ = inject(KINDS["meter frozen, last digit moves"], SERIES, BEGINS, seed=0)
    mended = SERIES.with_columns(
        load=np.where(SERIES.instants < BEGINS + 2 * DAY, told["load"], SERIES["load"])
    )
    after, clean = (make_forecast(untrained(), each, BEGINS + 3 * DAY) for each in (mended, SERIES))
    assert after.quality == "ok"
    assert after.load == pytest.approx(clean.load, rel=0.04)


def test_a_morning_that_warms_fast_is_no_fault_of_the_thermometer():
    warmer = np.interp((SERIES.instants - BEGINS) / HOUR, [0, 1, 2, 3, 4], [0, 4, 11.5, 15, 16])
    series = SERIES.with_columns(temperature=SERIES["temperature"] + warmer)
    assert not any(
        "temperature" in forecast_inputs(untrained(), series, BEGINS + n * HOUR).doubts for n in (3, 6, 24)
    )


def test_a_cold_front_that_feed_and_thermometer_agree_on_is_no_fault_of_either():
    colder = 11 * (SERIES.instants >= BEGINS)
    series = SERIES.with_columns(temperature=SERIES["temperature"] - colder, load=SERIES["load"] + 6 * colder)
    feed = series.weather().with_columns(temperature=series["temperature"] + 0.5)
    assert not forecast_inputs(untrained(), series, BEGINS + DAY, feed).reasons


def test_a_part_that_is_often_zero_is_no_fault():
    hours = SERIES.instants % DAY / HOUR
    export = -np.maximum(80 * np.cos((hours - 11) * np.pi / 8), 0) * (abs(hours - 11) < 4)
    summed = SERIES.with_columns(
        **{"load": SERIES["load"] + export, "load.1": SERIES["load"], "load.2": export}
    )
    assert not any(forecast_inputs(untrained(), summed, BEGINS + n * HOUR).reasons for n in range(0, 24, 3))


def test_a_load_that_doubles_each_morning_is_believed_at_once():
    hourly = made_up_series(days=40, step_seconds=HOUR)
    shift_work = hourly["load"] * np.where((np.arange(len(hourly)) - 7) % 24 < 10, 2, 1)
    series, model = hourly.with_columns(load=shift_work), untrained(HOUR)
    assert not any(forecast_inputs(model, series, START + 30 * DAY + n * HOUR).reasons for n in range(72))


def test_a_site_with_a_feed_and_no_thermometer_uses_the_feed():
    columns = {"load": SERIES["load"], "temperature_forecast": SERIES["temperature"]}
    fed = make_forecast(untrained(), Series(START, 1800, columns), BEGINS, SERIES.weather())
    assert (fed.quality, fed.weather) == ("ok", "forecast")
    assert fed.load == pytest.approx(
        make_forecast(untrained(), SERIES, BEGINS, SERIES.weather()).load, rel=0.002
    )


NOISE = FaultKind("noise", "load", lambda true: true.noise(0.002))
COLD_FEED = FaultKind("cold", "feed", lambda true: true.values - 15)
NIGHTLY_CODE = FaultKind(
    "code", "thermometer", lambda true: np.where(true.days % 1 < 0.5, -63.5, true.values)
)


@pytest.mark.slow
@pytest.mark.shared_data
@pytest.mark.parametrize(
    ("site", "begins", "kind", "reason", "doubted"),
    [
        (
            "mascot",
            "2022-02-15T00",
            KINDS["feed 15 °C high"],
            "weather_forecast_implausible",
            "weather_forecast",
        ),
        ("mascot", "2022-02-15T00", COLD_FEED, "weather_forecast_implausible", "weather_forecast"),
        ("mascot", "2022-02-15T00", KINDS["one phase reads zero"], "load_part_faulty", "load.3"),
        ("mascot", "2022-02-15T00", KINDS["meter frozen, last digit moves"], "meter_stuck", "load"),
        ("mascot", "2022-02-15T09", NIGHTLY_CODE, "thermometer_", "temperature"),
        ("liander_307", "2021-01-12T12", NOISE, "meter_stuck", "load"),
        ("stentaway", "2019-12-03T12", KINDS["thermometer in Fahrenheit"], "thermometer_", "temperature"),
        ("victoria", "2014-12-08T00", KINDS["load transfer, times 1.4"], "level_changed", "load"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_fault_at_a_real_site_is_named_from_six_hours_on(site, begins, kind, reason, doubted):
    (series, model), start = open_site(site), int(instant_of(f"{begins}:00:00Z"))
    told, feed = inject(kind, series, start, seed=0)
    for hours in (6, 11, 24, 35, 47):
        forecast = make_forecast(model, told, start + hours * HOUR, feed)
        assert any(one.startswith(reason) for one in forecast.reasons), (hours, forecast.reasons)
        assert doubted in forecast.doubts


@pytest.mark.shared_data
def test_a_real_evening_ramp_is_believed():
    series, model = open_site("stentaway")
    first = int(instant_of("2019-11-18T16:00:00Z"))
    assert not any(forecast_inputs(model, series, first + n * 1800).reasons for n in range(5))
