"""Looking at readings a day at a time. Every function takes NaN as a gap, and warns of none."""

from typing import TypeVar

import numpy as np

from edge_agent.series import Flags, Floats, Instants
from edge_agent.times import DAY, HOUR

HOURS = DAY // HOUR  # of a day
Hourly = TypeVar("Hourly", Floats, Flags)


def by_day(values: Floats, day_steps: int) -> Floats:
    """A row for each 24 hours, counted back from the newest value.

    >>> by_day(np.array([1.0, 2, 3]), 2).tolist()
    [[nan, 1.0], [2.0, 3.0]]
    """
    if not (lacking := -len(values) % day_steps):
        return values.reshape(-1, day_steps)
    padded = np.empty(lacking + len(values))
    padded[:lacking], padded[lacking:] = np.nan, values
    return padded.reshape(-1, day_steps)


def hourly_means(values: Floats, step_seconds: int) -> Floats:
    """The mean of each hour, counted back from the newest value.

    >>> hourly_means(np.array([1.0, 2, 4, np.nan, 6]), 1800).tolist()
    [1.0, 3.0, 6.0]
    """
    if step_seconds == HOUR:
        return values
    table = by_day(values, HOUR // step_seconds)
    means = table @ np.full(table.shape[1], step_seconds / HOUR)
    if len(gaps := np.isnan(means).nonzero()[0]):
        means[gaps] = column_means(table[gaps].T)
    return means


def on_steps(hourly: Hourly, step_seconds: int, length: int) -> Hourly:
    """The reverse of `hourly_means`: each hour's value for each of its intervals."""
    return hourly.repeat(HOUR // step_seconds)[-length:]


def daily_extremes(values: Floats, day_steps: int) -> tuple[Floats, Floats]:
    """The lowest and the highest value of each day that has any."""
    firsts = np.arange(-(-len(values) % day_steps), len(values), day_steps)
    firsts[:1] = 0
    lows, highs = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    has_any = np.isfinite(lows)
    return lows[has_any], highs[has_any]


def extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest of what is there; NaN if nothing is."""
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def ranked(values: Floats, share: float) -> float:
    """The value that `share` of a few values lie below. `np.quantile` takes twenty times as long.

    >>> ranked(np.array([5.0, 1, 3]), 0.5)
    3.0
    """
    ordered = values.copy()
    ordered.sort()
    return float(ordered.item(round(share * (len(values) - 1))))


def mean_of(values: Floats) -> float:
    """The mean of what is there; NaN if nothing is."""
    present = values[np.isfinite(values)]
    return float(present.sum() / len(present)) if len(present) else np.nan


def column_means(table: Floats) -> Floats:
    ones, present = np.ones(len(table)), np.isfinite(table)
    counts = ones @ present
    return np.asarray(ones @ np.where(present, table, 0.0) / np.where(counts > 0, counts, np.nan))


def latest_place(flags: Flags) -> Instants:
    """For each position, the last at or before it whose flag is set; -1 where there is none."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def rolling_extreme(pick: np.ufunc, values: Floats, steps: int) -> Floats:
    """What `pick` makes of the `steps` values that begin at each position where so many do.

    >>> rolling_extreme(np.fmax, np.array([1.0, 4, np.nan, 2, 3]), 3).tolist()
    [4.0, 4.0, 3.0]
    """
    width = 1
    while width < steps:
        more = min(width, steps - width)
        values = pick(values[more:], values[:-more])
        width += more
    return values


def rolling_sum(values: Floats | Flags, steps: int) -> Floats:
    """The sum of the `steps` values that end at each position, or of as many as there are."""
    total = values.cumsum(dtype=np.float64)
    total[steps:] -= total[:-steps].copy()
    return total
