"""`edge-agent check --listen`: what arrives on each topic, and how it is read.

Nothing is stored, and nothing is sent but a request to each Sparkplug node for its births.
"""

import contextlib
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from edge_agent.commands.listen_hints import birth_lines, warnings_about, what_it_offers
from edge_agent.config.agent import Config
from edge_agent.errors import printable
from edge_agent.forecast.card import Card
from edge_agent.forecast.weather_window import covers_day_ahead
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.decoder import Reading
from edge_agent.ingest.feed import Feed, is_of_use
from edge_agent.ingest.meter_clock import FURTHEST_AHEAD_SECONDS
from edge_agent.ingest.system_clock import SystemClockIntake
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.metrics import Metric
from edge_agent.quantities import QUANTITIES
from edge_agent.service.extensions import Extension, input_filters
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import utc_text
from edge_agent.topics import meter_topic

_SHOWN_PER_TOPIC = 5
_SHOWN_BYTES = 200
# As shares of a rating. A load that is off by a factor of 1,000 lies outside them.
_LIKELY_LOADING = (0.002, 10)


class Listener:
    def __init__(self, config: Config, cards: Mapping[str, Card], show: Callable[[str], None]) -> None:
        self._config, self._cards, self._show = config, cards, show
        self._intakes = {
            name: SystemClockIntake(name, config.sites[name], card, 0, StoredHistory(name, Grid.of(card)))
            for name, card in cards.items()
        }
        self._topics = list(dict.fromkeys(topic for one in self._intakes.values() for topic in one.topics))
        self._messages: Counter[str] = Counter()
        self._readings: Counter[tuple[str, str]] = Counter()
        self._listed: set[SparkplugAddress] = set()
        self._readers: list[Extension] = []
        if config.reads_sparkplug:
            from edge_agent.service.sparkplug_input import SparkplugInput

            sparkplug = SparkplugInput(config, self._describe)
            sparkplug.host.on_birth = self._list_metrics
            self._readers.append(sparkplug)

    def listen(self, seconds: float) -> bool:
        """Whether every input gave a reading."""
        name, filters = f"feedercast-{secrets.token_hex(4)}", input_filters(self._topics, self._readers)
        link = BrokerLink(self._config.broker, name, filters, self._receive)
        link.connect()
        self._show(f"\nListening on {link.url} for {seconds:g} s. Ctrl-C ends it sooner.")
        for reader in self._readers:
            reader.note_connection()
        deadline = time.monotonic() + seconds
        with contextlib.suppress(KeyboardInterrupt):
            while time.monotonic() < deadline:
                for request in (one for reader in self._readers for one in reader.tick(time.time())):
                    link.publish(request.topic, request.message, qos=request.qos)
                link.poll(0.1)
        link.close()

        self._show("")
        all_counters = [counters for intake in self._intakes.values() for counters in intake.all_counters]
        polled = set(map(meter_topic, self._config.modbus))
        for counters in all_counters:
            messages, readings = self._messages[counters.topic], self._readings[counters.site, counters.name]
            verdict = f"{readings} read from {messages} messages on {counters.topic}"
            suspects = "that `edge-agent poll` runs," if counters.topic in polled else "the topic, the sender"
            silence = f"nothing came on {counters.topic}. Check {suspects} and the broker's ACL."
            self._show(f"{counters.site} {counters.name}: {verdict if messages else silence}")
        return all(self._readings[counters.site, counters.name] for counters in all_counters)

    def _receive(self, message: Message) -> None:
        reader = next((reader for reader in self._readers if reader.claims(message.topic)), None)
        (reader.receive if reader else self._describe)(message)

    def _list_metrics(self, sender: SparkplugAddress, metrics: list[Metric]) -> None:
        if sender not in self._listed:
            self._listed.add(sender)
            self._show("\n".join(birth_lines(sender, metrics)))

    def _describe(self, message: Message) -> None:
        if message.topic not in self._topics:
            return
        self._messages[message.topic] += 1
        known = len(self._readings)
        lines = []
        for site, intake in self._intakes.items():
            for feed in intake.feeds.on_topic(message.topic):
                lines.append(f"  {site} {feed.counters.name}: {self._read_feed(feed, message)}")
            for channel in intake.topics.get(message.topic, ()):
                texts = [*warnings_about(channel, message), *self._read(channel, message)]
                lines += [f"  {site} {channel.counters.name}: {text}" for text in texts[:_SHOWN_PER_TOPIC]]
        if self._messages[message.topic] <= _SHOWN_PER_TOPIC or len(self._readings) > known:
            shown = printable(message.payload[:_SHOWN_BYTES].decode(errors="replace"))
            more = "..." if len(message.payload) > _SHOWN_BYTES else ""
            self._show(f"{message.topic}{' (retained)' if message.retained else ''}  {shown}{more}".rstrip())
            self._show("\n".join(lines))

    def _read_feed(self, feed: Feed, message: Message) -> str:
        now = int(time.time()) if self._config.clock == "system" else None
        try:
            coming = feed.read(message, now)
        except Refused as refusal:
            return f"dropped, {refusal.kind}: {refusal}"
        text = f"{', '.join(coming.columns)} from {utc_text(coming.start)} to {utc_text(coming.end)}"
        card = self._cards[feed.counters.site]
        if len(coming.columns) == 1 and coming.has(name := next(iter(coming.columns))):
            text += f", between {np.nanmin(coming[name]):.6g} and {np.nanmax(coming[name]):.6g}"
        if now and "temperature" in coming.columns and not covers_day_ahead(coming, now, card):
            return f"{text}, but of no use: it has no plausible temperature for the next 24 hours"
        if now and not is_of_use(coming, now):
            return f"{text}, but of no use: it has no plausible value for any time from now on"
        self._readings[feed.counters.site, feed.counters.name] += 1
        return text

    def _read(self, channel: Channel, message: Message) -> Iterator[str]:
        now = time.time()
        results = channel.decoder.decode(message, now)
        if not results and not channel.source.sparkplug:
            offers = what_it_offers(channel, message)
            yield f"not in this message{offers}" if channel.source.metric else "no record matches its `where`"
        for result in results:
            if isinstance(result, Refused):
                hint = what_it_offers(channel, message) if result.kind == Refusal.NO_VALUE else ""
                yield f"dropped, {result.kind}: {result}{hint}"
            elif result.why:
                yield f"dropped, {result.why.kind}: {result.why}"
            elif math.isnan(result.value):
                yield "the sender says that it has no reading"
            else:
                problem = self._timing_problem(channel, result, now)
                if not problem:
                    self._readings[channel.counters.site, channel.counters.name] += 1
                when = "on arrival" if result.time is None else f"at {utc_text(result.time)}"
                yield f"{self._value_text(channel, result.value)} {when}{problem}"

    def _value_text(self, channel: Channel, value: float) -> str:
        card = self._cards[channel.counters.site]
        if channel.is_counter:
            return f"a total of {value * channel.decoder.factor:.10g} {card.site.unit}h"
        text = f"{value:.6g} {QUANTITIES[channel.quantity].unit or card.site.unit}"
        if channel.quantity == "reactive":
            text = f"{value / channel.decoder.factor * channel.source.scale:.6g} {channel.source.unit}"
        if not (channel.is_load and value):
            return text
        habits, rating = card.habits, self._intakes[channel.counters.site].rating
        if habits and not habits.size / 100 < abs(value) < habits.size * 2:
            text += f" (the model knows {habits.low:.4g} to {habits.high:.4g}; check the unit)"
        elif rating and not _LIKELY_LOADING[0] < abs(value) / rating < _LIKELY_LOADING[1]:
            text += f" (the site is rated for {rating:.4g}; check the unit)"
        return text

    def _timing_problem(self, channel: Channel, reading: Reading, now: float) -> str:
        if reading.time is None and channel.is_load and self._config.clock == "readings":
            return ', but dropped: clock = "readings" needs a time in the message'
        if reading.time is not None and self._config.clock == "system":
            minutes = f"{abs(reading.time - now) / 60:.0f} minutes"
            if reading.time > now + FURTHEST_AHEAD_SECONDS:
                return f", but {minutes} ahead of this machine; check the clocks and timezone"
            site = channel.counters.site
            if reading.time < now - self._cards[site].step_seconds - self._config.sites[site].grace:
                return f", but late: {minutes} behind this machine; check the clocks and timezone"
        return ""
