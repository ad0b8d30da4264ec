"""A log that a fault cannot flood."""

import logging
import sys
import time
from collections.abc import Callable, Hashable

from edge_agent.times import HOUR

_FIRST_PAUSE_SECONDS = 60
_MAX_PAUSE_SECONDS = 6 * HOUR
MAX_REMEMBERED = 4096  # kinds of line: several for each of a thousand sites


class Throttle(logging.Filter):
    """Lets a line through, then holds back its like for a minute, then for ever longer up to six hours.

    Lines are alike if they share their template and the `subject` given in `extra`.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._pauses: dict[Hashable, tuple[float, float]] = {}  # start and length, the oldest first

    def filter(self, record: logging.LogRecord) -> bool:
        key, now = (record.msg, getattr(record, "subject", None)), self._clock()
        began, pause = self._pauses.get(key, (now, 0.0))
        if now - began < pause:
            return False
        persists = now - began < 2 * pause
        self._pauses.pop(key, None)
        if len(self._pauses) >= MAX_REMEMBERED:
            del self._pauses[next(iter(self._pauses))]
        self._pauses[key] = now, min(4 * pause, _MAX_PAUSE_SECONDS) if persists else _FIRST_PAUSE_SECONDS
        return True


def log_to_stderr() -> None:
    """With no time of its own, since the journal adds one."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    handler.addFilter(Throttle())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
