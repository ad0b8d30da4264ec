"""A site's intervals into its history: as they close, as late readings correct them, and across a restart."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.ingest.averaging import PlacedReading
from edge_agent.ingest.buffered_readings import as_rows, from_rows, pack, unpack
from edge_agent.ingest.channel import LATEST_SECONDS, Channel
from edge_agent.ingest.late_readings import merge, times_to_correct
from edge_agent.payloads.refusal import Refused
from edge_agent.store.history import StoredHistory

LONGEST_OUTAGE_SECONDS = 300  # that the last reading of a meter that sends regularly may span
_SAME_MEAN = 1e-11  # relative: the rounding of a sum taken in another order
_OPEN_READINGS = "open_readings"
_NO_ENTRY: tuple[float, list[Any]] = (math.nan, [])

# By an interval's start and a channel's key: the mean that was stored, and the rows of its readings.
_Buffered = dict[int, dict[str, Any]]


class Interval(NamedTuple):
    start: int
    values: dict[str, float]  # by column; a gap is left out


class Recorder:
    def __init__(self, channels: Sequence[Channel], history: StoredHistory, card: Card, combine: str) -> None:
        self.open_since = -math.inf  # the start of the first interval that is still open
        self.behind_until = -math.inf  # how far the history reaches, while the clock is behind that
        self._channels = channels
        self._history = history
        self._combine: Callable[[list[float]], float] = np.max if combine == "highest" else sum
        self._step, self._offset = card.step_seconds, card.grid_offset_seconds

    def start_of(self, instant: float) -> int:
        return (math.floor(instant) - self._offset) // self._step * self._step + self._offset

    def open_at(self, instant: float) -> None:
        self.open_since = self.start_of(instant)
        for channel in self._channels:
            channel.open_since = self.open_since

    def close(self, end: int, all_from: int, has_true_stamps: Callable[[Channel], bool]) -> list[Interval]:
        """Close the intervals up to `end`. Before `all_from`, those that no reading speaks for are skipped.

        While the clock is behind, the history has these intervals already, and only true stamps add to it.
        """
        self.correct()
        starts, start = [], int(self.open_since)
        while start < end:
            spoken_for = min(channel.next_spoken_for(start) for channel in self._channels)
            starts.append(max(start, self.start_of(min(spoken_for, all_from))))
            start = starts[-1] + self._step
        by_channel = [channel.close(starts) for channel in self._channels]
        for channel in self._channels:
            channel.note_spacing()
        self.open_at(end)
        closed = []
        for start, *means in zip(starts, *by_channel, strict=True):
            values = self._columns(means)
            if start + self._step > self.behind_until:
                self._history.add_closed(start, values)
                self._buffer(start, means)
            else:
                for channel in filter(has_true_stamps, self._channels):
                    channel.revise(start)
            closed.append(Interval(start, {name: one for name, one in values.items() if math.isfinite(one)}))
        self.correct()
        return closed

    def correct(self) -> bool:
        """Bring late readings into the closed intervals. Returns whether anything came of them."""
        has_changed = False
        for channel in self._channels:
            if times := times_to_correct(channel):
                margin = 2 * (min(channel.reach, LATEST_SECONDS) + self._step)
                buffered = self._load(min(times) - margin, max(times) + margin)
                corrections = []
                for start, entry in self._rework(channel, buffered).items():
                    before = buffered.get(start, {})
                    after, has_changed = before | {channel.key: entry}, True
                    self._history.add_readings(start, pack(after))
                    old, new = self._stored_columns(before), self._stored_columns(after)
                    corrections += [(start, n, old[n], new[n]) for n in new if not _same(old[n], new[n])]
                self._history.correct(corrections)
            channel.forget_closed()
        return has_changed

    def stop(self, now: float) -> None:
        """Hand the readings that still wait to the history, for the next start."""
        self.correct()
        inputs = {}
        for channel in self._channels:
            starts = sorted({self.start_of(at) for at in channel.waiting.times if at >= self.open_since})
            parts = (channel.waiting.between(start, start + self._step) for start in starts)
            rows = [row for readings in parts for row in as_rows(channel, readings, 0)]
            inputs[channel.key] = {"readings": rows, "held_until": None}
        state = {"stopped_at": now, "open_since": self.open_since, "inputs": inputs}
        self._history.set_state(_OPEN_READINGS, state)

    def begin(self, instant: float, furthest_ahead: float) -> None:
        """Open the first interval, with what the agent knew before it stopped."""
        self.open_at(instant)
        reach = min(LATEST_SECONDS, max(channel.reach for channel in self._channels))
        buffered = self._load(self.open_since - reach - self._step, self.open_since)
        for channel in self._channels:
            channel.revise(min(channel.waiting.times, default=math.inf))
            channel.recall(_readings_of(channel, buffered))
        stopped_at, was_brief = max(buffered, default=-math.inf) + self._step, False

        def take_up(saved: Any) -> None:
            nonlocal stopped_at, was_brief
            stopped_at = float(saved["stopped_at"])
            was_brief = abs(instant - stopped_at) <= LONGEST_OUTAGE_SECONDS
            for channel in self._channels:
                if own := saved["inputs"].get(channel.key):
                    channel.waiting.end_hold(own["held_until"] or math.inf)  # only older releases set it
                    for time, value, reach, _ in from_rows(channel, own["readings"], 0):
                        with suppress(Refused):
                            if time < self.open_since + furthest_ahead:
                                channel.place(time, value, reach)
                if was_brief:
                    channel.revise(float(saved["open_since"]))  # it may have ended during the restart
            self._history.set_state(_OPEN_READINGS, {})

        self._history.restore(_OPEN_READINGS, take_up)
        for channel in self._channels:
            # What is sent on change may have changed meanwhile. A counter's next total makes up for that.
            if not was_brief or channel.is_sequenced or (channel.is_held and not channel.is_counter):
                channel.end_hold(stopped_at, instant)
        self.correct()

    def _columns(self, means: Sequence[float]) -> dict[str, float]:
        """From a mean for each channel. A missing part makes the whole NaN: a gap, not a smaller load."""
        values, parts = {}, defaultdict(list)
        for channel, mean in zip(self._channels, means, strict=True):
            values[channel.counters.name] = mean
            parts[channel.quantity].append(mean)
        return values | {name: float(self._combine(own)) for name, own in parts.items() if len(own) > 1}

    def _stored_columns(self, entries: dict[str, Any]) -> dict[str, float]:
        return self._columns([entries.get(channel.key, _NO_ENTRY)[0] for channel in self._channels])

    def _buffer(self, start: int, means: Sequence[float]) -> None:
        entries = {}
        for channel, mean in zip(self._channels, means, strict=True):
            readings = channel.waiting.between(start, start + self._step)
            if readings or not math.isnan(mean):
                entries[channel.key] = (mean, as_rows(channel, readings, start))
        if entries and start >= self.open_since - LATEST_SECONDS - self._step:
            self._history.add_readings(start, pack(entries))

    def _load(self, start: float, end: float) -> _Buffered:
        bodies = self._history.stored_readings(self.start_of(start), math.ceil(end))
        return {start: unpack(body) for start, body in bodies.items()}

    def _rework(self, channel: Channel, buffered: _Buffered) -> dict[int, Any]:
        """The channel's new entries, for the intervals in which its readings or its mean have changed."""
        readings, span = merge(channel, _readings_of(channel, buffered))
        if span is None:
            return {}
        since = self.start_of(max(span[0], self.open_since - LATEST_SECONDS - self._step))
        starts = range(since, math.ceil(min(span[1], self.open_since)), self._step)
        entries = {}
        for start, mean in zip(starts, channel.means(readings, starts) if starts else (), strict=True):
            old_mean, old_rows = buffered.get(start, {}).get(channel.key, _NO_ENTRY)
            rows = as_rows(channel, readings.between(start, start + self._step), start)
            if rows != old_rows or not _same(mean, old_mean):
                entries[start] = (old_mean if _same(mean, old_mean) else mean, rows)
        return entries


def _readings_of(channel: Channel, buffered: _Buffered) -> list[PlacedReading]:
    rows = ((start, buffered[start].get(channel.key, _NO_ENTRY)[1]) for start in sorted(buffered))
    return [reading for start, own in rows for reading in from_rows(channel, own, start)]


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_MEAN) or (math.isnan(one) and math.isnan(other))
