"""The Crete thesis's cleaning: reject readings that stray from the typical curve of their kind of day."""

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Flags, Floats
from trainer.networks.published.inputs.day_grid import DayGrid

MAX_REJECTED = 0.25  # on a noisy feeder the thesis's threshold would leave little to learn from


def stray_readings(grid: DayGrid, real_load: Floats, threshold: float) -> Flags:
    """Slots further than `threshold` from the mean curve of their season and weekday.

    Each day is first scaled to [0, 1] by its own lowest and highest load, so the threshold is a share of the
    day's range, and means the same where load passes through zero.
    """
    load, real = grid.readings["load"], np.isfinite(real_load)
    span = np.ptp(load, axis=1, keepdims=True)
    curves = (load - load.min(axis=1, keepdims=True)) / np.where(span > 0, span, 1)
    season = grid.calendar[:, CalendarColumn.MONTH] % 12 // 3
    kinds = season * 7 + grid.calendar[:, CalendarColumn.WEEKDAY]
    distance = np.zeros(load.shape)
    for kind in np.unique(kinds):
        days = kinds == kind
        typical = (curves[days] * real[days]).sum(axis=0) / np.maximum(real[days].sum(axis=0), 1)
        distance[days] = np.abs(curves[days] - typical)
    return real & (distance > max(threshold, float(np.quantile(distance[real], 1 - MAX_REJECTED))))
