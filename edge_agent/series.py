"""Readings on a regular grid: the one shape in which data moves through feedercast."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge_agent import quantities
from edge_agent.times import DAY, HOUR

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Instants = NDArray[np.int64]

# The weather of model files 1 and 2, by position. It never changes: quantities.py declares what there is.
WEATHER = ("temperature", "dew_point", "humidity", "irradiance")
STEPS_SECONDS = tuple(minutes * 60 for minutes in (5, 6, 10, 12, 15, 20, 30, 60))
WEATHER_HOLD_SECONDS = 2 * HOUR


@dataclass(frozen=True)
class Series:
    """Means per interval, stamped at the interval's start. NaN is a gap; an absent column is all gaps."""

    start: int
    step_seconds: int
    columns: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    @property
    def end(self) -> int:
        """When the last interval ends."""
        return self.start + len(self) * self.step_seconds

    @property
    def instants(self) -> Instants:
        return np.arange(self.start, self.end, self.step_seconds, dtype=np.int64)

    def has(self, name: str) -> bool:
        return name in self.columns and bool(np.isfinite(self.columns[name]).any())

    def next_on_grid(self, instant: int) -> int:
        """The first interval start at or after `instant`."""
        return instant + (self.start - instant) % self.step_seconds

    def between(self, start: int, end: int) -> Self:
        """A copy of the intervals that start in [start, end), with gaps where this series does not reach."""
        start = self.next_on_grid(start)
        length = max(0, (self.next_on_grid(end) - start) // self.step_seconds)
        shift = (start - self.start) // self.step_seconds
        first, last = max(shift, 0), min(shift + length, len(self))
        columns = {name: np.full(length, np.nan) for name in self.columns or ("load",)}
        if first < last:
            for name, values in self.columns.items():
                columns[name][first - shift : last - shift] = values[first:last]
        return type(self)(start, self.step_seconds, columns)

    def with_columns(self, **columns: Floats) -> Self:
        return type(self)(self.start, self.step_seconds, {**self.columns, **columns})

    def with_targets_times(self, factor: float) -> Self:
        """In another unit of power."""
        names = (name for name in quantities.TARGETS if name in self.columns)
        return self.with_columns(**{name: self[name] * factor for name in names})

    def weather(self, suffix: str = "") -> Self:
        """The weather alone; with the suffix `_forecast`, its forecasts under the plain names."""
        names = (name for name in quantities.WEATHER if name + suffix in self.columns)
        return type(self)(self.start, self.step_seconds, {name: self[name + suffix] for name in names})

    def weather_known_at(self, origin: int, end: int) -> Self:
        """The weather forecast from `origin` to `end` as it was known at `origin`, under the plain names.

        Each interval has the shortest lead that was issued by then; with none, it is a gap.
        """
        span, columns = self.between(origin, end), dict[str, Floats]()
        for days in range(quantities.MAX_LEAD_DAYS, 0, -1):
            for name in quantities.WEATHER:
                if (said := span.columns.get(quantities.forecast_column(name, days))) is not None:
                    is_known = np.isfinite(said) & (span.instants - days * DAY <= origin)
                    columns[name] = np.where(is_known, said, columns.get(name, np.nan))
        return type(self)(span.start, span.step_seconds, columns)


def hold_weather(values: Floats, step_seconds: int) -> Floats:
    """Let each weather value stand for two hours, since weather may be slower than the load.

    >>> hold_weather(np.array([7.0, np.nan, np.nan, 9.0]), 3600).tolist()
    [7.0, 7.0, nan, 9.0]
    """
    present = np.isfinite(values)
    if present.all():
        return values.copy()
    position = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(present, position, 0))
    return np.where((position - latest) * step_seconds < WEATHER_HOLD_SECONDS, values[latest], np.nan)


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """The (first, one past the last) positions of each run of true flags.

    >>> runs_of(np.array([True, False, True, True]))
    [(0, 1), (2, 4)]
    """
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
