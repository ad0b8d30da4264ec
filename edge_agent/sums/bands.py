"""The bands of a sum of feeders, which are narrower than the sum of their bands as far as errors cancel."""

import math
from typing import Any

import numpy as np

from edge_agent.series import Floats
from edge_agent.site.scorecard import LEAD_HOURS
from edge_agent.times import DAY, HOUR, WEEK

_PRIOR_CORRELATION = 0.5  # feeders of one substation share their weather, and little else
_PRIOR_DAYS = 2  # of readings, after which the feeders' own correlation counts for half
_MISS_RATE = 0.2  # that the 80 % band promises
_WIDENING_PER_DAY = 0.4  # in the logarithm, for each unit of excess miss rate: settles in about five days
_NARROWEST, _WIDEST = 0.5, 2.5  # beyond these the fault is a feeder's, and must not linger once it is over


def error_correlation(loads: Floats, step_seconds: int) -> Floats:
    """How the feeders' errors go together, judged by their surprises. `loads` is (feeders, intervals).

    A surprise is the change since yesterday, less the same change a week earlier once that is known.
    """
    day, week = DAY // step_seconds, WEEK // step_seconds
    surprises = loads[:, day:] - loads[:, :-day]
    beyond_weekly = surprises[:, week:] - surprises[:, :-week]
    if np.isfinite(beyond_weekly.sum(axis=0)).sum() >= week:
        surprises = beyond_weekly
    surprises = surprises[:, np.isfinite(surprises.sum(axis=0))]
    products = surprises @ surprises.T
    sizes = np.sqrt(np.diag(products))
    seen = products / np.maximum(np.outer(sizes, sizes), np.finfo(np.float64).tiny)
    days = surprises.shape[1] / day
    correlation: Floats = (days * seen + _PRIOR_DAYS * _PRIOR_CORRELATION) / (days + _PRIOR_DAYS)
    np.fill_diagonal(correlation, 1.0)
    return correlation


class SumBands:
    """Adds the feeders' bands as correlated errors add, and widens or narrows them until they hold.

    The widening is adaptive conformal inference: each miss widens, and each hit narrows by a quarter as much.
    """

    def __init__(self) -> None:
        self._log_widths = np.zeros(len(LEAD_HOURS))

    def learn(self, missed: Floats, step_seconds: int) -> None:
        """`missed` is 1 at each of LEAD_HOURS where the 80 % band missed the newest reading, 0 or NaN."""
        moved = self._log_widths + _WIDENING_PER_DAY * step_seconds / DAY * np.nan_to_num(missed - _MISS_RATE)
        self._log_widths = np.clip(moved, math.log(_NARROWEST), math.log(_WIDEST))

    def of(self, loads: Floats, quantiles: Floats, correlation: Floats, step_seconds: int) -> Floats:
        """`loads` is (feeders, intervals), and `quantiles` (feeders, QUANTILES, intervals)."""
        sides = np.array([-1.0, -1.0, 1.0, 1.0])[:, None]
        widths = np.maximum(sides * (quantiles - loads[:, None]), 0)
        variances = (widths * np.tensordot(correlation, widths, axes=1)).sum(axis=0)
        hours = np.arange(1, loads.shape[1] + 1) * step_seconds / HOUR
        widening = np.exp(np.interp(hours, LEAD_HOURS, self._log_widths))
        bands: Floats = np.sort(loads.sum(axis=0) + sides * widening * np.sqrt(np.maximum(variances, 0)), 0)
        # Feeders that cannot change sign cannot do so together.
        never_below, never_above = (quantiles >= 0).all(axis=(0, 1)), (quantiles <= 0).all(axis=(0, 1))
        return np.clip(bands, np.where(never_below, 0, -np.inf), np.where(never_above, 0, np.inf))

    def state(self) -> list[float]:
        return [round(float(value), 6) for value in self._log_widths]

    def restore(self, state: Any) -> None:
        stored = np.array(state, dtype=np.float64).reshape(len(LEAD_HOURS))
        self._log_widths = np.clip(np.nan_to_num(stored), math.log(_NARROWEST), math.log(_WIDEST))
