"""Limits on how often things happen. Times are monotonic seconds."""

import math


class TokenBucket:
    """A token bucket: `burst` at once, and `per_second` in the long run.

    >>> bucket = TokenBucket(per_second=1, burst=2)
    >>> [bucket.take(now) for now in (0, 0, 0, 1)]
    [True, True, False, True]
    """

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._burst = self._tokens = burst
        self._counted_at = -math.inf

    def take(self, now: float, cost: float = 1) -> bool:
        """Any cost is met while a token is left, and the debt is paid off before the next."""
        self._tokens = min(self._burst, self._tokens + max(0, now - self._counted_at) * self._per_second)
        self._counted_at = now
        if self._tokens < 1:
            return False
        self._tokens -= cost
        return True

    def charge(self, cost: float) -> None:
        """Add to the cost of what was last taken."""
        self._tokens -= cost


class Heartbeat:
    """Due once a period, and sooner when there is news, though news cannot raise the long-run rate."""

    def __init__(self, period_seconds: float) -> None:
        self._period_seconds = period_seconds
        self._bucket = TokenBucket(1 / period_seconds, burst=30)
        self._last = -math.inf
        self._reported: object = None

    def is_due(self, now: float, news: object) -> bool:
        overdue = now - self._last >= self._period_seconds
        if (overdue or news != self._reported) and (self._bucket.take(now) or overdue):
            self._last, self._reported = now, news
            return True
        return False
