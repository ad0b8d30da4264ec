"""Putting a node's messages in order, and pacing the requests for a rebirth. Times are monotonic seconds."""

import math
from typing import Generic, TypeVar

from edge_agent.payloads.sparkplug.metrics import SEQ_MODULUS
from edge_agent.system.pacing import TokenBucket

_REORDER_SECONDS = 2  # a clustered broker may swap messages; the specification suggests 2 to 5
_MAX_WAITING = 64  # well short of where the count comes round
_FIRST_PAUSE_SECONDS, _LAST_PAUSE_SECONDS = 5, 600  # between requests that get no answer
# A rebirth makes a node send all its metrics to every host, so one that miscounts is not asked all day.
_REQUESTS_AT_ONCE, _SECONDS_PER_REQUEST = 10, 300

T = TypeVar("T")


class Resequencer(Generic[T]):
    """Puts messages back in the order of their `seq`. One that is ahead waits a moment for those before it.

    >>> order = Resequencer[str]()
    >>> [order.add(seq, text, now=0) for seq, text in [(255, "a"), (1, "c"), (0, "b"), (4, "f")]]
    [[(0, 'a')], [], [(0, 'b'), (0, 'c')], []]
    >>> order.release(now=9)
    [(2, 'f')]
    """

    def __init__(self) -> None:
        self._last: int | None = None
        self._waiting: list[tuple[int, float, T]] = []  # each with its `seq` and its arrival

    def add(self, seq: int | None, message: T, now: float) -> list[tuple[int, T]]:
        """The messages that are due now. One with no `seq`, as when it is malformed, counts as the next."""
        if seq is None and self._last is None:
            return [(0, message)]
        self._waiting.append((((self._last or 0) + 1) % SEQ_MODULUS if seq is None else seq, now, message))
        return self.release(now)

    def release(self, now: float) -> list[tuple[int, T]]:
        """The messages that need wait no longer, each with how many were lost before it."""
        due = []
        while self._waiting:
            place = min(range(len(self._waiting)), key=self._lost_before)
            lost, is_full = self._lost_before(place), len(self._waiting) >= _MAX_WAITING
            if lost and not is_full and now - self._waiting[0][1] < _REORDER_SECONDS:
                break
            self._last, _, message = self._waiting.pop(place)
            due.append((lost, message))
        return due

    def _lost_before(self, place: int) -> int:
        """A `seq` that is repeated is no sign of a loss by itself, since some nodes do not count."""
        return 0 if self._last is None else max(0, (self._waiting[place][0] - self._last) % SEQ_MODULUS - 1)


class RebirthRequests:
    def __init__(self) -> None:
        self.reason: str | None = None  # why a rebirth is wanted
        self._bucket = TokenBucket(1 / _SECONDS_PER_REQUEST, _REQUESTS_AT_ONCE)
        self._next, self._pause = -math.inf, _FIRST_PAUSE_SECONDS

    def want(self, reason: str) -> None:
        self.reason = self.reason or reason

    def put_off(self, until: float) -> None:
        self._next = max(self._next, until)

    @property
    def is_unanswered(self) -> bool:
        """Whether three requests in a row have brought no birth."""
        return self._pause >= _FIRST_PAUSE_SECONDS * 2**3

    def settle(self) -> None:
        self.reason, self._next, self._pause = None, -math.inf, _FIRST_PAUSE_SECONDS

    def is_due(self, now: float) -> bool:
        if self.reason is None or now < self._next or not self._bucket.take(now):
            return False
        self._next, self._pause = now + self._pause, min(2 * self._pause, _LAST_PAUSE_SECONDS)
        return True
