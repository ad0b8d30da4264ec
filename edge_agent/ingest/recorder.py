"""Closed intervals into the history, and late readings into those intervals."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.buffered_readings import as_rows, from_rows, pack, unpack
from edge_agent.ingest.channel import LATEST_SECONDS, Channel
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.series import Series

_SAME_MEAN = 1e-11  # relative: the rounding of a sum taken in another order

# By an interval's start and a channel's key: the mean that was stored, and the rows of its readings.
Kept = dict[int, dict[str, Any]]


class IntervalArchive(Protocol):
    """What the intake needs of a site's history."""

    def add_closed(self, start: int, values: Mapping[str, float]) -> None: ...
    def add_series(self, series: Series) -> None: ...
    def correct(self, changes: Iterable[tuple[int, str, float, float]]) -> None: ...
    def add_readings(self, start: int, body: bytes) -> None: ...
    def stored_readings(self, start: int, end: int) -> dict[int, bytes]: ...
    def measured_until(self, now: int) -> int | None: ...
    def set_state(self, name: str, value: Any) -> None: ...
    def restore(self, name: str, take: Callable[[Any], None]) -> None: ...
    def commit(self, now: int) -> None: ...


class Recorder:
    """A mended interval has the mean that it would have had with every reading on time."""

    def __init__(
        self, channels: Sequence[Channel], archive: IntervalArchive, step_seconds: int, offset_seconds: int
    ) -> None:
        self._channels = channels
        self._archive = archive
        self._step = step_seconds
        self._offset = offset_seconds

    def start_of(self, instant: float) -> int:
        return (math.floor(instant) - self._offset) // self._step * self._step + self._offset

    def columns(self, means: Sequence[float]) -> dict[str, float]:
        """From a mean for each channel. A missing part makes the sum NaN: a gap, not a smaller load."""
        pairs = list(zip(self._channels, means, strict=True))
        values = {channel.counters.name: mean for channel, mean in pairs}
        return values | {"load": sum(mean for channel, mean in pairs if channel.is_load)}

    def record(self, start: int, means: Sequence[float], open_since: float) -> None:
        self._archive.add_closed(start, self.columns(means))
        if start < open_since - LATEST_SECONDS - self._step:
            return
        kept = {}
        for channel, mean in zip(self._channels, means, strict=True):
            readings = channel.kept(channel.waiting.between(start, start + self._step))
            if readings or not math.isnan(mean):
                kept[channel.key] = (mean, as_rows(readings, start, channel.reach))
        if kept:
            self._archive.add_readings(start, pack(kept))

    def recall(self, open_since: int) -> float:
        """Give each channel its last readings from before a start, and say until when they were heard."""
        reach = min(LATEST_SECONDS, max(channel.reach for channel in self._channels))
        kept = self._load(open_since - reach - self._step, open_since)
        for channel in self._channels:
            channel.recall(_readings_of(channel, kept), open_since)
        return max(kept, default=-math.inf) + self._step

    def mend(self, open_since: int) -> bool:
        """Whether anything came of the late readings."""
        channels = [channel for channel in self._channels if channel.needs_mending]
        spans = [self._span_touched(channel, open_since) for channel in channels]
        if not spans:
            return False
        kept = self._load(min(start for start, _ in spans), max(end for _, end in spans))
        before: dict[int, list[float]] = {}
        for channel, span in zip(channels, spans, strict=True):
            for start, entry in self._rework(channel, kept, span, open_since).items():
                before.setdefault(start, self._means(kept, start))
                kept.setdefault(start, {})[channel.key] = entry
        mended = []
        for start, means in before.items():
            self._archive.add_readings(start, pack(kept[start]))
            old, new = self.columns(means), self.columns(self._means(kept, start))
            mended += [(start, name, old[name], new[name]) for name in new if not _same(old[name], new[name])]
        self._archive.correct(mended)
        return bool(before)

    def _load(self, start: float, end: float) -> Kept:
        bodies = self._archive.stored_readings(self.start_of(start), math.ceil(end))
        return {start: unpack(body) for start, body in bodies.items()}

    def _means(self, kept: Kept, start: int) -> list[float]:
        return [kept.get(start, {}).get(channel.key, (math.nan,))[0] for channel in self._channels]

    def _span_touched(self, channel: Channel, open_since: int) -> tuple[float, float]:
        """Where the readings are that bear on the intervals to be mended."""
        times = [*channel.late, *(time for time, _ in channel.withdrawn)]
        if channel.revised_since < open_since:
            times += [channel.revised_since, open_since]
        margin = 2 * (min(channel.reach, LATEST_SECONDS) + self._step)
        return min(times, default=open_since) - margin, max(times, default=open_since) + margin

    def _rework(
        self, channel: Channel, kept: Kept, span: tuple[float, float], open_since: int
    ) -> dict[int, Any]:
        """The channel's new entries, for the intervals in which its readings or its mean have changed."""
        readings, changed_at = _merged(channel, _readings_of(channel, kept), span)
        averager = Averager(channel.looks_back, readings)
        spoken = [_time_touched(channel, averager, time) for time in changed_at]
        if channel.revised_since < open_since:
            spoken.append((channel.revised_since, open_since))
        channel.late, channel.withdrawn, channel.revised_since = {}, [], math.inf

        oldest = self.start_of(open_since - LATEST_SECONDS - self._step)
        touched = {self.start_of(time) for time in changed_at}
        for since, until in {(self.start_of(since), math.ceil(until)) for since, until in spoken}:
            touched.update(range(max(since, oldest), min(until, open_since), self._step))
        starts = sorted(touched)
        by_interval = defaultdict(list)
        for reading in readings:
            by_interval[self.start_of(reading.time)].append(reading)

        entries = {}
        for start, mean in zip(starts, channel.means(averager, starts) if starts else (), strict=True):
            old_mean, old_rows = kept.get(start, {}).get(channel.key, (math.nan, []))
            rows = as_rows(channel.kept(by_interval[start]), start, channel.reach)
            if not _same(mean, old_mean):
                entries[start] = (mean, rows)
            elif list(map(list, rows)) != old_rows:
                entries[start] = (old_mean, rows)
        return entries


