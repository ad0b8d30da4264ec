"""Where a backtest's error lies: by any grouping, day by day, and against the size of the load."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from edge_agent.series import Floats, Instants
from edge_agent.times import DAY, HOUR
from trainer.evaluation.timeline import BacktestTimeline

_MIN_SHARE_OF_DAY = 0.9


def means_by(values: Floats, groups: Instants) -> Floats:
    """The mean of each group from 0 to the highest, leaving out gaps. NaN for a group with no values.

    >>> means_by(np.array([1.0, 3.0, np.nan, 7.0]), np.array([0, 0, 2, 2])).tolist()
    [2.0, nan, 7.0]
    """
    known, groups = np.isfinite(values).ravel(), np.broadcast_to(groups, values.shape).ravel()
    counts = np.bincount(groups, known)
    return np.bincount(groups, np.where(known, values.ravel(), 0)) / np.where(counts > 0, counts, np.nan)


def full_days(timeline: BacktestTimeline, scored: Floats, step_seconds: int) -> list[Instants]:
    """The rows with a value in `scored`, for each local day that has nearly all of them."""
    rows = np.flatnonzero(np.isfinite(scored))
    days = np.split(rows, np.flatnonzero(np.diff(timeline.day[rows])) + 1)
    return [day for day in days if len(day) * step_seconds >= _MIN_SHARE_OF_DAY * DAY]


@dataclass(frozen=True)
class PeakErrors:
    """Forecast less actual, for each day's highest load."""

    size: Floats
    hours: Floats  # positive when the forecast peak comes late


def peak_errors(
    timeline: BacktestTimeline, forecast: Floats, actual: Floats, step_seconds: int
) -> PeakErrors:
    """`forecast` and `actual` have a value for each of the timeline's rows."""
    days = full_days(timeline, forecast - actual, step_seconds)
    foreseen, real = (
        np.array([rows[line[rows].argmax()] for rows in days], dtype=np.int64) for line in (forecast, actual)
    )
    return PeakErrors(
        forecast[foreseen] - actual[real], (timeline.instants[foreseen] - timeline.instants[real]) / HOUR
    )


@dataclass(frozen=True)
class RegressionLine:
    """forecast = slope * actual + intercept"""

    slope: float
    intercept: float
    correlation: float


def regress(forecast: Floats, actual: Floats) -> RegressionLine | None:
    """None if either never changes."""
    scored = np.isfinite(actual) & np.isfinite(forecast)
    if not (scored.any() and np.ptp(actual[scored]) and np.ptp(forecast[scored])):
        return None
    fit = stats.linregress(actual[scored], forecast[scored])
    return RegressionLine(float(fit.slope), float(fit.intercept), float(fit.rvalue))
