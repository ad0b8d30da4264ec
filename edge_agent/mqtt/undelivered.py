"""The topics whose newest message has not reached the broker, and why."""

import logging
from collections.abc import Iterator
from typing import Any

from edge_agent.errors import Problem

log = logging.getLogger(__name__)

NOT_AUTHORIZED, QUOTA_EXCEEDED = 0x87, 0x97
LOWER_THE_RATE = "Give the broker's limit as max_publishes_per_second, or raise it there."
_CURES = {NOT_AUTHORIZED: "Check that its ACL lets this user write there.", QUOTA_EXCEEDED: LOWER_THE_RATE}


def explain_refusal(reason: Any) -> tuple[str, str]:
    """The cause and the cure, for the reason code of a PUBACK."""
    return f"the broker refuses it ({reason}).", _CURES.get(reason.value, "See the broker's log.")


class Undelivered:
    """A topic stays here until a message on it has arrived."""

    def __init__(self) -> None:
        self.count = 0  # of messages
        self.topics: dict[str, tuple[str, str]] = {}  # with the cause and the cure

    def add(self, topic: str, cause: str, cure: str, quietly: bool) -> None:
        self.count += 1
        self.topics[topic] = cause, cure
        if not quietly:
            log.error("a message on %s was not sent: %s %s", topic, cause, cure, extra={"subject": cure})

    def problems(self) -> Iterator[Problem]:
        """One for each cure, however many topics need it."""
        by_cure: dict[str, list[str]] = {}
        for topic, (_, cure) in self.topics.items():
            by_cure.setdefault(cure, []).append(topic)
        for cure, (first, *others) in by_cure.items():
            more = f" The same goes for {len(others)} more topics." if others else ""
            yield Problem(first, f"a message was not sent: {self.topics[first][0]}{more}", cure)