def _readings_of(channel: Channel, kept: Kept) -> list[PlacedReading]:
    entries = ((start, kept[start].get(channel.key)) for start in sorted(kept))
    return [one for start, entry in entries if entry for one in from_rows(entry[1], start, channel.reach)]


def _merged(
    channel: Channel, earlier: list[PlacedReading], span: tuple[float, float]
) -> tuple[list[PlacedReading], list[float]]:
    """The kept and the waiting readings in order, and the times at which one is new or has gone."""
    withdrawn = set(channel.withdrawn)
    by_time = {reading.time: reading for reading in earlier if reading[:2] not in withdrawn}
    changed_at = [reading.time for reading in earlier if reading.time not in by_time]
    runs = Averager(channel.looks_back, (reading for reading in earlier if reading.is_run))
    for reading in channel.waiting.between(*span):
        time, known = reading.time, by_time.get(reading.time)
        is_repeat = _is_within(runs, time) or (known is not None and not math.isnan(known.value))
        if time not in channel.late:
            # The waiting copy knows where its hold has ended.
            by_time[time] = known if known and known.is_run else reading
        elif is_repeat:
            if channel.late[time]:
                channel.counters.refuse(Refused(Refusal.REPEATED, "a reading for this time has come before"))
        else:
            by_time[time] = reading
            changed_at.append(time)
            if channel.late[time]:
                channel.counters.accept(time)
                channel.counters.mended += 1
    return sorted(by_time.values()), changed_at


def _is_within(runs: Averager, time: float) -> bool:
    place = bisect_left(runs.times, time) - (not runs.backward)
    if not 0 <= place < len(runs.times) or math.isnan(runs.values[place]):
        return False
    since, until = runs.span(place)
    return since < time < until


def _time_touched(channel: Channel, readings: Averager, time: float) -> tuple[float, float]:
    """The time that a reading speaks for, or spoke for before it was withdrawn."""
    times = readings.times
    place = bisect_left(times, time)
    is_present = place < len(times) and times[place] == time
    if is_present and not channel.is_counter:
        return readings.span(place)
    # A total also changes how its neighbours are read.
    earlier = times[max(0, place - 2)] if place else time
    later = times[place + is_present] if place + is_present < len(times) else math.inf
    if channel.is_counter:
        return earlier, min(later, time + channel.reach)
    return (time - channel.reach, time) if channel.looks_back else (time, min(later, time + channel.reach))


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_MEAN) or (math.isnan(one) and math.isnan(other))
