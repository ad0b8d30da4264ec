"""One input of a site: its readings, placed in time, to a mean for each interval."""

import math
import zlib
from bisect import bisect_left
from collections.abc import Sequence

from edge_agent.errors import Problem
from edge_agent.forecast.card import Card
from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.decoder import Decoder, Reading, Undated
from edge_agent.ingest.impossible import SampleCheck
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.sources import Source
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.quantities import QUANTITIES, TARGETS
from edge_agent.times import DAY, WEEK, find_zone, utc_text

LATEST_SECONDS = WEEK  # how far back a late reading still corrects the history
_MIN_COVERAGE = 0.5
_INSTANT = 1e-6  # seconds between two readings of which only the order is known
_SPACING_SLACK = 1.5
# The others are about something else or an earlier time, or have ended the hold at their own time.
_MAY_HIDE_A_CHANGE = set(Refusal) - {
    Refusal.NO_VALUE,
    Refusal.RETAINED,
    Refusal.REPEATED,
    Refusal.LATE,
    Refusal.UNAVAILABLE,
    Refusal.BAD_QUALITY,
}
# What makes a source's readings mean what they do. Those buffered under other settings are not mixed in.
_IDENTITY = ("topic", "metric", "value", "where", "unit", "scale", "stamp", "counter")


