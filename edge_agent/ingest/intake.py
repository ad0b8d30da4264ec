"""All of a site's inputs on one clock: messages go in, and closed intervals come out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from edge_agent.errors import Problem
from edge_agent.forecast.card import Card
from edge_agent.forecast.reasons import Reason
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.counter import CounterChannel
from edge_agent.ingest.decoder import Reading
from edge_agent.ingest.feeds import Feeds
from edge_agent.ingest.recorder import Interval, Recorder
from edge_agent.ingest.sources import Inputs, LoadSource
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.store.history import StoredHistory
from edge_agent.system.pacing import TokenBucket
from edge_agent.times import HOUR

# Late readings come in bursts. They are taken up once a burst has paused, or has gone on for long.
_BURST_PAUSE_SECONDS, _LONGEST_BURST_SECONDS = 1, 10
# And they are saved at once, unless that happens so often that it would wear the card.
_EXTRA_COMMITS_AT_ONCE, _EXTRA_COMMITS_PER_SECOND = 20, 1 / (2 * HOUR)
_ONE_RECORD_BYTES = 100  # a shorter message has no room for many readings with times


class Intake(ABC):
    """The path of every reading. A subclass is a clock, which says where a reading belongs."""

    live: bool

    def __init__(self, site: str, inputs: Inputs, card: Card, history: StoredHistory) -> None:
        self.step = card.step_seconds
        self.now: float | None = None
        self.rating = inputs.rating_in(card.site.unit)  # 0 if the site has none
        self.channels = [
            CounterChannel(site, name, source, card)
            if isinstance(source, LoadSource) and source.counter
            else Channel(site, name, source, card, self.rating)
            for name, source in inputs.by_name.items()
        ]
        self.load_parts = [channel for channel in self.channels if channel.is_load]
        self.all_counters = [channel.counters for channel in self.channels]
        self.feeds = Feeds(site, inputs, card, history, self.live)
        self.all_counters += [feed.counters for feed in self.feeds.all]
        by_turn = sorted(
            self.channels, key=lambda channel: channel.is_load
        )  # a replay's load moves its clock
        self.topics = {
            counters.topic: [channel for channel in by_turn if channel.source.topic == counters.topic]
            for counters in self.all_counters
        }
        self._history = history
        self._recorder = Recorder(self.channels, history, card, inputs.combine)
        self._late_burst: tuple[float, float] | None = None  # when its first and its last message came
        self._extra_commits = TokenBucket(_EXTRA_COMMITS_PER_SECOND, _EXTRA_COMMITS_AT_ONCE)

    @property
    def open_since(self) -> float:
        return self._recorder.open_since

    def receive(self, message: Message, wall_time: float) -> None:
        near = self._expected_time(wall_time)
        if self.feeds.all:
            self.feeds.receive(message, self.now)
        for channel in self.topics.get(message.topic, ()):
            readings = []
            for result in channel.decoder.decode(message, near):
                if not isinstance(result, Refused):
                    readings.append(result)
                elif result.kind == Refusal.TOO_LARGE:
                    channel.refuse(result, self.now, channel.decoder.count_records(message))
                else:
                    channel.refuse(result, self.now)
            if len(readings) > 1:
                readings.sort(key=lambda reading: reading.time or math.inf)
            if readings and not message.retained:
                self._observe(channel, readings)
            last_stored, reach = _reach_of_stored(readings, self.step) if channel.is_sequenced else (None, 0)
            for reading in readings:
                try:
                    self._place(channel, reading, reach if reading is last_stored else None)
                except Refused as refusal:
                    channel.refuse(refusal, self.now)
            if channel.needs_correction:
                self._late_burst = (self._late_burst[0] if self._late_burst else wall_time), wall_time

    def problems(self) -> Iterator[Problem]:
        yield from filter(None, (channel.problem() for channel in self.channels))
        yield from self.feeds.problems()

    def count_records(self, message: Message) -> int:
        """Without parsing it."""
        if len(message.payload) < _ONE_RECORD_BYTES:
            return 1
        channels = self.topics.get(message.topic, ())
        return max((channel.decoder.count_records(message) for channel in channels), default=1)

    def refuse(self, message: Message, refusal: Refused) -> None:
        for channel in self.topics.get(message.topic, ()):
            channel.refuse(refusal, self.now, channel.decoder.count_records(message))
        self.feeds.refuse(message, refusal)

    def end_holds(self, at: float, of_all: bool = True) -> None:
        """Silence means "no change" only while a change could have been received.

        Unless `of_all`, it concerns only the inputs that are sent on change.
        """
        for channel in self.channels:
            if of_all or (channel.is_held and not channel.is_sequenced):
                channel.end_hold(at)

    def close_due(self, wall_time: float) -> list[Interval]:
        """Close and record the intervals that the clock has passed. The last one ends at `open_since`."""
        if (until := self._due_until(wall_time)) is not None:
            end, self._late_burst = self._recorder.start_of(until), None
            return self._recorder.close(end, self.first_to_forecast(end) - self.step, self._has_true_stamps)
        if self._late_burst and self.now is not None:
            first, last = self._late_burst
            if abs(wall_time - last) >= _BURST_PAUSE_SECONDS or wall_time - first >= _LONGEST_BURST_SECONDS:
                self._late_burst = None
                if self._recorder.correct() and self._extra_commits.take(wall_time):
                    self._history.commit(int(self.open_since))
        return []

    def clock_reasons(self, origin: int) -> tuple[Reason, ...]:
        """The reasons that the clocks give a forecast from this origin."""
        return (Reason.CLOCK_BEHIND,) if origin + self.step < self._recorder.behind_until else ()

    def stop(self) -> None:
        if self.now is not None:
            self._recorder.stop(self.now)

    def _start_again(self, instant: float, keep_until: float) -> None:
        """The clock has gone back. Readings of open intervals are kept, if they are before `keep_until`."""
        self._recorder.correct()
        for channel in self.channels:
            channel.start_again(self.open_since, keep_until)
        self._recorder.open_at(instant)

    def _has_true_stamps(self, channel: Channel) -> bool:
        """Whether its readings are rightly placed although the clock is behind."""
        return False

    def _observe(self, channel: Channel, readings: list[Reading]) -> None:  # noqa: B027
        """Learn from a live message's readings, which are in order of time, before they are placed."""

    @abstractmethod
    def first_to_forecast(self, open_since: int) -> int:
        """Of several intervals that close at once, the end of the first that a forecast follows."""

    @abstractmethod
    def _due_until(self, wall_time: float) -> float | None:
        """The instant by which intervals are to be closed, if there is one to close."""

    @abstractmethod
    def _expected_time(self, wall_time: float) -> float | None:
        """Roughly when the next reading should be stamped."""

    @abstractmethod
    def _place(self, channel: Channel, reading: Reading, reach: float | None) -> None:
        """Add a reading to its channel, at the time where it belongs. Raises Refused."""


def _reach_of_stored(readings: list[Reading], step: int) -> tuple[Reading | None, float]:
    """The last of a node's stored values, and how long it holds, since the next message may be lost."""
    stored = [reading for reading in readings if reading.is_historical]
    times = sorted({reading.time or 0.0 for reading in stored})
    return stored[-1] if stored else None, min(step, 2 * (times[-1] - times[-2])) if len(times) > 1 else step
