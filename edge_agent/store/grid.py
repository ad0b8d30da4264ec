"""The grid and unit in which a model wants its history."""

from typing import NamedTuple, Self

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.quantities import TARGETS
from edge_agent.series import Series


class Grid(NamedTuple):
    step_seconds: int
    offset_seconds: int
    unit: str

    @classmethod
    def of(cls, card: Card) -> Self:
        return cls(card.step_seconds, card.grid_offset_seconds, card.site.unit)

    def start_of(self, instant: int) -> int:
        return instant - (instant - self.offset_seconds) % self.step_seconds

    def is_tiled_by(self, step_seconds: int, start: int) -> bool:
        """Whether intervals of that step, one of which starts then, add up to this grid's."""
        return self.step_seconds % step_seconds == 0 and (start - self.offset_seconds) % step_seconds == 0


def is_target(column: str) -> bool:
    """Whether it is the load or the reactive power, or a part of one such as `load.2`."""
    return column.partition(".")[0] in TARGETS


def coarsen(series: Series, grid: Grid) -> Series:
    """Means over the grid's intervals. Load needs all its parts; weather, which may be slower, needs one.

    >>> quarters = Series(0, 900, {"load": np.array([1.0, 3, 5, np.nan])})
    >>> coarsen(quarters, Grid(1800, 0, "kW"))["load"].tolist()
    [2.0, nan]
    """
    parts = grid.step_seconds // series.step_seconds
    if parts == 1:
        return series
    start = grid.start_of(series.start)
    whole = series.between(start, grid.start_of(series.end + grid.step_seconds - 1))
    columns = {}
    for name, values in whole.columns.items():
        table = values.reshape(-1, parts)
        count = np.isfinite(table).sum(axis=1)
        enough = count >= (parts if is_target(name) else 1)
        columns[name] = np.where(enough, np.nansum(table, axis=1) / np.maximum(count, 1), np.nan)
    return Series(start, grid.step_seconds, columns)
