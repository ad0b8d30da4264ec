"""Inputs that the benchmark sites lack, invented from a fixed seed: outages, signals, a weather forecast."""

import numpy as np
import pandas as pd

from edge_agent.quantities import MAX_LEAD_DAYS, WEATHER, forecast_column, signal_column
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR

_SEASON_DAYS = 31
_UNRELATED_DAYS = 23  # weather this far apart is of the same season, and has nothing else in common
# A forecast's error as a share of that of the season's mean: at the origin, and the lead at which it is 1.
_FIRST_ERROR_SHARE, _NO_SKILL_DAYS = 0.25, 10


def with_gaps(series: Series, share: float) -> Series:
    """Blank all readings in runs of one hour to one day, at random places, until `share` of them is gone."""
    random = np.random.default_rng(0)
    lost = np.zeros(len(series), dtype=np.bool_)
    while lost.mean() < share:
        first = random.integers(len(series))
        lost[first : first + random.integers(HOUR, DAY) // series.step_seconds] = True
    return series.with_columns(**{name: np.where(lost, np.nan, series[name]) for name in series.columns})


def with_useless_signals(series: Series) -> Series:
    """Three hourly signals that the load does not follow: a spiky price, a drifting plan, called events."""
    random, hours = np.random.default_rng(0), np.arange((series.end - series.start) // HOUR + 1)

    def drifting(halflife_hours: float) -> Floats:
        values = pd.Series(random.normal(size=len(hours))).ewm(halflife=halflife_hours).mean()
        return (values / values.std()).to_numpy()

    is_called = np.repeat(random.random(len(hours) // 24 + 1) < 0.1, 24)[: len(hours)]
    hourly = {
        "useless_price": 50 * np.exp(0.3 * np.sin(2 * np.pi * hours / 12) + 0.5 * drifting(6)),
        "useless_plan": drifting(72),
        "useless_event": (is_called & (hours % 24 >= 17) & (hours % 24 < 21)).astype(np.float64),
    }
    rows = (series.instants - series.start) // HOUR
    return series.with_columns(**{signal_column(name): values[rows] for name, values in hourly.items()})


def with_invented_forecasts(series: Series) -> Series:
    """A weather forecast for each day of lead, whose error grows towards that of the season's mean.

    With `a` the true departure from that mean, `b` the departure on an unrelated day and `s` the error's
    share, it foretells (1 - s²) a + s √(1 - s²) b. That is unbiased, and its error has `s` of a's spread.
    """
    day, columns = DAY // series.step_seconds, {}
    for name in filter(series.has, WEATHER):
        by_time_of_day = pd.Series(series[name]).groupby(np.arange(len(series)) % day)
        season = by_time_of_day.transform(lambda days: days.rolling(_SEASON_DAYS, 1, center=True).mean())
        departure = series[name] - season.to_numpy()
        unrelated = np.nan_to_num(np.roll(departure, _UNRELATED_DAYS * day))
        for lead in range(1, MAX_LEAD_DAYS + 1):
            share = _FIRST_ERROR_SHARE + (1 - _FIRST_ERROR_SHARE) * (lead - 0.5) / _NO_SKILL_DAYS
            said = series[name] - share**2 * departure + share * np.sqrt(1 - share**2) * unrelated
            columns[forecast_column(name, lead)] = said.clip(np.nanmin(series[name]), np.nanmax(series[name]))
    return series.with_columns(**columns)
