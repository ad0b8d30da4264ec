"""Why accepted connections end. Most brokers just hang up, so the cause shows only in the pattern."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from edge_agent.mqtt.outbox import Outgoing
from edge_agent.times import HOUR

MODEST_PAYLOAD_BYTES = 16 * 1024  # within every hosted broker's limit, and brief on a slow line
_SESSION_TAKEN_OVER = 0x8E
_BRIEF_SECONDS = 20  # a rival tries again at least every 15 s
_BRIEF_IN_A_ROW = 3
_RECURRING_SECONDS = 300
_SIZE_REMEMBERED_SECONDS = HOUR  # then it is tried again, since the broker may have been set right
_RIVAL = "Give each agent its own id in its config."


class ConnectionLosses:
    def __init__(self) -> None:
        self._largest_delivered = self._too_large = 0
        self._too_large_until = -math.inf
        self._under_large = self._brief = 0  # losses in a row
        self._latest: deque[tuple[float, str]] = deque(maxlen=_BRIEF_IN_A_ROW)

    @property
    def too_large(self) -> int | None:
        """The size of payload at which the broker hangs up, if it has a limit that it does not state."""
        return self._too_large if time.monotonic() < self._too_large_until else None

    @property
    def recurring(self) -> str | None:
        """Why the connection was last lost, if that keeps happening."""
        is_recurring = (
            len(self._latest) == _BRIEF_IN_A_ROW
            and time.monotonic() - self._latest[0][0] < _RECURRING_SECONDS
        )
        return self._latest[-1][1] if is_recurring else None

    def note_loss(self, cause: str) -> None:
        self._latest.append((time.monotonic(), cause))

    def note_delivery(self, size: int) -> None:
        self._largest_delivered = max(self._largest_delivered, size)

    def explain(self, reason: Any, in_flight: Iterable[Outgoing], seconds: float, subscribed: bool) -> str:
        """`reason` is that of the broker's DISCONNECT, if it sent one."""
        if reason is not None and reason.value == _SESSION_TAKEN_OVER:
            return f"another client with the same id has taken this one's place. {_RIVAL}"
        now = time.monotonic()
        # A message that has waited long went into a dead line, which says nothing of its size.
        recent = [one for one in in_flight if now - one.sent_at < one.crossing_seconds + _BRIEF_SECONDS]
        suspects = [one for one in recent if len(one.payload) > self._largest_delivered]
        large = max(suspects, key=lambda one: len(one.payload), default=None)
        self._under_large = self._under_large + 1 if large else 0
        self._brief = self._brief + 1 if seconds < _BRIEF_SECONDS and not large else 0
        if large and self._under_large > 1:  # once may be chance
            # The next of its kind may be a little shorter.
            self._too_large = max(int(0.9 * len(large.payload)), self._largest_delivered + 1)
            self._too_large_until = now + _SIZE_REMEMBERED_SECONDS
            return (
                f"the broker hangs up on a message as large as that on {large.topic} ({len(large.payload):,} "
                "bytes), so only smaller ones are sent. Give its limit as max_packet_size, or check its ACL."
            )
        if reason is not None:
            return f"the broker ended the connection ({reason}). See its log."
        if self._brief < _BRIEF_IN_A_ROW:
            return "the connection was lost."
        if not subscribed:
            return (
                "the connection keeps ending before all is subscribed. Check the broker's ACL, and give any "
                "limit that it has as max_subscriptions."
            )
        if recent:
            return (
                f"the connection keeps ending under a message on {recent[0].topic}. Check that the broker's "
                f"ACL lets this user write there. Or two agents have the same id. {_RIVAL}"
            )
        return f"the connection keeps ending at once, as when two agents have the same id. {_RIVAL}"
