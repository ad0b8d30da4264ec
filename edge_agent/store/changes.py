"""What one commit writes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge_agent.series import Floats, Series
from edge_agent.store.blocks import place_of
from edge_agent.times import DAY


@dataclass
class StoreChanges:
    days: dict[tuple[int, str], Floats] = field(
        default_factory=dict
    )  # by day and column; NaN changes nothing
    # By start and column, and written after `days`. NaN makes a gap. The store notes what was there before.
    corrected: dict[tuple[int, str], float] = field(default_factory=dict)
    readings: dict[int, bytes] = field(default_factory=dict)  # by the start of their interval
    forecasts: dict[int, tuple[str, Floats]] = field(default_factory=dict)  # by origin: model and digest
    published: dict[tuple[int, str, int], bytes] = field(default_factory=dict)  # by start, kind and issue
    state: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def add_value(self, start: int, step_seconds: int, name: str, value: float) -> None:
        if math.isfinite(value):
            day, position = place_of(start, step_seconds)
            self._day(day, name, step_seconds)[position] = value
            self.corrected.pop((start, name), None)

    def add_series(self, series: Series) -> None:
        for day, part in _by_day(series):
            for name, values in part.columns.items():
                if (known := np.isfinite(values)).any():
                    np.copyto(self._day(day, name, series.step_seconds), values, where=known)

    def laid_over(self, series: Series) -> Series:
        """The series as it will be after the commit. Its own arrays are written to."""
        columns, step = dict(series.columns), series.step_seconds

        def column(name: str) -> Floats:
            if name not in columns:
                columns[name] = series[name]
            return columns[name]

        for (day, name), values in self.days.items():
            shift = (day * DAY + series.start % step - series.start) // step
            first, last = max(shift, 0), min(shift + len(values), len(series))
            if first < last:
                part = values[first - shift : last - shift]
                np.copyto(column(name)[first:last], part, where=np.isfinite(part))
        for (start, name), value in self.corrected.items():
            if series.start <= start < series.end:
                column(name)[(start - series.start) // step] = value
        return Series(series.start, step, columns)

    def count_loads(self, before_day: float = math.inf) -> int:
        loads = (values for (day, name), values in self.days.items() if name == "load" and day < before_day)
        corrected = sum(name == "load" and start // DAY < before_day for start, name in self.corrected)
        return corrected + sum(int(np.isfinite(values).sum()) for values in loads)

    def _day(self, day: int, name: str, step_seconds: int) -> Floats:
        if (day, name) not in self.days:
            self.days[day, name] = np.full(DAY // step_seconds, np.nan)
        return self.days[day, name]


def _by_day(series: Series) -> Iterator[tuple[int, Series]]:
    for day in range(series.start // DAY, (series.end - series.step_seconds) // DAY + 1):
        yield day, series.between(day * DAY, (day + 1) * DAY)
