"""All of a site's inputs on one clock: messages go in, closed intervals come out and are recorded."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, NamedTuple

from edge_agent.forecast.card import Card
from edge_agent.forecast.reasons import Reason
from edge_agent.ingest.buffered_readings import as_rows, from_rows
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.decoder import Reading
from edge_agent.ingest.feeds import Feeds
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.recorder import IntervalArchive, Recorder
from edge_agent.ingest.sources import Inputs
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.system.pacing import TokenBucket
from edge_agent.times import HOUR

LONGEST_UNHEARD_SECONDS = 300  # for which a held reading is still believed when no change could be heard
# Late readings come in bursts. They are taken up once a burst has paused, or has gone on for long.
_BURST_PAUSE_SECONDS, _LONGEST_BURST_SECONDS = 1, 10
# And they are saved at once, unless that happens so often that it would wear the card.
_EXTRA_COMMITS_AT_ONCE, _EXTRA_COMMITS_PER_SECOND = 20, 1 / (2 * HOUR)
_OPEN_READINGS = "open_readings"


class Interval(NamedTuple):
    start: int
    values: dict[str, float]  # by column; a gap is left out


class Intake(ABC):
    """What the two clocks share. A subclass says what time it is and where a reading belongs."""

    live: bool

    def __init__(self, site: str, inputs: Inputs, card: Card, archive: IntervalArchive) -> None:
        self.step = card.step_seconds
        self.now: float | None = None
        self.open_since = -math.inf  # the start of the first interval that is still open
        self.behind_until = -math.inf  # how far the history reaches, while the clock is behind that

        names = ["load"] if len(inputs.load) == 1 else [f"load.{n + 1}" for n in range(len(inputs.load))]
        self.load_parts = [
            Channel("load", source, card, InputCounters(site, name, source.topic))
            for name, source in zip(names, inputs.load, strict=True)
        ]
        self._weather = [
            Channel(name, source, card, InputCounters(site, name, source.topic))
            for name, source in inputs.weather.items()
        ]
        self.channels = [*self._weather, *self.load_parts]
        self.all_counters = [channel.counters for channel in (*self.load_parts, *self._weather)]
        self.feeds = Feeds(site, inputs, card, archive, self.live)
        self.all_counters += [feed.counters for feed in self.feeds.all]
        self._channels_by_topic = {
            counters.topic: [channel for channel in self.channels if channel.source.topic == counters.topic]
            for counters in self.all_counters
        }
        self._archive = archive
        self._recorder = Recorder(self.channels, archive, self.step, card.grid_offset_seconds)
        self._start_of = self._recorder.start_of
        self._late_burst: tuple[float, float] | None = None  # when it began, and when it was last heard
        self._extra_commits = TokenBucket(_EXTRA_COMMITS_PER_SECOND, _EXTRA_COMMITS_AT_ONCE)

    @property
    def topics(self) -> list[str]:
        return list(self._channels_by_topic)

    def receive(self, message: Message, wall_time: float) -> None:
        near = self._expected_time(wall_time)
        self.feeds.receive(message, wall_time if self.live else self.now)
        for channel in self._channels_by_topic.get(message.topic, ()):
            readings = []
            for result in channel.decoder.decode(message, near):
                if not isinstance(result, Refused):
                    readings.append(result)
                elif result.kind == Refusal.TOO_LARGE:
                    channel.counters.refuse(result, channel.count_records(message))
                else:
                    channel.counters.refuse(result)
            if len(readings) > 1:
                readings.sort(key=lambda reading: math.inf if reading.time is None else reading.time)
            if readings:
                self._place(channel, readings, message.retained, wall_time)
            if channel.needs_mending:
                self._late_burst = (self._late_burst[0] if self._late_burst else wall_time), wall_time

    def count_records(self, message: Message) -> int:
        """Without parsing it."""
        channels = self._channels_by_topic.get(message.topic, ())
        return max((channel.count_records(message) for channel in channels), default=1)

    def refuse(self, message: Message, refusal: Refused) -> None:
        for channel in self._channels_by_topic.get(message.topic, ()):
            channel.counters.refuse(refusal, channel.count_records(message))
        self.feeds.refuse(message, refusal)

    def end_holds(self, at: float) -> None:
        """Silence means "no change" only while a change could have been heard."""
        for channel in self.channels:
            channel.end_hold(at)

    def close_due(self, wall_time: float) -> list[Interval]:
        """Close and record the intervals that the clock has passed. The last one ends at `open_since`."""
        if (until := self._due_until(wall_time)) is not None:
            return self._close_until(until)
        if self._late_burst and self.now is not None:
            began, heard = self._late_burst
            is_over = (
                abs(wall_time - heard) >= _BURST_PAUSE_SECONDS or wall_time - began >= _LONGEST_BURST_SECONDS
            )
            if is_over and self._mend() and self._extra_commits.take(wall_time):
                self._archive.commit(int(self.open_since))
        return []

    def clock_reasons(self, origin: int) -> tuple[Reason, ...]:
        """What the clocks give a forecast from this origin to be doubted for."""
        return (Reason.CLOCK_BEHIND,) if origin + self.step < self.behind_until else ()

    def stop(self) -> None:
        """Hand the readings that still wait to the archive, for the next start."""
        if self.now is None:
            return
        self._mend()
        waiting = {}
        for channel in self.channels:
            times = channel.waiting.times
            starts = sorted({self._start_of(time) for time in times if time >= self.open_since})
            kept = (channel.kept(channel.waiting.between(start, start + self.step)) for start in starts)
            rows = as_rows([reading for readings in kept for reading in readings], 0, channel.reach)
            waiting[channel.key] = {"readings": rows, "held_until": channel.held_until(self.open_since)}
        self._archive.set_state(
            _OPEN_READINGS, {"stopped_at": self.now, "open_since": self.open_since, "inputs": waiting}
        )

    @abstractmethod
    def _due_until(self, wall_time: float) -> float | None:
        """The instant by which intervals are to be closed, if there is one to close."""

    @abstractmethod
    def _expected_time(self, wall_time: float) -> float | None:
        """Roughly when the next reading should be stamped."""

    @abstractmethod
    def _place(self, channel: Channel, readings: list[Reading], retained: bool, wall_time: float) -> None:
        """Give a message's readings, which are in order of time, to their channel, or count their refusal."""

    def _begin(self, instant: float, furthest_ahead: float) -> None:
        """Open the first interval, with what the agent knew before it stopped."""
        self.open_since = open_since = self._start_of(instant)
        for channel in self.channels:
            channel.count_as_late(-math.inf, open_since)
        heard_until = self._recorder.recall(open_since)

        def take_up(saved: Any) -> None:
            nonlocal heard_until
            for channel in self.channels:
                if own := saved["inputs"].get(channel.key):
                    channel.waiting.end_hold(own["held_until"] or math.inf)
                    for reading in from_rows(own["readings"], 0, channel.reach):
                        with suppress(Refused):
                            if reading.time < open_since + furthest_ahead:
                                channel.place(reading, open_since)
            heard_until = float(saved["stopped_at"])
            if abs(instant - heard_until) <= LONGEST_UNHEARD_SECONDS:
                heard_until = math.inf
                for channel in self.channels if saved["open_since"] < open_since else ():
                    channel.revised_since = float(saved["open_since"])  # it ended during the restart
            self._archive.set_state(_OPEN_READINGS, {})

        self._archive.restore(_OPEN_READINGS, take_up)
        for channel in self.channels if heard_until < math.inf else ():
            channel.missed(heard_until, instant)
        self._mend()

    def _start_again(self, instant: float, keep_until: float) -> None:
        """The clock has gone back. Readings of open intervals are kept, if they are before `keep_until`."""
        self._mend()
        for channel in self.channels:
            channel.start_again(self.open_since, keep_until)
        self.open_since = self._start_of(instant)

    def _has_true_stamps(self, channel: Channel) -> bool:
        """Whether its readings are rightly placed although the clock is behind."""
        return False

    def _mend(self) -> bool:
        self._late_burst = None
        has_changed = self._recorder.mend(int(self.open_since))
        for channel in self.channels:
            channel.forget_before(self.open_since)
        return has_changed

    def _close_until(self, instant: float) -> list[Interval]:
        self._mend()
        starts = self._starts_until(self._start_of(instant))
        self.open_since = starts[-1] + self.step
        closed = []
        for start, *means in zip(starts, *(channel.close(starts) for channel in self.channels), strict=True):
            # While the clock is behind, the history already has these intervals under their true times.
            if start + self.step > self.behind_until:
                self._recorder.record(start, means, self.open_since)
            else:
                for channel in filter(self._has_true_stamps, self.channels):
                    channel.count_as_late(start, start + self.step)
            values = self._recorder.columns(means)
            closed.append(Interval(start, {name: one for name, one in values.items() if math.isfinite(one)}))
        self._mend()
        return closed

    def _starts_until(self, end: int) -> list[int]:
        """After a leap, leave out the intervals that no reading speaks for and no forecast follows."""
        starts, start = [], int(self.open_since)
        while start < end:
            spoken_for = min(channel.next_spoken_for(start) for channel in self.channels)
            start = max(start, self._start_of(min(spoken_for, self.first_to_forecast(end) - self.step)))
            starts.append(start)
            start += self.step
        return starts

    @abstractmethod
    def first_to_forecast(self, open_since: int) -> int:
        """Of several intervals that close at once, the end of the first that a forecast follows."""
