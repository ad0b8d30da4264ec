"""One source of a site: its readings, placed in time, to a mean for each interval."""

import math
import zlib
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress

from edge_agent.forecast.card import Card
from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.buffered_readings import thinned
from edge_agent.ingest.counter import CounterPower, EnergyCounter
from edge_agent.ingest.decoder import Decoder
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.sources import LoadSource, Source
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.series import WEATHER_HOLD_SECONDS
from edge_agent.times import DAY, WEEK, find_zone, utc_text

LATEST_SECONDS = WEEK  # how far back a late reading still mends the history
_MIN_COVERAGE = 0.5
_TOTALS_KEPT = 4  # before the last closed interval, by which to judge a jump
# What makes a source's readings mean what they do. Those kept under other settings are not mixed in.
_IDENTITY = ("topic", "metric", "value", "where", "unit", "scale", "stamp", "counter")


class Channel:
    def __init__(self, quantity: str, source: Source, card: Card, counters: InputCounters) -> None:
        self.quantity = quantity
        self.source = source
        self.counters = counters
        self.decoder = Decoder(quantity, source, card.site.unit, find_zone(card.site.timezone))
        self.is_load = quantity == "load"
        self.counter = None
        if isinstance(source, LoadSource) and source.counter:
            largest_load = card.habits.size if card.habits else 0.0
            self.counter = EnergyCounter(source, self.decoder.factor, card.step_seconds, largest_load)
        self.is_counter = self.counter is not None
        self.looks_back = self.is_counter or source.stamp == "end"
        self._step = card.step_seconds
        # Weather stamped at the end of its period says nothing of the periods before that one.
        usual_reach = self._step if self.is_load or self.looks_back else WEATHER_HOLD_SECONDS
        self.reach = self.counter.longest_seconds if self.counter else source.max_age or usual_reach
        settings = [quantity, card.site.unit, self._step, *(getattr(source, key, None) for key in _IDENTITY)]
        self.key = f"{zlib.crc32(repr(settings).encode()):08x}"
        name = source.metric or source.value[-1]
        self._value_name = (f"{name}=" if source.format == "influx" else f'"{name}"').encode()

        self.waiting = Averager(self.looks_back)  # the readings of open intervals, and late ones
        self.heard_until = -math.inf
        # What mending has yet to do:
        self.late: dict[float, bool] = {}  # by time: whether it is still to be counted
        self.withdrawn: list[tuple[float, float]] = []  # each as its time and value
        self.revised_since = math.inf  # closed time that a reading of an open interval speaks for
        self._unheard_at = -math.inf
        self._closed_spans: set[PlacedReading] = set()
        self._jumps_counted_until = -math.inf

    @property
    def needs_mending(self) -> bool:
        return bool(self.late or self.withdrawn) or self.revised_since < math.inf

    def add(self, time: float, value: float, open_since: float, why: Refused | None = None) -> None:
        """Take a reading or count its refusal. Intervals before `open_since` are closed."""
        is_reading = not math.isnan(value)
        try:
            self.place(PlacedReading(time, value, self.reach), open_since, to_count=is_reading)
            if not is_reading:
                raise why or Refused(Refusal.UNAVAILABLE, "the sender says that it has no reading")
        except Refused as refusal:
            self.counters.refuse(refusal.with_traceback(None))
        else:
            if time >= open_since:
                self.counters.accept(time)

    def place(self, reading: PlacedReading, open_since: float, to_count: bool = False) -> None:
        """Raises Refused."""
        time, value, reach, _ = reading
        if time < open_since - LATEST_SECONDS:
            raise Refused(Refusal.LATE, f"{utc_text(time)} is over {LATEST_SECONDS // DAY} days ago")
        if self.counter and math.isnan(value):
            self._unheard_at = math.inf if time >= self.heard_until else self._unheard_at
            return
        self.waiting.add(time, value, reach)
        if time < open_since:
            self.late[time] = to_count
        elif (
            self.looks_back
            and not self.counter
            and (since := max(self.heard_until, time - reach)) < open_since
        ):
            self.revised_since = min(self.revised_since, since)
        if time > self.heard_until:
            self.heard_until = time
            if self._unheard_at == math.inf:
                self._unheard_at = -math.inf

    def recall(self, readings: list[PlacedReading], open_since: float) -> None:
        """Take up the readings of closed intervals again, as far as they bear on the open one."""
        recalled = Averager(self.looks_back, readings)
        self._trim(recalled, open_since)
        for time, value, reach, _ in recalled.between(-math.inf, math.inf):
            with suppress(Refused):
                self.waiting.add(time, value, reach)
            self._jumps_counted_until = time
            self.heard_until = max(self.heard_until, time)

    def withdraw(self, time: float, value: float, open_since: float) -> None:
        """Take back a reading that a wrong clock has misplaced."""
        self.waiting.remove(time, value)
        self.heard_until = self.waiting.times[-1] if self.waiting.times else -math.inf
        self.counters.newest = None
        if time < open_since:
            self.withdrawn.append((time, value))

    def count_as_late(self, start: float, end: float) -> None:
        """These waiting readings belong to intervals that the history may have already."""
        for reading in self.waiting.between(start, end):
            self.late.setdefault(reading.time, False)

    def start_again(self, keep_from: float, keep_until: float) -> None:
        """After the clock has gone back, keep only the readings of that span."""
        self.waiting = Averager(self.looks_back, self.waiting.between(keep_from, keep_until))
        self.heard_until = self._unheard_at = self._jumps_counted_until = -math.inf
        self.counters.newest = None

    def end_hold(self, at: float) -> None:
        self.waiting.end_hold(at)
        self._unheard_at = max(self._unheard_at, at)

    def missed(self, since: float, until: float) -> None:
        """The agent was not running in between."""
        self.waiting.end_hold(since)
        if self.heard_until > -math.inf:
            self._unheard_at = until

    def held_until(self, open_since: float) -> float | None:
        """Where the hold of the last reading before the open interval ends, if that has been cut short."""
        last = self.waiting.between(-math.inf, open_since)[-1:]
        return last[0].time + last[0].reach if last and last[0].reach < self.reach else None

    def count_records(self, message: Message) -> int:
        """How often the value's name stands in the payload, which is far quicker than parsing it."""
        return max(1, message.payload.count(self._value_name))

    def next_spoken_for(self, instant: float) -> float:
        """No reading speaks for the time from `instant` to this one."""
        times = self.waiting.times
        place = bisect_left(times, instant)
        if place and times[place - 1] + self.reach > instant:
            return instant
        return max(instant, times[place] - self.looks_back * self.reach) if place < len(times) else math.inf

    def close(self, starts: Sequence[int]) -> list[float]:
        """The intervals' means, with NaN for a gap."""
        if not self.counter:
            return self.means(self.waiting, starts)
        power = self.counter.power(self.waiting)
        self._review(power, starts[0], starts[-1] + self._step)
        means = self._counter_means(self.counter, self.waiting, power, starts, self._unheard_at)
        self.counter.largest_load = max([self.counter.largest_load, *map(abs, filter(math.isfinite, means))])
        return means

    def means(self, readings: Averager, starts: Sequence[int]) -> list[float]:
        if self.counter:
            return self._counter_means(
                self.counter, readings, self.counter.power(readings), starts, -math.inf
            )
        return [self._mean(readings, start) for start in starts]

    def kept(self, readings: list[PlacedReading]) -> list[PlacedReading]:
        return thinned(readings, self.looks_back, self.is_counter)

    def forget_before(self, open_since: float) -> None:
        self._trim(self.waiting, open_since)

    def _trim(self, readings: Averager, open_since: float) -> None:
        if self.counter:
            readings.forget_before(open_since - self._step, but=_TOTALS_KEPT)
        else:
            readings.forget_before(open_since)

    def _mean(self, readings: Averager, start: int) -> float:
        mean = readings.mean(start, start + self._step)
        if self.is_load:
            return mean.value if mean.coverage >= _MIN_COVERAGE else math.nan
        # Whoever reads the history holds weather for two hours, so only a longer hold is stored.
        stored_hold = max(0, self.reach - WEATHER_HOLD_SECONDS)
        return mean.value if mean.newest + stored_hold >= start else math.nan

    def _counter_means(
        self,
        counter: EnergyCounter,
        totals: Averager,
        power: CounterPower,
        starts: Sequence[int],
        unheard_at: float,
    ) -> list[float]:
        is_heard = unheard_at <= starts[0]  # silence says nothing while a total could not have come
        standstill = counter.standstill(totals, power.spans, starts[-1] + self._step) if is_heard else []
        spans = Averager(True, [*power.spans, *standstill])
        return [self._mean(spans, start) for start in starts]

    def _review(self, power: CounterPower, open_since: int, end: int) -> None:
        """Count the jumps, and notice where newer totals have changed the reading of closed time."""
        for time, what in power.jumps:
            if time > self._jumps_counted_until:
                self._jumps_counted_until = time
                self.counters.take_back(Refused(Refusal.COUNTER_JUMP, what))
        # NaN equals nothing, so infinity stands for it in a set.
        spans = {span._replace(value=math.inf) if math.isnan(span.value) else span for span in power.spans}
        since = min((span.time - span.reach for span in spans - self._closed_spans), default=math.inf)
        if since < open_since:
            self.revised_since = min(self.revised_since, since)
        self._closed_spans = {span for span in spans if span.time - span.reach < end}
