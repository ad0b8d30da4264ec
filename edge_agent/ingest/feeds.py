"""A site's feeds of what is known ahead, and the outlook that they give together."""

from edge_agent.forecast.card import Card
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.sources import Inputs
from edge_agent.ingest.weather_feed import WeatherFeed
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused
from edge_agent.series import Series
from edge_agent.store.history import StoredHistory


class Feeds:
    def __init__(self, site: str, inputs: Inputs, card: Card, archive: StoredHistory, live: bool) -> None:
        self.weather = None
        if source := inputs.weather_forecast:
            counters = InputCounters(site, "weather_forecast", source.topic)
            self.weather = WeatherFeed(source, card, counters, archive, live, sensors=inputs.weather)
        self.all = [self.weather] if self.weather else []

    def on_topic(self, topic: str) -> list[WeatherFeed]:
        return [feed for feed in self.all if feed.counters.topic == topic]

    def receive(self, message: Message, now: float | None) -> None:
        for feed in self.on_topic(message.topic):
            feed.receive(message, now)

    def refuse(self, message: Message, refusal: Refused) -> None:
        for feed in self.on_topic(message.topic):
            feed.counters.refuse(refusal)

    def record(self, origin: int, card: Card) -> None:
        """Hand the history what it keeps of the feeds. Call it before a forecast reads that history."""
        for feed in self.all:
            feed.record(origin, card)

    def outlook_at(self, origin: int) -> Series | None:
        """What is known ahead; None for a site with no feed."""
        return self.weather.weather_forecast_at(origin) if self.weather else None
