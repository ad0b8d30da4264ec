"""A whole history as hours of the wall clock, to cut training examples from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn, SiteCalendar
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR
from trainer.networks.pretrained.layout import WINDOW_DAYS


class WallClockHours(NamedTuple):
    """They begin with an empty window, so that the first days can be origins too. Gaps are NaN."""

    load: Floats  # (hours,)
    inputs: NDArray[np.float32]  # (hours, columns): weather and signals
    calendar: NDArray[np.float32]  # (hours, CalendarColumn)


def wall_clock_hours(
    series: Series, calendar: SiteCalendar, columns: Sequence[str], empty_days_after: int = 0
) -> WallClockHours:
    offset = int(calendar.utc_offsets(np.array([series.start]))[0])
    start = series.next_on_grid(series.start - (series.start + offset) % HOUR - WINDOW_DAYS * DAY)
    hours = (series.end - start) // HOUR + 24 * empty_days_after
    series = series.between(start, start + hours * HOUR)
    table = calendar.table(start + HOUR * np.arange(hours))
    # When the clocks change, one hour is repeated or left out, so that every day has 24.
    offsets = table[:, CalendarColumn.UTC_OFFSET]
    wall = np.arange(hours) + np.rint(offsets - offsets[0])
    rows = np.minimum(np.searchsorted(wall, np.arange(hours)), hours - 1)
    table = table[rows]
    table[:, CalendarColumn.HOUR] = (table[:, CalendarColumn.HOUR] - (wall[rows] - np.arange(hours))) % 24

    def means(column: str) -> Floats:
        return series[column].reshape(hours, -1).mean(axis=1)[rows]

    return WallClockHours(means("load"), np.column_stack([*map(means, columns)]).astype(np.float32), table)
