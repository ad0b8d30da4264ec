"""Noticing another agent with this one's id, by what it writes on their shared status topic."""

import math
import secrets
import time
from collections.abc import Iterator

from edge_agent.errors import Problem
from edge_agent.messages.parsing import read_message
from edge_agent.messages.status import StatusMessage
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.times import HOUR
from edge_agent.topics import status_topic

# One foreign status may be the last run's, and a second may come from a broker that has restored its disk.
_RETAINED_SIGHTINGS = 3
_REMEMBERED_SECONDS = 2 * HOUR  # twice the longest time between two statuses


class DuplicateIdCheck:
    def __init__(self, agent_id: str) -> None:
        self.instance = secrets.token_hex(4)
        self.filter = TopicFilter(status_topic(agent_id), qos=0, optional=True, others_only=True)
        self.foreign_wills = 0  # each has put "offline" in the place of this agent's status
        self._id = agent_id
        self._sightings = 0
        self._seen_at = -math.inf

    @property
    def warning(self) -> str | None:
        return next((f"{cause} {cure}" for _, cause, cure in self.problems()), None)

    def problems(self) -> Iterator[Problem]:
        if time.monotonic() - self._seen_at <= _REMEMBERED_SECONDS:
            cause = f'another agent has the same id, "{self._id}".'
            yield Problem("id", cause, "Give each agent its own id in its config.")

    def receive(self, message: Message) -> None:
        if self.instance.encode() in message.payload:
            self._sightings = 0
            return
        if message.retained:
            self._sightings += 1
            is_duplicate = self._sightings >= _RETAINED_SIGHTINGS
        else:
            status = read_message(StatusMessage, message.payload)
            is_duplicate = status is not None and status["state"] == "online"
            self.foreign_wills += not is_duplicate
        if is_duplicate:
            self._seen_at = time.monotonic()
