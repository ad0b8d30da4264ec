"""A topic's share of the agent's time, so that a flood on one costs the others nothing."""

from edge_agent.payloads.limits import LARGEST_PAYLOAD_BYTES
from edge_agent.system.pacing import TokenBucket

_MESSAGE_BURST_SECONDS = 10
# By default two weeks of a reading each minute. Much more, and a broker's queue would overflow meanwhile.
_RECORD_BURST_SECONDS = 20
_BYTES_FOR_A_RECORD = 1000  # parsing them takes as long as reading one, whatever they hold


class TopicRateLimit:
    """The work lies in the records, so they are counted as well as the messages."""

    def __init__(self, per_second: float) -> None:
        self._messages = TokenBucket(per_second, per_second * _MESSAGE_BURST_SECONDS)
        self._records = TokenBucket(per_second, per_second * _RECORD_BURST_SECONDS)

    def admits(self, now: float, records: int, size_bytes: int) -> bool:
        return self._messages.take(now) and self._records.take(now, _work(records, size_bytes))

    def charge(self, records: int, size_bytes: int) -> None:
        """For the work that showed only once an admitted message was read."""
        self._records.charge(_work(records, size_bytes))


def _work(records: int, size_bytes: int) -> int:
    return max(records, size_bytes // _BYTES_FOR_A_RECORD) if size_bytes <= LARGEST_PAYLOAD_BYTES else 1
