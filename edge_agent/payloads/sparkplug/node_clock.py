"""A node's stamps on the gateway's clock. All times are milliseconds."""

from collections.abc import Sequence

_SAME_CLOCK_MS = 2000  # an offset within this is the time of delivery
_LONGEST_DELAY_MS = 60_000  # a message that seems older than this comes from a clock that was set back
_LONGEST_BUFFERING_MS = 300_000  # from a live value's stamp to its message; more is a device's own clock
_UNSET_BEFORE_MS = 315_532_800_000  # 1980


class NodeClock:
    """Live data are sent at once and never queued, so each message shows how far its node's clock is off."""

    def __init__(self) -> None:
        self._least_delayed = 0  # a message's time less its arrival

    @property
    def offset(self) -> int:
        return self._least_delayed if abs(self._least_delayed) > _SAME_CLOCK_MS else 0

    def sent_at(self, timestamp: int | None, arrival: int) -> int:
        """When a message was sent, by what is known of the clock so far."""
        return arrival if timestamp is None else timestamp - self._least_delayed

    def follow(self, timestamp: int | None, arrival: int, is_birth: bool) -> int:
        """Learn from a message, and return when it was sent."""
        if timestamp is None:
            return arrival
        if is_birth or not 0 <= arrival - self.sent_at(timestamp, arrival) <= _LONGEST_DELAY_MS:
            self._least_delayed = timestamp - arrival
        return timestamp - self.offset

    def offset_of(self, stamps: Sequence[int], sent_at: int) -> int:
        """What to take off the stamps of one metric's live values in a message."""
        newest = max(stamps) - self.offset
        is_plausible = -_SAME_CLOCK_MS <= sent_at - newest <= _LONGEST_BUFFERING_MS
        return self.offset if is_plausible or newest < _UNSET_BEFORE_MS else max(stamps) - sent_at
