"""A site's feeds of what is known ahead, and the outlook that they give together."""

from collections.abc import Iterator

from edge_agent.errors import Problem
from edge_agent.forecast.card import Card
from edge_agent.ingest.feed import Feed
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.signal_feed import FURTHEST_AHEAD_SECONDS, SignalFeed
from edge_agent.ingest.sources import Inputs
from edge_agent.ingest.weather_feed import WeatherFeed
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused
from edge_agent.quantities import signal_column
from edge_agent.series import Series
from edge_agent.store.history import StoredHistory
from edge_agent.system.pacing import TokenBucket
from edge_agent.times import DAY, HOUR

# A signal may be sent only once, so it is saved as it comes, unless that would wear the SD card.
_SAVES_AT_ONCE, _SAVES_PER_SECOND = 20, 1 / (2 * HOUR)


class Feeds:
    def __init__(self, site: str, inputs: Inputs, card: Card, history: StoredHistory, live: bool) -> None:
        self._inputs, self._card, self._history, self._live = inputs, card, history, live
        self._saves = TokenBucket(_SAVES_PER_SECOND, _SAVES_AT_ONCE)
        self.weather = None
        if feed := inputs.weather_forecast:
            counters = InputCounters(site, "weather_forecast", feed.topic)
            self.weather = WeatherFeed(feed, card, counters, history, live, sensors=inputs.weather)
        self._signals = [
            SignalFeed(source, card, InputCounters(site, signal_column(name), source.topic), history, live)
            for name, source in inputs.signals.items()
        ]
        self.all: list[Feed] = [*filter(None, [self.weather]), *self._signals]

    def on_topic(self, topic: str) -> list[Feed]:
        return [feed for feed in self.all if feed.counters.topic == topic]

    def receive(self, message: Message, now: float | None) -> None:
        accepted = {feed for feed in self.on_topic(message.topic) if feed.receive(message, now)}
        if accepted - {self.weather} and self._live and now and self._saves.take(now):
            self._history.commit(int(now))

    def refuse(self, message: Message, refusal: Refused) -> None:
        for feed in self.on_topic(message.topic):
            feed.counters.refuse(refusal)

    def record(self, origin: int, card: Card) -> None:
        """Hand the history what it keeps of the feeds. Call it before a forecast reads that history."""
        self._card = card
        for feed in self.all:
            feed.record(origin, card)

    def outlook_at(self, origin: int) -> Series | None:
        """What is known ahead; None for a site with no feed."""
        weather = self.weather.outlook_at(origin) if self.weather else None
        if not self._signals:
            return weather
        span = min(weather.start, origin) if weather else origin, origin + FURTHEST_AHEAD_SECONDS + DAY
        columns = {feed.counters.name: feed.outlook_at(origin).between(*span) for feed in self._signals}
        if weather is not None:  # even a stale one keeps a column, since signals alone mean no weather feed
            columns |= dict.fromkeys(["temperature", *weather.columns], weather.between(*span))
        return Series(span[0], self._card.step_seconds, {name: one[name] for name, one in columns.items()})

    def problems(self) -> Iterator[Problem]:
        yield from missing_signals(self._inputs, self._card)
        for feed in self.all:
            yield from feed.problems()


def missing_signals(inputs: Inputs, card: Card) -> Iterator[Problem]:
    """The signals that the model reads, and for which the site has no topic."""
    for name in card.signals:
        if name not in inputs.signals:
            spare = ", ".join(other for other in inputs.signals if other not in card.signals)
            rename = f", or rename {spare}" if spare else ""
            yield Problem(
                signal_column(name),
                f'The model reads the signal "{name}", which has no topic here, so it forecasts without it.',
                f'Add signals.{name} = {{ topic = "..." }} to the site{rename}, and restart the agent.',
            )
