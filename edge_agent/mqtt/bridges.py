"""Noticing a bridge's loss and return, and telling its old values from live ones."""

import math
import time
from collections.abc import Callable

from edge_agent.mqtt.broker import BrokerSettings, parse_url
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message

_PREFIX, _SUFFIX = "$SYS/broker/connection/", "/state"
_REPLAY_SECONDS = 3  # for the bridge to subscribe and get its answer


class BridgeWatch:
    """When a bridge connects, the far broker's retained values arrive here without the retain flag.

    Mosquitto announces that moment, so the first message on each topic just after it counts as retained.
    """

    def __init__(self, settings: BrokerSettings, on_change: Callable[[], None] = lambda: None) -> None:
        # A hosted broker may hang up on a subscription that its policy does not list.
        watches = parse_url(settings.url).is_local if settings.bridged is None else settings.bridged
        self.filters = [TopicFilter(f"{_PREFIX}+{_SUFFIX}", optional=True)] if watches else []
        self._on_change = on_change
        self._states: dict[str, bytes] = {}  # by topic
        self._replay_until = -math.inf
        self._replayed: set[str] = set()

    def mark(self, message: Message) -> None:
        if message.topic.startswith(_PREFIX):
            before, self._states[message.topic] = self._states.get(message.topic), message.payload
            if not message.retained and (message.payload != before or message.payload == b"1"):
                self._on_change()
            if message.payload == b"1" and not message.retained:
                self._replay_until, self._replayed = time.monotonic() + _REPLAY_SECONDS, set()
        elif time.monotonic() < self._replay_until and message.topic not in self._replayed:
            self._replayed.add(message.topic)
            message.retained = True
