"""Sparkplug inputs, on the agent's own connection so that they keep their order with the other inputs."""

import time
from collections.abc import Callable, Iterable
from functools import partial

from edge_agent.config.agent import Config
from edge_agent.errors import Problem
from edge_agent.ingest.rate_limit import TopicRateLimit
from edge_agent.messages.publication import Priority, Publication
from edge_agent.payloads.payload import Message
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.host import SparkplugHost, WantedMetric
from edge_agent.payloads.sparkplug.session import Clocks
from edge_agent.service.extensions import Extension


def _now() -> Clocks:
    return Clocks(round(1000 * time.time()), time.monotonic())


class SparkplugInput(Extension):
    name = "Sparkplug input"

    def __init__(self, config: Config, deliver: Callable[[Message], None]) -> None:
        wanted = [
            WantedMetric(SparkplugAddress.parse(source.sparkplug), source.metric, source.rebirth)
            for site in config.sites.values()
            for source in site.sources
            if source.sparkplug and source.metric is not None
        ]
        live, rate = config.clock == "system", config.max_messages_per_second
        # A replay may run as fast as it likes.
        self.host = SparkplugHost(wanted, live, partial(TopicRateLimit, rate) if live else None)
        self.filters = self.host.filters
        self._deliver = deliver

    def claims(self, topic: str) -> bool:
        return self.host.follows(topic)

    def receive(self, message: Message) -> None:
        self._hand_on(self.host.receive(message, _now()))

    def note_loss(self) -> None:
        self._hand_on(self.host.cut_off(_now()))

    note_connection = note_loss  # either way, whatever came before it may have been missed

    def problems(self) -> Iterable[Problem]:
        return self.host.problems()

    def tick(self, wall_time: float) -> Iterable[Publication]:
        self._hand_on(self.host.tick(_now()))
        return [
            Publication(topic, payload, retain=False, priority=Priority.URGENT, qos=0, encode=bytes)
            for topic, payload in self.host.rebirth_requests(_now())
        ]

    def _hand_on(self, parsed: list[Message]) -> None:
        for message in parsed:
            self._deliver(message)
