"""Readings laid out as the papers have them: a row for each local day, a column for each hour or half-hour.

The grid follows the wall clock, so every day is equally long. The hour that a clock change skips borrows
its neighbour's readings, and a repeated hour appears once. A *position* counts slots from the grid's start.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import WEATHER, Floats
from trainer.history.history import History
from trainer.networks.backend import Array, Backend
from trainer.networks.numpy_backend import NUMPY

_MINUTES_A_DAY = 1440


def clip(backend: Backend, values: Array, low: Array, high: Array) -> Array:
    return backend.xp.minimum(backend.xp.maximum(values, low), high)


def whole_part(backend: Backend, whole_numbers: Array, divisor: int) -> Array:
    """Floor division that no rounding of the quotient can upset."""
    return backend.xp.floor((whole_numbers + 0.5) / float(divisor))


@dataclass(frozen=True)
class DayGrid:
    readings: Mapping[str, Array]  # "load" and weather quantities, each (days, slots)
    calendar: Array  # (days, Column), at noon
    symbols: Mapping[Any, Any] = field(default_factory=dict)  # a table for each `ByMeanLoad` signal

    @property
    def days(self) -> int:
        return self.readings["load"].shape[0]

    @property
    def slots(self) -> int:
        return self.readings["load"].shape[1]

    def trait(self, column: CalendarColumn) -> Array:
        """(days, 1)"""
        return self.calendar[:, int(column) : int(column) + 1]


class WallClock:
    """Translates between the rows of a calendar table and the grid. Day 0 is the day of row `origin`."""

    def __init__(self, backend: Backend, calendar: Array, origin: int, step_seconds: int, slots: int) -> None:
        self._backend, self._calendar, self._origin, self._slots = backend, calendar, origin, slots
        self._step, self._slot_minutes = step_seconds // 60, _MINUTES_A_DAY // slots
        offsets = backend.xp.round(calendar[:, int(CalendarColumn.UTC_OFFSET)] * 60.0)
        self._clock_shift = offsets - offsets[origin : origin + 1]
        self._minute = backend.xp.round(calendar[origin : origin + 1, int(CalendarColumn.HOUR)] * 60.0)

    @property
    def slot_now(self) -> Array:
        """(1,): the slot in which the origin lies."""
        return whole_part(self._backend, self._minute, self._slot_minutes)

    def rows(self, days: range) -> Array:
        """(days, slots, steps a slot): the rows that make up each slot."""
        backend = self._backend
        wall = np.array(days)[:, None] * _MINUTES_A_DAY + np.arange(0, _MINUTES_A_DAY, self._step)
        from_origin = backend.constant(wall.reshape(len(days), self._slots, -1)) - self._minute

        def first_row_from(minutes: Array) -> Array:
            row = whole_part(backend, minutes + float(self._step - 1), self._step) + float(self._origin)
            return clip(backend, row, 0.0, float(self._calendar.shape[0] - 1))

        return first_row_from(from_origin - backend.take(self._clock_shift, first_row_from(from_origin)))

    def grid(self, rows: Array, load: Array, weather: Array, quantities: tuple[str, ...]) -> DayGrid:
        """Slots beyond the end of `load` repeat its last reading, until a forecast replaces them."""
        backend, xp = self._backend, self._backend.xp

        def means(values: Array, at: Array) -> Array:
            return xp.sum(backend.take(values, at), axis=2) / float(rows.shape[2])

        readings = {name: means(weather[:, WEATHER.index(name)], rows) for name in quantities}
        readings["load"] = means(load, xp.minimum(rows, float(load.shape[0] - 1)))
        return DayGrid(readings, backend.take(self._calendar, rows[:, self._slots // 2, 0]))

    def next_day(self, load: Array, today: int) -> Array:
        """The 24 real hours from the origin, at the site's step, out of a flat grid whose day 0 is `today`.

        Within a slot the load follows the slope between its neighbours, which keeps the slot's mean.
        """
        backend, steps = self._backend, _MINUTES_A_DAY // self._step
        wall = backend.constant(np.arange(steps) * self._step + today * _MINUTES_A_DAY) + self._minute
        wall = wall + self._clock_shift[self._origin : self._origin + steps]
        position = whole_part(backend, wall, self._slot_minutes)
        level = backend.take(load, position)
        if self._step == self._slot_minutes:
            return level
        off_centre = (wall + self._step / 2) / float(self._slot_minutes) - position - 0.5
        rise = backend.take(load, position + 1.0) - backend.take(load, position - 1.0)
        return level + off_centre * rise * 0.5


def lay_out(history: History, slots: int, quantities: tuple[str, ...]) -> tuple[DayGrid, Floats]:
    """The grid with gaps filled, for inputs, and the real load: NaN unless half of a slot is real.

    A day on which one of the weather `quantities` was mostly filled in has no real load either.
    """
    clock = WallClock(NUMPY, history.calendar, 0, history.step_seconds, slots)
    rows = clock.rows(range(len(history) // history.steps_per_day + 2)).astype(np.int64)
    rows = rows[rows[:, 0, 0] < len(history) - 1]
    inside = (rows > 0) & (rows < len(history) - 1)  # slots beyond either end point at that end
    real = inside & np.isfinite(history.load[rows])
    for name in quantities:
        real &= history.weather_is_real[rows, WEATHER.index(name)].mean(axis=(1, 2), keepdims=True) >= 0.5
    means = np.where(real, history.load[rows], 0).sum(axis=2) / np.maximum(real.sum(axis=2), 1)
    grid = clock.grid(rows, history.filled_load, history.weather, quantities)
    return grid, np.where(real.mean(axis=2) >= 0.5, means, np.nan)
