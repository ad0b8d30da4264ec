"""The Crete thesis's growth correction: each month's load is rescaled to the same month of a base year.

Levels are means of the absolute load, so that their ratios hold up where load passes through zero.
"""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.networks.backend import Array, Backend
from trainer.networks.published.inputs.day_grid import DayGrid, clip

RECENT_DAYS = 28
_MIN_DAYS_A_MONTH = 14
_WIDEST_FACTOR = 4.0


@dataclass(frozen=True)
class BaseYear:
    levels: Floats  # (13,), by the month's number

    def growth_before(self, backend: Backend, grid: DayGrid, today: int) -> Array:
        """(1,): the last four weeks against the base year, since this month's mean is not known yet."""
        xp, recent = backend.xp, slice(today - RECENT_DAYS, today)
        level = xp.sum(xp.abs(grid.readings["load"][recent, :]), axis=1) / float(grid.slots)
        base = backend.take(backend.constant(self.levels), grid.calendar[recent, int(CalendarColumn.MONTH)])
        ratio = xp.sum(level, axis=0, keepdims=True) / xp.sum(base, axis=0, keepdims=True)
        return clip(backend, ratio, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)


def learn_growth(grid: DayGrid, real_load: Floats) -> tuple[BaseYear, Floats]:
    """The base year, which is the latest of each month, and every day's growth (days, 1) against it."""
    month = grid.calendar[:, CalendarColumn.MONTH].astype(np.int64)
    first_days = np.flatnonzero(np.diff(month, prepend=0))
    number = np.cumsum(np.diff(month, prepend=0) != 0) - 1  # of the month within the history
    counts = np.bincount(number, np.isfinite(real_load).sum(axis=1))
    levels = np.bincount(number, np.nansum(np.abs(real_load), axis=1)) / np.maximum(counts, 1)
    counts = counts * (levels > 0)
    full = np.flatnonzero(counts >= min(_MIN_DAYS_A_MONTH * grid.slots, counts.max()))

    latest = dict(zip(month[first_days[full]].tolist(), levels[full].tolist(), strict=True))
    base = np.interp(np.arange(13), list(latest), list(latest.values()), period=12)
    growth = np.interp(number, full, levels[full] / base[month[first_days[full]]])
    return BaseYear(base), np.clip(growth, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)[:, None]
