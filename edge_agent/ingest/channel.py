"""One input of a site: its readings, placed in time, to a mean for each interval."""

import math
import zlib
from bisect import bisect_left
from collections.abc import Sequence

from edge_agent.forecast.card import Card
from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.decoder import Decoder
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.sources import Source
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.quantities import QUANTITIES
from edge_agent.times import DAY, WEEK, find_zone, utc_text

LATEST_SECONDS = WEEK  # how far back a late reading still corrects the history
_MIN_COVERAGE = 0.5
# What makes a source's readings mean what they do. Those buffered under other settings are not mixed in.
_IDENTITY = ("topic", "metric", "value", "where", "unit", "scale", "stamp", "counter")


class Channel:
    """An input whose readings are values of its quantity. Intervals before `open_since` are closed."""

    is_counter = False

    def __init__(self, site: str, name: str, source: Source, card: Card) -> None:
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

        self.waiting = Averager(self.looks_back)  # the readings of open intervals, and late ones
        self.open_since = self.received_until = -math.inf
        # What has yet to be corrected in closed intervals:
        self.late: set[float] = set()  # the times of readings, which count once they prove to be new
        self.withdrawn: set[tuple[float, float]] = set()  # each as its time and value
        self.revised_since = math.inf  # closed time of which a waiting reading now says something else

    @property
    def needs_correction(self) -> bool:
        return bool(self.late or self.withdrawn) or self.revised_since < math.inf

    def add(self, time: float, value: float, why: Refused | None = None) -> None:
        """Place a reading and count it. Raises Refused, also for a NaN that has ended a hold."""
        self.place(time, value, self.reach)
        if math.isnan(value):
            raise why or Refused(Refusal.UNAVAILABLE, "the sender says that it has no reading")
        if time >= self.open_since:
            self.counters.accept(time)

    def place(self, time: float, value: float, reach: float) -> None:
        """Raises Refused."""
        if time < self.open_since - LATEST_SECONDS:
            raise Refused(Refusal.LATE, f"{utc_text(time)} is over {LATEST_SECONDS // DAY} days ago")
        self.waiting.add(time, value, reach)
        if time < self.open_since:
            self.late.add(time)
        elif self.looks_back and not self.is_counter:
            self.revise(max(self.received_until, time - reach))
        self.received_until = max(self.received_until, time)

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
        """A change could not have been received at that time, or in that span."""
        self.revise(self.waiting.end_hold(since))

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

    def forget_closed(self) -> None:
        self.waiting.forget_before(self.open_since)

    def _mean(self, readings: Averager, start: int) -> float:
        mean = readings.mean(start, start + self._step)
        if not self._hold_seconds:
            return mean.value if mean.coverage >= _MIN_COVERAGE else math.nan
        # Whoever reads the history holds weather for some hours, so only a longer hold is stored.
        return mean.value if mean.newest + max(0, self.reach - self._hold_seconds) >= start else math.nan
