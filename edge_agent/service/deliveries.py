"""The agent's messages on their way: each topic's newest is sent until the broker has acknowledged it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from edge_agent.config.agent import Config
from edge_agent.errors import Problem
from edge_agent.messages.fields import instant_of
from edge_agent.messages.publication import Kind, Priority, Publication
from edge_agent.mqtt.link import BrokerLink

# With so few sites, their other messages delay a forecast by a second at 64 kbit/s. They may stay before it.
_MAX_SITES_IN_ORDER = 8
_RETRY_SECONDS = 60
_LATE_SECONDS = 120  # by then the message that it replaces has expired


@dataclass
class _Delivery:
    encoded: Publication
    valid_until: float | None
    awaited_since: float = 0.0  # monotonic, as is the next
    sent_at: float = 0.0
    number: int | None = None  # the link's, while it is on the way


class Deliveries:
    """The link says why a message has failed. This keeps it, and sends it again."""

    def __init__(self, config: Config, link: BrokerLink) -> None:
        self._link, link.on_receipt = link, self._note_receipt
        self._is_live = config.clock == "system"  # a replay gets every forecast that it asks for
        self._keeps_order = len(config.sites) <= _MAX_SITES_IN_ORDER
        self._retained: dict[str, _Delivery] = {}  # by topic, as is the next
        self._awaited: dict[str, _Delivery] = {}
        self._on_the_way: dict[int, _Delivery] = {}

    def send(self, publication: Publication, outlasts_connection: bool = True) -> None:
        """A retained message is sent at each later connection too, unless that would find it out of date."""
        message, kind = publication.message, publication.kind
        until = message.get("valid_until") if isinstance(message, dict) else None
        if kind is Kind.SCHEDULE and not self._is_live:
            until = None  # its day ends on the replay's clock, which the broker does not keep
        priority = Priority.URGENT if kind and self._keeps_order else publication.priority
        encoded = publication._replace(message=publication.encode(message), priority=priority)
        delivery = _Delivery(encoded, instant_of(until) if until else None)
        if encoded.retain and outlasts_connection:
            self._retained[encoded.topic] = delivery
        self._publish(delivery)

    def note_connection(self) -> None:
        """Only the newest message of each topic is worth sending, and the broker may have lost even that."""
        newest = self._retained | self._awaited
        # Those that were never answered go last, or they could fill the window again before the rest.
        for topic in sorted(newest, key=lambda topic: topic in self._link.undelivered.topics):
            self._publish(newest[topic])

    def send_failed_again(self) -> None:
        for delivery in list(self._awaited.values()):
            if delivery.number is None and time.monotonic() - delivery.sent_at >= _RETRY_SECONDS:
                self._publish(delivery)

    def problems(self) -> Iterator[Problem]:
        """Messages that have waited too long, though the link has no fault."""
        since = time.monotonic() - _LATE_SECONDS
        late = [topic for topic, one in self._awaited.items() if one.number and one.awaited_since < since]
        if late and self._link.connected:
            cause = f"the broker has not acknowledged {late[0]} for over {_LATE_SECONDS} s."
            cure = "Check the line's speed, the broker's quotas and max_publishes_per_second."
            yield Problem("delivery", cause, cure)

    def _publish(self, delivery: _Delivery) -> None:
        encoded, now = delivery.encoded, time.monotonic()
        if earlier := self._awaited.pop(encoded.topic, None):
            self._on_the_way.pop(earlier.number or 0, None)
        lifetime = None if delivery.valid_until is None else delivery.valid_until - time.time()
        if lifetime is not None and lifetime <= 0:
            return
        # A successor that takes the place of a waiting message has been awaited for as long.
        delivery.awaited_since = earlier.awaited_since if earlier and earlier.number else now
        delivery.sent_at = now
        delivery.number = self._link.publish(
            encoded.topic,
            encoded.message,
            encoded.retain,
            qos=encoded.qos,
            priority=encoded.priority,
            lifetime_seconds=lifetime,
            newest_only=encoded.retain and self._is_live,
        )
        if encoded.qos:
            self._awaited[encoded.topic] = delivery
            if delivery.number:
                self._on_the_way[delivery.number] = delivery

    def _note_receipt(self, number: int, failure: str | None) -> None:
        if delivery := self._on_the_way.pop(number, None):
            delivery.number = None
            if not failure:
                del self._awaited[delivery.encoded.topic]
