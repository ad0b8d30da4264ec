"""Readings, in any order, to means weighted by time."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from edge_agent.payloads.refusal import Refusal, Refused

MAX_WAITING_READINGS = 400_000  # over 100 a second for an hour, in under 10 MB


class PlacedReading(NamedTuple):
    time: float
    value: float
    reach: float  # the most seconds that it speaks for
    is_run: bool = False  # it is the mean of many readings, which filled its whole reach


class Mean(NamedTuple):
    value: float  # NaN where no reading speaks for the interval
    coverage: float  # the share of the interval that readings speak for
    newest: float  # when the newest reading that counts was taken


class Averager:
    """Each reading speaks for the time up to the next one, but no further than its reach.

    With `backward` it speaks for the time since the one before, as a counter's difference does.
    A reading of NaN speaks for nothing, and so ends the hold of its neighbour.
    """

    __slots__ = ("_reaches", "backward", "times", "values")

    def __init__(self, backward: bool = False, in_order: Iterable[PlacedReading] = ()) -> None:
        self.backward = backward
        readings = list(in_order)
        self.times = array("d", [reading.time for reading in readings])
        self.values = array("d", [reading.value for reading in readings])
        self._reaches = array("d", [reading.reach for reading in readings])

    def add(self, time: float, value: float, reach: float) -> None:
        times = self.times
        if len(times) >= MAX_WAITING_READINGS:
            raise Refused(Refusal.TOO_FAST, f"{MAX_WAITING_READINGS} readings are waiting already")
        place = bisect_left(times, time) if times and time <= times[-1] else len(times)
        if place == len(times) or times[place] != time:
            times.insert(place, time)
            self.values.insert(place, value)
            self._reaches.insert(place, reach)
        elif math.isnan(self.values[place]):
            self.values[place], self._reaches[place] = value, reach
        else:
            raise Refused(Refusal.REPEATED, "a reading with this time has come before")

    def remove(self, time: float, value: float) -> None:
        place = bisect_left(self.times, time)
        if place < len(self.times) and (self.times[place], self.values[place]) == (time, value):
            self._delete(slice(place, place + 1))

    def end_hold(self, at: float) -> float:
        """Let no reading taken before `at` speak for later. Returns the time of the one that did, or inf."""
        place = bisect_left(self.times, at) - 1
        if place < 0 or self.backward or at - self.times[place] >= self._reaches[place]:
            return math.inf
        self._reaches[place] = at - self.times[place]
        return self.times[place]

    def between(self, start: float, end: float) -> list[PlacedReading]:
        places = slice(bisect_left(self.times, start), bisect_left(self.times, end))
        return list(map(PlacedReading, self.times[places], self.values[places], self._reaches[places]))

    def forget_before(self, instant: float, but: int = 1) -> None:
        """Keep only the last few readings before the instant, which may still speak for the time after."""
        self._delete(slice(max(0, bisect_left(self.times, instant) - but)))

    def mean(self, start: float, end: float) -> Mean:
        """Over [start, end)."""
        times = self.times
        first, last = max(0, bisect_left(times, start) - 1), min(bisect_left(times, end) + 1, len(times))
        base, newest, excess, covered = math.nan, -math.inf, 0.0, 0.0
        for place in range(first, last):
            since, until = self.span(place)
            seconds, value = min(until, end) - max(since, start), self.values[place]
            if seconds > 0 and not math.isnan(value):
                # Summing differences from the first value keeps the mean of a constant exact.
                base = base if covered else value
                excess += (value - base) * seconds
                covered += seconds
                newest = times[place]
        value = base + excess / covered if covered else math.nan
        if self.backward and covered and newest == times[-1] < end:
            since, _ = self.span(len(times) - 1)
            if end - newest <= newest - since:  # the next reading is not due yet, so nothing is missing
                covered += end - newest
        return Mean(value, covered / (end - start), newest)

    def span(self, place: int) -> tuple[float, float]:
        """The time that a reading speaks for."""
        times, time, reach = self.times, self.times[place], self._reaches[place]
        if self.backward:
            return max(time - reach, times[place - 1] if place else -math.inf), time
        return time, min(time + reach, times[place + 1] if place + 1 < len(times) else math.inf)

    def _delete(self, places: slice) -> None:
        for column in (self.times, self.values, self._reaches):
            del column[places]
