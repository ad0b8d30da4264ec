"""A connection to the broker that restores itself, driven from the caller's own thread."""

import itertools
import logging
import math
import select
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent.errors import InputError, Problem
from edge_agent.messages.publication import Priority
from edge_agent.mqtt.broker import SMALLEST_PACKET_BYTES, BrokerSettings
from edge_agent.mqtt.dialling import ANSWER_SECONDS, LARGEST_PACKET_BYTES, Dialler, Will, explain_failure
from edge_agent.mqtt.losses import MODEST_PAYLOAD_BYTES, ConnectionLosses
from edge_agent.mqtt.outbox import Outgoing
from edge_agent.mqtt.pace import Pace
from edge_agent.mqtt.session import BrokerSession
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.mqtt.undelivered import LOWER_THE_RATE, QUOTA_EXCEEDED, Undelivered, explain_refusal
from edge_agent.payloads.payload import Message

log = logging.getLogger(__name__)

KEEPALIVE_SECONDS = 30
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.25, 15.0
_READ_SLICE_SECONDS = 0.05
_DIALLING_POLL_SECONDS = 0.01
_CLOSING_SECONDS = 3
_FETCHED_AT_ONCE = 16  # twice this is within the 50 subscriptions that AWS IoT allows
_RETAINED_SECONDS = 0.2
_TOO_SLOW = "the line is too slow for so many messages.", "Use a faster line, or fewer sites."
_MAX_ATTEMPTS = 5  # at a message that is refused for the broker's quota
_RATE_TOO_HIGH, _WITH_WILL = 0x96, 0x04  # reasons in a DISCONNECT


