"""The messages that wait for one connection, and how many of them may be on the way at once."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

from edge_agent.messages.publication import Priority

# What is handed to the socket cannot be overtaken. This much takes two seconds at 64 kbit/s.
WINDOW_BYTES = 16 * 1024
_SLOWEST_BYTES_PER_SECOND = 2000
MAX_IN_FLIGHT = 20  # paho's own limit
MAX_WAITING_BYTES = 16 * 1024 * 1024  # three rounds of a thousand sites


class Outgoing(NamedTuple):
    number: int
    topic: str
    payload: bytes
    retain: bool
    qos: int
    priority: Priority
    expires_at: float | None  # monotonic, as is the next
    sent_at: float = 0.0
    attempts: int = 1

    @property
    def crossing_seconds(self) -> float:
        """The longest that it should take, behind a full window."""
        return (WINDOW_BYTES + len(self.payload)) / _SLOWEST_BYTES_PER_SECOND


class Outbox:
    def __init__(self, max_in_flight: int = MAX_IN_FLIGHT) -> None:
        self._max_in_flight = min(max_in_flight, MAX_IN_FLIGHT)
        self._waiting: dict[Priority, OrderedDict[Hashable, Outgoing]] = {
            priority: OrderedDict() for priority in Priority
        }
        self.waiting_bytes = dict.fromkeys(Priority, 0)
        self.in_flight: dict[int, Outgoing] = {}  # by MQTT's packet identifier

    def __len__(self) -> int:
        return len(self.in_flight) + sum(map(len, self._waiting.values()))

    def add(self, message: Outgoing, newest_only: bool) -> list[Outgoing]:
        """With `newest_only` it replaces one that waits on its topic. Gives any dropped for lack of room."""
        priority = message.priority
        queue, key = self._waiting[priority], message.topic if newest_only else message.number
        if replaced := queue.get(key):
            self.waiting_bytes[priority] -= len(replaced.payload)
        queue[key] = message
        self.waiting_bytes[priority] += len(message.payload)
        dropped = []
        while sum(self.waiting_bytes.values()) > MAX_WAITING_BYTES:
            dropped.append(self._pop(max(one for one in Priority if self._waiting[one])))
        return dropped

    def put_back(self, message: Outgoing) -> None:
        """Make a refused message the next of its priority, unless it would overwrite a newer one."""
        queue = self._waiting[message.priority]
        later = (*self.in_flight.values(), *queue.values())
        if not (message.retain and any(one.topic == message.topic for one in later)):
            queue[message.number] = message._replace(attempts=message.attempts + 1)
            queue.move_to_end(message.number, last=False)
            self.waiting_bytes[message.priority] += len(message.payload)

    @property
    def can_take(self) -> bool:
        """Whether a message waits, and there is room for it."""
        sizes = [len(message.payload) for message in self.in_flight.values()]
        return any(self._waiting.values()) and len(sizes) < self._max_in_flight and sum(sizes) < WINDOW_BYTES

    def take(self) -> Outgoing:
        """The next message. The caller keeps it `in_flight` until it is acknowledged."""
        return self._pop(min(priority for priority in Priority if self._waiting[priority]))

    def _pop(self, priority: Priority) -> Outgoing:
        _, message = self._waiting[priority].popitem(last=False)
        self.waiting_bytes[priority] -= len(message.payload)
        return message
