"""A message on its way out, with how it is to be sent."""

import json
from collections.abc import Callable
from enum import IntEnum, StrEnum
from typing import Any, Literal, NamedTuple, Self

from edge_agent.topics import site_topic


class Kind(StrEnum):
    """A site's retained messages: the topic's last level, and the config keys of which any asks for it.

    Retaining, clearing, expiry, order on a busy line and the example ACL all follow from this list.
    """

    INTERVAL = "interval"
    ACCURACY = "accuracy"
    SCHEDULE = "schedule", "schedule_at"
    ALERT = "alert", "limit", "export_limit", "emergency_limit", "transformer"
    HEADROOM = "headroom", "risk"
    THERMAL = "thermal", "transformer"
    FORECAST = "forecast"

    asked_for_by: tuple[str, ...]  # with none, every site has it

    def __new__(cls, level: str, *asked_for_by: str) -> Self:
        kind = str.__new__(cls, level)
        kind._value_, kind.asked_for_by = level, asked_for_by
        return kind

    @property
    def looks_back(self) -> bool:
        """Whether it tells of the past, and so can wait behind those that warn of what is to come."""
        return self in (Kind.INTERVAL, Kind.ACCURACY)

    @classmethod
    def promised_by(cls, settings: object) -> list[Self]:
        """The kinds that a site with these settings publishes."""
        return [
            kind
            for kind in cls
            if not kind.asked_for_by or any(getattr(settings, key) is not None for key in kind.asked_for_by)
        ]


class Priority(IntEnum):
    """What goes first when the line is busy. Messages of one priority keep their order."""

    URGENT = 0  # forecasts and alerts
    ROUTINE = 1
    BULK = 2  # pages of history


def encode_json(message: Any) -> bytes:
    return json.dumps(message, separators=(",", ":"), allow_nan=False).encode()


class Publication(NamedTuple):
    """A JSON object with a `valid_until` expires at the broker then."""

    topic: str
    message: Any
    retain: bool = True
    priority: Priority = Priority.ROUTINE
    qos: Literal[0, 1] = 1
    encode: Callable[[Any], bytes] = encode_json
    site: str = ""
    kind: Kind | None = None

    @classmethod
    def of(cls, site: str, kind: Kind, message: Any) -> Self:
        """A site's retained message of that kind."""
        priority = Priority.ROUTINE if kind.looks_back else Priority.URGENT
        return cls(site_topic(site, kind), message, priority=priority, site=site, kind=kind)
