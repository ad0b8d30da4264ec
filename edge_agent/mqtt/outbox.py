"""The messages that wait for one connection, and how many of them may be on the way at once."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

from edge_agent.messages.publication import Priority

# What is handed to the socket cannot be overtaken. This much takes two seconds at 64 kbit/s.
WINDOW_BYTES = 16 * 1024
MAX_IN_FLIGHT = 20  # paho's own limit
MAX_WAITING_BYTES = 16 * 1024 * 1024  # three rounds of a thousand sites


class Outgoing(NamedTuple):
    number: int
    topic: str
    payload: bytes
    retain: bool
    qos: int
    expires_at: float | None  # monotonic


class Outbox:
    def __init__(self, most_in_flight: int = MAX_IN_FLIGHT) -> None:
        self._most_in_flight = min(most_in_flight, MAX_IN_FLIGHT)
        self._waiting: dict[Priority, OrderedDict[Hashable, Outgoing]] = {
            priority: OrderedDict() for priority in Priority
        }
        self.waiting_bytes = dict.fromkeys(Priority, 0)
        self.in_flight: dict[int, Outgoing] = {}  # by MQTT's packet identifier

    def __len__(self) -> int:
        return len(self.in_flight) + sum(map(len, self._waiting.values()))

    def add(self, message: Outgoing, priority: Priority, newest_only: bool) -> list[Outgoing]:
        """With `newest_only` it replaces one that waits on its topic. Gives any dropped for lack of room."""
        queue, key = self._waiting[priority], message.topic if newest_only else message.number
        if replaced := queue.get(key):
            self.waiting_bytes[priority] -= len(replaced.payload)
        queue[key] = message
        self.waiting_bytes[priority] += len(message.payload)
        dropped = []
        while sum(self.waiting_bytes.values()) > MAX_WAITING_BYTES:
            dropped.append(self._pop(max(one for one in Priority if self._waiting[one])))
        return dropped

    def take(self) -> Outgoing | None:
        """The next message, if there is room. The caller keeps it `in_flight` until it is acknowledged."""
        sizes = [len(message.payload) for message in self.in_flight.values()]
        if len(sizes) >= self._most_in_flight or sum(sizes) >= WINDOW_BYTES:
            return None
        return next((self._pop(priority) for priority in Priority if self._waiting[priority]), None)

    def _pop(self, priority: Priority) -> Outgoing:
        _, message = self._waiting[priority].popitem(last=False)
        self.waiting_bytes[priority] -= len(message.payload)
        return message
