"""Noticing a node's lost messages, and pacing the requests for a rebirth. Times are monotonic seconds."""

import math

from edge_agent.payloads.sparkplug.metrics import SEQ_MODULUS
from edge_agent.system.pacing import TokenBucket

_REORDER_SECONDS = 2  # a clustered broker may swap messages; the specification suggests 2 to 5
_FIRST_PAUSE_SECONDS, _LAST_PAUSE_SECONDS = 5, 600  # between requests that get no answer
# A rebirth makes a node send all its metrics to every host, so one that miscounts is not asked all day.
_REQUESTS_AT_ONCE, _SECONDS_PER_REQUEST = 10, 300


class SeqCheck:
    """
    >>> check = SeqCheck()
    >>> for seq in (254, 255, 1, 0):
    ...     check.note(seq, now=0)
    >>> check.has_lost(now=9)
    False
    """

    def __init__(self) -> None:
        self._newest: int | None = None
        self._missing: dict[int, float] = {}  # since when

    def note(self, seq: int | None, now: float) -> None:
        if seq is None or self._missing.pop(seq % SEQ_MODULUS, None) is not None:
            return
        if self._newest is not None:
            for skipped in range(1, (seq - self._newest) % SEQ_MODULUS):
                self._missing.setdefault((self._newest + skipped) % SEQ_MODULUS, now)
        self._newest = seq
        # The count has come round, so a message with this number would be a new one.
        if (since := self._missing.pop((seq + 1) % SEQ_MODULUS, None)) is not None:
            self._missing[SEQ_MODULUS] = min(since, now - _REORDER_SECONDS)

    def has_lost(self, now: float) -> bool:
        """True once for each loss."""
        lost = any(now - since >= _REORDER_SECONDS for since in self._missing.values())
        if lost:
            self._missing.clear()
        return lost


class RebirthRequests:
    def __init__(self) -> None:
        self.reason: str | None = None  # why a rebirth is wanted
        self._bucket = TokenBucket(1 / _SECONDS_PER_REQUEST, _REQUESTS_AT_ONCE)
        self.settle()

    def want(self, reason: str) -> None:
        self.reason = self.reason or reason

    def settle(self) -> None:
        self.reason, self._next, self._pause = None, -math.inf, _FIRST_PAUSE_SECONDS

    def is_due(self, now: float) -> bool:
        if self.reason is None or now < self._next or not self._bucket.take(now):
            return False
        self._next, self._pause = now + self._pause, min(2 * self._pause, _LAST_PAUSE_SECONDS)
        return True