class Channel:
    """An input whose readings are values of its quantity. Intervals before `open_since` are closed."""

    is_counter = False

    def __init__(self, site: str, name: str, source: Source, card: Card, rating: float = 0.0) -> None:
        self.quantity = quantity = name.partition(".")[0]
        self.source = source
        self.counters = InputCounters(site, name, source.topic)
        self.decoder = Decoder(quantity, source, card.site.unit, find_zone(card.site.timezone))
        self.is_load = quantity == "load"
        self.looks_back = self.is_counter or source.stamp == "end"
        self._step = card.step_seconds
        self._hold_seconds = QUANTITIES[quantity].hold_seconds
        # Weather stamped at the end of its period says nothing of the periods before that one.
        self.reach: float = source.max_age or (not self.looks_back and self._hold_seconds) or self._step
        settings = [quantity, card.site.unit, self._step, *(getattr(source, key, None) for key in _IDENTITY)]
        self.key = f"{zlib.crc32(repr(settings).encode()):08x}"
        self.is_held = (source.max_age or 0) > self._step  # it is sent on change
        self.is_sequenced = bool(source.sparkplug)  # its readings come in the order of their effect
        self.is_ordered_by_arrival = False  # whatever its stamps say
        self._check = None
        if quantity in TARGETS and not self.is_counter:
            usual = card.habits.size if card.habits else 0.0
            self._check = SampleCheck(card.site.unit, rating, usual, self.decoder.factor, self._step)
        self._spacings = math.inf, math.inf  # between its newest readings, at the last two closes with any
        self._accepted_at_close = 0

        self.waiting = Averager(self.looks_back)  # the readings of open intervals, and late ones
        self.open_since = self.received_until = -math.inf
        # What has yet to be corrected in closed intervals:
        self.late: set[float] = set()  # the times of readings, which count once they prove to be new
        self.withdrawn: set[tuple[float, float]] = set()  # each as its time and value
        self.revised_since = math.inf  # closed time of which a waiting reading now says something else

    @property
    def needs_correction(self) -> bool:
        return bool(self.late or self.withdrawn) or self.revised_since < math.inf

    def add(self, time: float, reading: Reading, now: float, reach: float | None = None) -> None:
        """Place a reading and count it. Raises Refused, also for one that has only ended a hold."""
        value, why = reading.value, reading.why
        if time <= self.received_until and not reading.is_historical:
            time = self._after_earlier_arrivals(time, reading, now)
        if self._check and abs(value) > self._check.largest:
            if objection := self._check.objection(time, value, self.received_until):
                value, why = math.nan, Refused(Refusal.IMPLAUSIBLE, objection)
            for earlier in () if objection else self._check.take_confirmed():
                self.place(*earlier, self.reach)
        self.place(time, value, reach or self.reach)
        if math.isnan(value):
            raise why or _no_reading()
        if time >= self.open_since:
            self.counters.accept(time)

    def refuse(self, refusal: Refused, now: float | None, count: int = 1) -> None:
        """Count what was dropped. From a source that sends only changes, it may have been one."""
        self.counters.refuse(refusal.with_traceback(None), count)
        if self.is_held and now and not self.is_sequenced:  # whose session ends its holds
            has_changed = isinstance(refusal, Undated) and not self._is_newest(refusal.value)
            if has_changed or refusal.kind in _MAY_HIDE_A_CHANGE:
                self.end_hold(now)

    def _is_newest(self, value: float) -> bool:
        return bool(self.waiting.values) and self.waiting.values[-1] == value

    def _after_earlier_arrivals(self, time: float, reading: Reading, now: float) -> float:
        """Where a reading belongs whose stamp is not the newest, so that no older value outlasts it."""
        newest = self.received_until
        if self.is_sequenced and (newest - time < self._step or self.is_ordered_by_arrival):
            return newest + _INSTANT
        if math.isnan(reading.value) and (time == newest or self.is_held):
            self.end_hold(now)
            if time == newest:  # a value that turns bad may keep its stamp
                raise reading.why or _no_reading()
        elif self.is_held and time == newest and not self._is_newest(reading.value):
            return newest + _INSTANT
        return time

    def place(self, time: float, value: float, reach: float) -> None:
        """Raises Refused."""
        if time < self.open_since - LATEST_SECONDS:
            raise Refused(Refusal.LATE, f"{utc_text(time)} is over {LATEST_SECONDS // DAY} days ago")
        self.waiting.add(time, value, reach)
        if time < self.open_since:
            self.late.add(time)
        elif self.looks_back and not self.is_counter:
            self.revise(max(self.received_until, time - reach))
        if time > self.received_until:
            self.received_until = time

    def revise(self, since: float) -> None:
        """Have the closed intervals from that time on worked out again."""
        if since < self.open_since:
            self.revised_since = min(self.revised_since, max(since, self.open_since - LATEST_SECONDS))

    def recall(self, readings: list[PlacedReading]) -> None:
        """Take up the readings of closed intervals again, as far as they bear on the open one."""
        recalled = {one.time: one for one in (*readings, *self.waiting.between(-math.inf, math.inf))}
        self.waiting = Averager(self.looks_back, sorted(recalled.values()))
        self.received_until = max(recalled, default=-math.inf)

    def withdraw(self, time: float, value: float) -> None:
        """Take back a reading that a wrong clock has misplaced."""
        self.waiting.remove(time, value)
        self.received_until = self.waiting.times[-1] if self.waiting.times else -math.inf
        self.counters.newest = None
        if time < self.open_since:
            self.withdrawn.add((time, value))

    def start_again(self, keep_from: float, keep_until: float) -> None:
        """After the clock has gone back, keep only the readings of that span."""
        self.waiting = Averager(self.looks_back, self.waiting.between(keep_from, keep_until))
        self.received_until = -math.inf
        self.counters.newest = None

    def end_hold(self, since: float, until: float | None = None) -> None:
        """End the hold of all that has arrived, since a change may have been missed then, or in that span."""
        self.revise(self.waiting.end_hold(max(since, self.received_until + _INSTANT)))

    def problem(self) -> Problem | None:
        """That its readings come too seldom for the intervals between them to be stored."""
        seconds = min(self._spacings)
        longest = self.reach if self.is_counter else self.reach / _MIN_COVERAGE
        if self._hold_seconds or self.is_sequenced or not longest < seconds < math.inf:
            return None
        minutes = round(seconds / 60)
        return Problem(
            self.counters.name,
            f"Its readings come {minutes} minutes apart, and each counts for {self.reach / 60:g}, "
            "so the intervals between them are gaps.",
            f'Set max_age = "{math.ceil(_SPACING_SLACK * minutes)}m" on it, or give the site a longer step.',
        )

    def next_spoken_for(self, instant: float) -> float:
        """No reading speaks for the time from `instant` to this one."""
        times = self.waiting.times
        place = bisect_left(times, instant)
        if place and times[place - 1] + self.reach > instant:
            return instant
        return max(instant, times[place] - self.looks_back * self.reach) if place < len(times) else math.inf

    def close(self, starts: Sequence[int]) -> list[float]:
        """The means of open intervals, with NaN for a gap."""
        return self.means(self.waiting, starts)

    def means(self, readings: Averager, starts: Sequence[int]) -> list[float]:
        return [self._mean(readings, start) for start in starts]

    def note_spacing(self) -> None:
        """Call this as intervals close."""
        times = self.waiting.times
        if len(times) > 1 and self.counters.accepted > max(1, self._accepted_at_close):
            self._spacings = self._spacings[1], times[-1] - times[-2]
        self._accepted_at_close = self.counters.accepted

    def forget_closed(self) -> None:
        self.waiting.forget_before(self.open_since)

    def _mean(self, readings: Averager, start: int) -> float:
        mean = readings.mean(start, start + self._step)
        if not self._hold_seconds:
            return mean.value if mean.coverage >= _MIN_COVERAGE else math.nan
        # Whoever reads the history holds weather for some hours, so only a longer hold is stored.
        return mean.value if mean.newest + max(0, self.reach - self._hold_seconds) >= start else math.nan


def _no_reading() -> Refused:
    return Refused(Refusal.UNAVAILABLE, "the sender says that it has no reading")