class BrokerLink:
    """Call `poll` often. Messages and news of a connection are delivered from inside it.

    `will` may be a function, which is asked at each attempt. Subscriptions that the broker has no room for
    are made on a further connection, which this one looks after.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str,
        topics: Sequence[str | TopicFilter],
        on_message: Callable[[Message], None],
        on_connect: Callable[[], None] = lambda: None,
        will: Will | Callable[[], Will] | None = None,
        keepalive_seconds: int = KEEPALIVE_SECONDS,
    ) -> None:
        self.url, self.client_id = settings.url, client_id
        self.connected = False  # and subscribed
        self.connections = 0
        self.problem: str | None = None
        self.undelivered = Undelivered()
        self._patience_seconds = keepalive_seconds / 2  # for an acknowledgement, on a line that is alive
        self.on_receipt: Callable[[int, str | None], None] | None = None  # a number, and any failure
        self.on_acceptance: Callable[[], None] = lambda: None  # from then on the will is in force
        self._settings, self._will = settings, will
        self._dialler = Dialler(settings, client_id, keepalive_seconds)
        self._filters: dict[str, TopicFilter] = {}
        self._on_message, self._on_connect = on_message, on_connect
        self._losses, self._pace = ConnectionLosses(), Pace(settings.max_publishes_per_second)
        self._numbers = itertools.count(1)
        self._dialling: Future[Client] | None = None
        self._client: Client | None = None
        self._session: BrokerSession | None = None
        self._overflow: BrokerLink | None = None
        self._answer: Any = None  # the reason in the broker's CONNACK, or in its DISCONNECT
        self._deadline = self._next_attempt = 0.0
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._failures = self._packets = 0
        self._quiet = self._dials_again = False
        self.subscribe(topics)

    @property
    def unacknowledged(self) -> int:
        return len(self._session.outbox) if self._session else 0

    @property
    def unsent(self) -> int:
        return self.undelivered.count

    @property
    def refused_filters(self) -> dict[str, str]:
        """With the broker's reason for each."""
        sessions = [link._session for link in self.chain() if link._session]
        return {topic: why for session in sessions for topic, why in session.subscriptions.refused.items()}

    def waiting_bytes(self, priority: Priority) -> int:
        return self._session.outbox.waiting_bytes[priority] if self._session else 0

    def largest_payload(self, topic: str) -> int:
        """For a message that can be split, or cut short."""
        stated = self._session.largest_payload(topic) if self._session else LARGEST_PACKET_BYTES
        if (too_large := self._losses.too_large) is None:
            return stated
        return min(stated, too_large - 1, MODEST_PAYLOAD_BYTES, max(too_large // 2, SMALLEST_PACKET_BYTES))

    def problems(self) -> Iterator[Problem]:
        """What is wrong with this connection, and with those that it looks after."""
        for link in self.chain():
            # One failure may be a probe of the version, or a loss that the next attempt makes good.
            if problem := (link.problem if link._failures >= 2 else link._losses.recurring):
                cause, _, cure = problem.partition(". ")
                subject = f"connection {link.client_id}"
                yield Problem(
                    subject, f"{cause.removesuffix('.')}.", cure or "Check the line and the broker."
                )
        if refused := self.refused_filters:
            topic, reason = next(iter(refused.items()))
            cause = f"the broker refuses {len(refused)}, such as {topic} ({reason})."
            yield Problem(
                f"subscriptions of {self.client_id}", cause, "Check that its ACL lets this user read."
            )
        yield from self.undelivered.problems()

    def connect(self) -> None:
        """Wait for the connection, for a command that should fail rather than keep trying."""
        self._quiet = True
        while not all(link.connected for link in self.chain()):
            self.poll(0.05)
            for link in self.chain():
                if link._failures >= 2:  # one for each version of the protocol
                    raise InputError(f"{self.url}: {link.problem}")

    def poll(self, timeout: float) -> None:
        self.poll_together([self], timeout)

    @staticmethod
    def poll_together(links: Iterable["BrokerLink"], timeout: float) -> None:
        """Wait until any of them has something to do, and do it."""
        all_links = [one for link in links for one in link.chain()]
        readers, writers = [], []
        ready: list[object] = []
        for link in all_links:
            client = link._client
            if client is None:
                pause = _DIALLING_POLL_SECONDS if link._dialling else link._next_attempt - time.monotonic()
                timeout = min(timeout, max(0.0, pause))
                continue
            link._send_waiting(client)
            if (connection := client.socket()) is None:
                timeout = 0
            else:
                readers.append(connection)
                writers += [connection] if client.want_write() else []
                if isinstance(connection, ssl.SSLSocket) and connection.pending():
                    ready.append(connection)
        if readers:
            ready += select.select(readers, writers, [], 0 if ready else timeout)[0]
        else:
            time.sleep(timeout)
        for link in reversed(all_links):  # a link that is lost closes those after it
            if link._client is None:
                link._dial()
            else:
                link._exchange(link._client, link._client.socket() in ready)

    def publish(
        self,
        topic: str,
        payload: bytes,
        retain: bool = False,
        *,
        qos: int = 1,
        priority: Priority = Priority.ROUTINE,
        lifetime_seconds: float | None = None,
        newest_only: bool = False,
    ) -> int | None:
        """The message's number, or None if it is too large or there is no connection.

        What waits when a connection ends is dropped; `on_connect` is the time to make up for it.
        With `newest_only` it replaces a message that still waits on its topic.
        """
        if (session := self._session) is None:
            return None
        expires_at = None if lifetime_seconds is None else time.monotonic() + lifetime_seconds
        message = Outgoing(next(self._numbers), topic, payload, retain, qos, priority, expires_at)
        if len(payload) > session.largest_payload(topic):
            cause = f"it has {len(payload):,} bytes, and max_packet_size is {session.largest_packet:,}."
            self._note_end(message, cause, "Raise that at the broker.")
            return None
        if len(payload) >= (self._losses.too_large or math.inf):
            cause = f"it has {len(payload):,} bytes, and the broker has hung up on such a message."
            self._note_end(message, cause, "Raise the broker's limit on size, and check its ACL.")
            return None
        for dropped in session.outbox.add(message, newest_only):
            self._note_end(dropped, *_TOO_SLOW)
        return message.number

    def subscribe(self, filters: Iterable[str | TopicFilter]) -> None:
        """Until `unsubscribe`, also on later connections."""
        added = {one.topic: one for one in (TopicFilter(f) if isinstance(f, str) else f for f in filters)}
        self._filters |= added
        if self._session:
            self._deadline = time.monotonic() + ANSWER_SECONDS
            self._hand_on(self._session.subscriptions.add(added.values()))

    def unsubscribe(self, topics: Sequence[str]) -> None:
        for link in self.chain():
            for topic in topics:
                link._filters.pop(topic, None)
            if link._session:
                link._session.subscriptions.remove(topics)

    def fetch_retained(self, topics: Sequence[str]) -> None:
        """Have these topics' retained messages delivered, a few at a time and with no wildcard."""
        earlier: list[str] = []
        for first in range(0, len(topics), _FETCHED_AT_ONCE):
            asked = topics[first : first + _FETCHED_AT_ONCE]
            transient = [topic for topic in asked if topic not in self._filters]
            self.subscribe([self._filters.get(topic, TopicFilter(topic, qos=0)) for topic in asked])
            while self.connected and not self.is_subscribed and time.monotonic() < self._deadline:
                self.poll(0.05)
            self.unsubscribe(earlier)  # only now, since a broker may send them some time after its answer
            earlier = transient
        until = time.monotonic() + _RETAINED_SECONDS
        while topics and time.monotonic() < until:
            self.poll(0.05)
        self.unsubscribe(earlier)

    @property
    def is_subscribed(self) -> bool:
        """Whether every subscription that was asked for has had its answer."""
        return all(link._session and link._session.subscriptions.are_answered for link in self.chain())

    def close(self, with_will: bool = False) -> None:
        """If messages are left after a short wait, the broker sends the will. `poll` would connect again."""
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self._session and (self.unacknowledged or self._is_writing) and time.monotonic() < deadline:
            self.poll(0.05)
        if self._client and not self.unacknowledged:
            asks_for_will = with_will and self._session and self._session.speaks_5
            self._client.disconnect(
                ReasonCode(PacketTypes.DISCONNECT, identifier=_WITH_WILL) if asks_for_will else None
            )
        self._drop()

    @property
    def _is_writing(self) -> bool:
        return self._client is not None and self._client.want_write()

    def chain(self) -> Iterator["BrokerLink"]:
        """This link, and those that hold the subscriptions for which it had no room."""
        link: BrokerLink | None = self
        while link:
            yield link
            link = link._overflow

    def _hand_on(self, surplus: list[TopicFilter]) -> None:
        if surplus and self._overflow is None:
            log.info("%s has no room for more subscriptions on one connection: opening another", self.url)
            self._overflow = BrokerLink(self._settings, f"{self.client_id}-x", [], self._on_message)
            self._overflow._quiet = self._quiet
        if surplus and self._overflow:
            self._overflow.subscribe(surplus)

    def _dial(self) -> None:
        if self._dialling is None and time.monotonic() >= self._next_attempt:
            self._dialling = self._dialler.dial(self._will() if callable(self._will) else self._will)
        if self._dialling and self._dialling.done():
            dialling, self._dialling = self._dialling, None
            self._answer, self._deadline = None, time.monotonic() + self._dialler.answer_seconds
            if error := dialling.exception():
                self._hang_up(explain_failure(error))
                return
            self._client = client = dialling.result()
            client.on_connect, client.on_disconnect = self._answered, self._disconnected
            client.on_subscribe, client.on_message = self._subscribed, self._deliver
            client.on_publish = self._acknowledged

    def _exchange(self, client: Client, readable: bool) -> None:
        until, is_idle = time.monotonic() + _READ_SLICE_SECONDS, not readable
        while readable:
            packets = self._packets
            readable = not client.loop_read() and self._packets > packets and time.monotonic() < until
            if self._session:  # on a slow line, retained messages come between the answers
                self._session.read_at = time.monotonic()
                self._deadline = self._session.read_at + ANSWER_SECONDS
            self._send_waiting(client)
        self._send_waiting(client)
        client.loop_misc()
        if self._dials_again:
            client.disconnect()
            self._drop()
            self._failures, self._dials_again = 0, False
        elif client.socket() is None or (not self.connected and time.monotonic() > self._deadline):
            self._hang_up(self._why_it_ended(hung_up=client.socket() is None))
        elif is_idle and self._session and self._session.is_overdue(self._patience_seconds):
            # MQTT allows a message to be sent again only on a new connection.
            self._pace.slow_down()
            cause = "the broker has not acknowledged it, as when it drops what exceeds its quota."
            for lost in self._session.outbox.in_flight.values():
                self._note_end(lost, cause, LOWER_THE_RATE)
            self._hang_up(f"the broker leaves messages unacknowledged. {LOWER_THE_RATE}")

    def _send_waiting(self, client: Client) -> None:
        if client.want_write():
            client.loop_write()
        if self._session and client.socket():
            for message, went in self._session.send_waiting(self._pace):
                self._note_end(message, *(() if went else _TOO_SLOW))

    def _answered(self, client: Client, _data: Any, _flags: Any, reason: Any, stated: Any) -> None:
        if reason.is_failure:
            self._answer = reason
        elif not self._dialler.version.note_acceptance():
            self._dials_again = True
        else:
            self._session = BrokerSession(client, self._settings, stated)
            self.on_acceptance()
            self.subscribe(list(self._filters.values()))
            self._finish_connecting(self._session)

    def _subscribed(self, _client: Client, _data: Any, packet: int, reasons: Any, _properties: Any) -> None:
        self._packets += 1
        if session := self._session:
            known = len(session.subscriptions.refused)
            self._hand_on(session.subscriptions.note_answer(packet, reasons))
            for topic, reason in list(session.subscriptions.refused.items())[known:]:
                text = "%s refused the subscription to %s (%s). Check its ACL."
                log.error(text, self.url, topic, reason, extra={"subject": topic})
            self._finish_connecting(session)

    def _finish_connecting(self, session: BrokerSession) -> None:
        if self.connected or not session.subscriptions.are_answered:
            return
        self.connected, self.problem = True, None
        self.connections += 1
        self._failures = 0
        if not self._quiet:
            version, subject = "5" if session.speaks_5 else "3.1.1", {"subject": self.client_id}
            log.info("connected to %s with MQTT %s as %s", self.url, version, self.client_id, extra=subject)
            if not session.retains:
                log.warning("%s retains nothing, so subscribers and model updates must be on time.", self.url)
        self._on_connect()

    def _deliver(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._packets += 1
        self._on_message(Message(message.topic, bytes(message.payload), message.retain))

    def _acknowledged(self, _client: Client, _data: Any, packet: int, reason: Any, _properties: Any) -> None:
        self._packets += 1
        if self._session is None or (message := self._session.outbox.in_flight.pop(packet, None)) is None:
            return
        self._losses.note_delivery(len(message.payload))
        if reason.value == QUOTA_EXCEEDED:
            self._pace.slow_down()
        if reason.value == QUOTA_EXCEEDED and message.attempts < _MAX_ATTEMPTS:
            self._session.outbox.put_back(message)
        else:
            self._note_end(message, *(explain_refusal(reason) if reason.is_failure else ()))

    def _disconnected(self, _client: Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self._answer = reason
            if reason.value in (_RATE_TOO_HIGH, QUOTA_EXCEEDED):
                self._pace.slow_down()

    def _note_end(self, message: Outgoing, cause: str | None = None, cure: str = "") -> None:
        """The message has arrived, or with a cause it will not."""
        if cause and message.payload:  # a topic that cannot be cleared is no longer anybody's promise
            self.undelivered.add(message.topic, cause, cure, quietly=self._quiet and bool(self.on_receipt))
        else:
            self.undelivered.topics.pop(message.topic, None)
        if self.on_receipt:
            self.on_receipt(message.number, cause and f"{cause} {cure}")

    def _why_it_ended(self, hung_up: bool) -> str:
        if session := self._session:
            in_flight = session.outbox.in_flight.values()
            return self._losses.explain(
                self._answer, in_flight, time.monotonic() - session.began, self.connected
            )
        return self._dialler.note_rejection(self._answer, hung_up)

    def _hang_up(self, problem: str) -> None:
        if self._session and time.monotonic() - self._session.began > _LAST_RETRY_SECONDS:
            self._retry_seconds = _FIRST_RETRY_SECONDS
        if self._session:
            self._losses.note_loss(problem)
        only_probing = self._failures == 0 and self._client and not self._session and self._answer is None
        self._drop()
        self._failures += 1
        self.problem = problem
        self._next_attempt = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(1.5 * self._retry_seconds, _LAST_RETRY_SECONDS)
        if not self._quiet and not only_probing:
            subject = {"subject": (self.client_id, problem)}
            log.warning("%s, as %s: %s Trying again.", self.url, self.client_id, problem, extra=subject)

    def _drop(self) -> None:
        if self._client and (connection := self._client.socket()):
            connection.close()
        if self._overflow:
            self._overflow.close()
        self._client = self._session = self._overflow = None
        self.connected = False
