"""How many messages a second one connection may publish."""

import math
import time
from collections import deque

from edge_agent.times import DAY

_USUAL_QUOTA = 100  # AWS IoT's
_MIN_PER_SECOND = 10  # a thousand sites' messages then still fit in a quarter hour
_SECOND = 1.1  # the broker's second is not ours, and the line bunches messages up


class Pace:
    """The config's limit, or a lower one for a day after the broker has dropped or refused messages."""

    def __init__(self, per_second: int | None) -> None:
        self._given = self._learned = per_second or math.inf
        self._slowed_at = -math.inf
        self._sent_at: deque[float] = deque()

    def admits(self) -> bool:
        """Whether a message may go now. If so, it is counted."""
        now = time.monotonic()
        if now - self._slowed_at > DAY:
            self._learned = self._given
        if self._learned == math.inf:
            return True
        while self._sent_at and now - self._sent_at[0] >= _SECOND:
            self._sent_at.popleft()
        if now - self._slowed_at < _SECOND or len(self._sent_at) >= self._learned:
            return False
        self._sent_at.append(now)
        return True

    def slow_down(self) -> None:
        """Pause, and go on at half the rate. The refusals of one burst count as one."""
        if (now := time.monotonic()) - self._slowed_at >= _SECOND:
            halved = max(min(self._learned, _USUAL_QUOTA) // 2, _MIN_PER_SECOND)
            self._learned, self._slowed_at = min(halved, self._given), now
