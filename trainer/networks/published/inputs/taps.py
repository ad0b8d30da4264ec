"""Taps: a model's inputs, each a signal so many hours before the slot that is forecast."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Instants
from trainer.networks.backend import Array, Backend
from trainer.networks.published.inputs.day_grid import DayGrid, whole_part
from trainer.networks.published.inputs.signals import Signal

_MAX_OWN_DAYS = 8


@dataclass(frozen=True)
class Tap:
    signal: Signal
    hours: float = 0
    joined: bool = False  # count only the network's own days, so that the day before Monday is Friday
    whole_day: bool = False  # an input for each slot of the 24 hours from there on


def hours_back(signal: Signal, hours: Iterable[int], joined: bool = False) -> tuple[Tap, ...]:
    return tuple(Tap(signal, back, joined) for back in hours)


def days_back(signal: Signal, days: Iterable[int]) -> tuple[Tap, ...]:
    return hours_back(signal, (24 * back for back in days))


def now(*signals: Signal) -> tuple[Tap, ...]:
    return tuple(map(Tap, signals))


def one_for_each_input(taps: Iterable[Tap], slots: int) -> tuple[Tap, ...]:
    return tuple(
        replace(tap, hours=tap.hours - slot * 24 / slots, whole_day=False)
        for tap in taps
        for slot in range(slots if tap.whole_day else 1)
    )


@dataclass(frozen=True)
class OwnDays:
    """The days that one of a model's networks serves."""

    name: str = "all days"
    weekdays: tuple[int, ...] = tuple(range(7))
    months: tuple[int, ...] = tuple(range(1, 13))

    def on(self, backend: Backend, grid: DayGrid) -> Array:
        """(days,): 1 on its own days, else 0."""
        weekdays = backend.constant(np.isin(np.arange(7), self.weekdays))
        months = backend.constant(np.isin(np.arange(13), self.months))
        return backend.take(weekdays, grid.calendar[:, int(CalendarColumn.WEEKDAY)]) * backend.take(
            months, grid.calendar[:, int(CalendarColumn.MONTH)]
        )

    @cached_property
    def distances(self) -> Instants:
        """[weekday, k]: how many days back the k-th of its own days lies.

        >>> OwnDays(weekdays=(0, 1, 2, 3, 4)).distances[0, :3].tolist()  # from a Monday
        [0, 3, 4]
        """
        back = np.arange(1, 7 * _MAX_OWN_DAYS + 1)
        own = [back[np.isin((day - back) % 7, self.weekdays)][:_MAX_OWN_DAYS] for day in range(7)]
        return np.pad(own, ((0, 0), (1, 0)))

    def earlier(self, backend: Backend, grid: DayGrid, at: Array, slots_back: Array) -> Array:
        """The positions `slots_back` before `at`, passing over other networks' days."""
        day = whole_part(backend, at, grid.slots)
        own_days = whole_part(backend, slots_back - at + (day + 1.0) * float(grid.slots) - 1.0, grid.slots)
        skipped = (self.distances - np.arange(_MAX_OWN_DAYS + 1)) * grid.slots
        row = backend.take(grid.calendar[:, int(CalendarColumn.WEEKDAY)], day) * float(_MAX_OWN_DAYS + 1)
        return at - slots_back - backend.take(backend.constant(skipped.ravel()), row + own_days)

    def reach_days(self, taps: Iterable[Tap], warm_up_hours: int) -> int:
        """How many days before today a forecast reads."""

        def reach(tap: Tap) -> int:
            days = math.ceil(tap.hours / 24)
            own = self.distances[list(self.weekdays), days].max() if tap.joined else days
            return int(own) + tap.signal.extra_days

        return max(map(reach, taps)) + int(self.distances[:, math.ceil(warm_up_hours / 24)].max())


def tap_positions(backend: Backend, grid: DayGrid, own: OwnDays, taps: Sequence[Tap], at: Array) -> Array:
    """(patterns, taps), for patterns at the positions `at` (patterns, 1). Negative before the grid."""
    back = np.array([round(tap.hours * grid.slots / 24) for tap in taps])
    joined = np.array([tap.joined for tap in taps])
    start = own.earlier(backend, grid, at, backend.constant(back * joined)) if joined.any() else at
    return start - backend.constant(back * ~joined)


class SignalTable:
    """The signals that some taps need, worked out once and laid end to end."""

    def __init__(self, backend: Backend, grid: DayGrid, taps: Iterable[Tap]) -> None:
        self._backend, self._size = backend, grid.days * grid.slots
        self._signals = list(dict.fromkeys(tap.signal for tap in taps))
        values = [signal.on(backend, grid) for signal in self._signals]
        every_slot = backend.constant(np.ones(grid.slots))
        self._values = backend.xp.reshape(backend.xp.concat([each * every_slot for each in values]), (-1,))

    def read(self, taps: Sequence[Tap], positions: Array) -> Array:
        starts = [self._signals.index(tap.signal) * self._size for tap in taps]
        return self._backend.take(self._values, positions + self._backend.constant(starts))
