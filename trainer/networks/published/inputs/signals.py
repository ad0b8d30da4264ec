"""Signals: quantities with a value in every slot (days, slots), or on every day (days, 1), of a grid."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.networks.backend import Array, Backend
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.inputs.day_grid import DayGrid, clip


class Signal:
    @property
    def reads(self) -> str | None:
        """The column it comes from; None for the calendar."""
        return None

    @property
    def extra_days(self) -> int:
        """How many days before its own it looks at."""
        return 0

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Measured(Signal):
    name: str

    @property
    def reads(self) -> str:
        return self.name

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        return grid.readings[self.name]


@dataclass(frozen=True)
class Hour(Signal):
    def on(self, backend: Backend, grid: DayGrid) -> Array:
        return backend.constant(np.tile(np.arange(grid.slots) * 24 / grid.slots, (grid.days, 1)))


@dataclass(frozen=True)
class Trait(Signal):
    column: CalendarColumn

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        return grid.trait(self.column)


@dataclass(frozen=True)
class WorkingDay(Signal):
    def on(self, backend: Backend, grid: DayGrid) -> Array:
        return 1.0 - backend.xp.maximum(
            grid.trait(CalendarColumn.WEEKEND), grid.trait(CalendarColumn.HOLIDAY)
        )


@dataclass(frozen=True)
class IsWeekday(Signal):
    weekday: int

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        return backend.take(
            backend.constant(np.arange(7) == self.weekday), grid.trait(CalendarColumn.WEEKDAY)
        )


@dataclass(frozen=True)
class Derived(Signal):
    of: Signal

    @property
    def reads(self) -> str | None:
        return self.of.reads

    def _days_earlier(self, backend: Backend, grid: DayGrid, days: range) -> Array:
        """(days of the grid, `days`), for a daily signal."""
        earlier = np.maximum(np.arange(grid.days)[:, None] - np.array(days), 0)
        return backend.take(self.of.on(backend, grid)[:, 0], earlier)


@dataclass(frozen=True)
class Daily(Derived):
    statistic: Literal["min", "max", "mean"]
    from_hour: int = 0
    until_hour: int = 24

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        per_hour = grid.slots // 24
        values = self.of.on(backend, grid)[:, self.from_hour * per_hour : self.until_hour * per_hour]
        if self.statistic == "mean":
            return backend.xp.sum(values, axis=1, keepdims=True) / float(values.shape[1])
        sign = 1.0 if self.statistic == "max" else -1.0
        return backend.xp.reshape(backend.max(values * sign, axis=1) * sign, (-1, 1))


@dataclass(frozen=True)
class RunningMean(Derived):
    days: int

    @property
    def extra_days(self) -> int:
        return self.days - 1

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        values = self._days_earlier(backend, grid, range(self.days))
        return backend.xp.sum(values, axis=1, keepdims=True) / float(self.days)


@dataclass(frozen=True)
class DailyChange(Derived):
    """A day less the day before."""

    @property
    def extra_days(self) -> int:
        return 1

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        values = self._days_earlier(backend, grid, range(2))
        return values[:, :1] - values[:, 1:]


class SymbolTable(NamedTuple):
    first: float  # the symbol that codes[0] stands for; the others follow in steps of one
    codes: Floats


@dataclass(frozen=True)
class ByMeanLoad(Derived):
    """A symbol (an hour, a weekday, a whole degree) as the mean load that goes with it, scaled to [0, 1]."""

    def learn(self, grid: DayGrid, real_load: Floats) -> SymbolTable:
        real = np.isfinite(real_load)
        symbols = np.broadcast_to(np.rint(self.of.on(NUMPY, grid)), real.shape)[real]
        seen, which = np.unique(symbols, return_inverse=True)
        means = np.bincount(which, real_load[real]) / np.bincount(which)
        codes = np.interp(np.arange(seen[0], seen[-1] + 2), seen, means)
        return SymbolTable(float(seen[0]), (codes - codes.min()) / (np.ptp(codes) or 1.0))

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        first, codes = grid.symbols[self]
        place = clip(backend, self.of.on(backend, grid) - first, 0.0, float(len(codes) - 2))
        below = backend.xp.floor(place)
        slopes = backend.take(backend.constant(np.diff(codes)), below)
        return backend.take(backend.constant(codes), below) + (place - below) * slopes


LOAD, TEMPERATURE = Measured("load"), Measured("temperature")
DEW_POINT, HUMIDITY = Measured("dew_point"), Measured("humidity")
HOUR, WEEKDAY, MONTH = Hour(), Trait(CalendarColumn.WEEKDAY), Trait(CalendarColumn.MONTH)
DATE = (MONTH, Trait(CalendarColumn.DAY_OF_MONTH), WEEKDAY, WorkingDay())
