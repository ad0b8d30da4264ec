"""The shipped network: how it follows the wind and signals, and how it sees the week ahead."""

import numpy as np
import pytest

from edge_agent.forecast.forecaster import make_forecast
from edge_agent.times import DAY, HOUR, WEEK
from tests.support.made_up_site import START, driven_series, made_up_series, untrained

PLAIN, DRIVEN = made_up_series(), driven_series()
ORIGINS = range(START + 60 * DAY, START + 84 * DAY, 29 * HOUR)


def forecasts(series, signals=(), known_for=WEEK, **options):
    model = untrained(signals=signals, **options)
    return [make_forecast(model, series, at, series.between(START, at + known_for)) for at in ORIGINS]


def readings(made, series):
    return np.array([series.between(each.start, series.end)["load"][: len(each.load)] for each in made])


def misses(made, series):
    return np.array([each.load for each in made]) - readings(made, series)


def widths(made):
    return np.array([each.quantiles[2] - each.quantiles[1] for each in made])


def error(series, signals=()):
    return np.abs(misses(forecasts(series, signals), series)).mean()


def test_it_reads_from_its_window_how_the_site_follows_the_wind_and_a_plan():
    told = error(DRIVEN, ("plan",))
    assert told < 0.6 * error(DRIVEN)
    assert told < 0.4 * error(DRIVEN.with_columns(wind_speed=np.full(len(DRIVEN), np.nan)), ("plan",))


def test_a_signals_unit_and_the_winds_height_do_not_matter():
    other = DRIVEN.with_columns(
        wind_speed=0.7 * DRIVEN["wind_speed"], **{"signal.plan": 1e6 * DRIVEN["signal.plan"]}
    )
    assert error(other, ("plan",)) == pytest.approx(error(DRIVEN, ("plan",)), rel=0.01)


def test_signals_that_are_useless_constant_or_copies_cost_little():
    walk = np.random.default_rng(0).normal(size=len(PLAIN)).cumsum()
    signals = {
        "walk": walk,
        "copy": walk,
        "constant": np.full(len(PLAIN), 7.0),
        "plan": DRIVEN["signal.plan"],
    }
    series = PLAIN.with_columns(**{f"signal.{name}": values for name, values in signals.items()})
    assert error(series, tuple(signals)) < 1.05 * error(PLAIN)


def test_where_the_wind_and_the_plan_end_the_bands_widen_to_match():
    short, whole = (forecasts(DRIVEN, ("plan",), each, horizon_hours=72) for each in (DAY, WEEK))
    assert widths(short)[:, 96:].mean() > 2 * widths(whole)[:, 96:].mean()
    actual = readings(short, DRIVEN)
    low, high = (np.array([each.quantiles[line] for each in short]) for line in (1, 2))
    assert 0.65 < ((low < actual) & (actual < high))[:, 48:].mean() < 0.95


def test_the_seventh_day_beats_the_week_before_and_has_wider_bands_than_the_first():
    made = forecasts(PLAIN, horizon_hours=168)
    naive = [
        PLAIN.between(at - DAY, at)["load"] - PLAIN.between(at + 6 * DAY, at + WEEK)["load"] for at in ORIGINS
    ]
    assert np.abs(misses(made, PLAIN))[:, -48:].mean() < 0.5 * np.abs(naive).mean()
    blind = widths(forecasts(PLAIN, known_for=0, horizon_hours=168))
    assert blind[:, -48:].mean() > 1.2 * blind[:, :48].mean()
    assert blind[:, -48:].mean() > 1.5 * widths(made)[:, -48:].mean()
