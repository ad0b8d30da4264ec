"""A connection to the broker that restores itself, driven from the caller's own thread."""

import itertools
import logging
import select
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from edge_agent.errors import InputError
from edge_agent.messages.publication import Priority
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.dialling import ANSWER_SECONDS, LARGEST_PACKET_BYTES, Dialler, Will, explain_failure
from edge_agent.mqtt.losses import MODEST_PAYLOAD_BYTES, ConnectionLosses
from edge_agent.mqtt.outbox import Outgoing
from edge_agent.mqtt.session import BrokerSession
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message

log = logging.getLogger(__name__)

KEEPALIVE_SECONDS = 30
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.25, 15.0
_READ_SLICE_SECONDS = 0.05
_DIALLING_POLL_SECONDS = 0.01
_CLOSING_SECONDS = 3
_FETCHED_AT_ONCE = 16  # twice this is within the 50 subscriptions that AWS IoT allows
_RETAINED_SECONDS = 0.2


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
        self.url = settings.url
        self.connected = False  # and subscribed
        self.connections = 0
        self.problem: str | None = None
        self.unsent = 0  # messages too large for the broker, or too many for the line
        self.on_receipt: Callable[[int, str | None], None] | None = None  # a message's number, and any no
        self._settings, self._client_id, self._will = settings, client_id, will
        self._dialler = Dialler(settings, client_id, keepalive_seconds)
        self._filters: dict[str, TopicFilter] = {}
        self._on_message, self._on_connect = on_message, on_connect
        self._losses = ConnectionLosses()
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
    def refused_filters(self) -> dict[str, str]:
        """With the broker's reason for each."""
        sessions = [link._session for link in self._chain() if link._session]
        return {topic: why for session in sessions for topic, why in session.subscriptions.refused.items()}

    def waiting_bytes(self, priority: Priority) -> int:
        return self._session.outbox.waiting_bytes[priority] if self._session else 0

    def largest_payload(self, topic: str) -> int:
        """For a message that can be split, or cut short."""
        stated = self._session.largest_payload(topic) if self._session else LARGEST_PACKET_BYTES
        return min(stated, MODEST_PAYLOAD_BYTES) if self._losses.blame_size else stated

    def connect(self) -> None:
        """Wait for the connection, for a command that should fail rather than keep trying."""
        self._quiet = True
        while not all(link.connected for link in self._chain()):
            self.poll(0.05)
            for link in self._chain():
                if link._failures >= 2:  # one for each version of the protocol
                    raise InputError(f"{self.url}: {link.problem}")

    def poll(self, timeout: float) -> None:
        self.poll_together([self], timeout)

    @staticmethod
    def poll_together(links: Iterable["BrokerLink"], timeout: float) -> None:
        """Wait until any of them has something to do, and do it."""
        all_links = [one for link in links for one in link._chain()]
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
        if len(payload) > session.largest_payload(topic):
            limit = f"{len(payload):,} bytes, and max_packet_size is {session.largest_packet:,}. Raise that"
            self._note_unsent(topic, f"it has {limit} at the broker.", subject="size")
            return None
        expires_at = None if lifetime_seconds is None else time.monotonic() + lifetime_seconds
        message = Outgoing(next(self._numbers), topic, payload, retain, qos, expires_at)
        for dropped in session.outbox.add(message, priority, newest_only):
            self._note_unsent(dropped.topic, "the line is too slow for so many messages.", subject="line")
        return message.number

    def subscribe(self, filters: Iterable[str | TopicFilter]) -> None:
        """Until `unsubscribe`, also on later connections."""
        added = {one.topic: one for one in (TopicFilter(f) if isinstance(f, str) else f for f in filters)}
        self._filters |= added
        if self._session:
            self._deadline = time.monotonic() + ANSWER_SECONDS
            self._hand_on(self._session.subscriptions.add(added.values()))

    def unsubscribe(self, topics: Sequence[str]) -> None:
        for link in self._chain():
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
        return all(link._session and link._session.subscriptions.are_answered for link in self._chain())

    def close(self) -> None:
        """If messages are left after a short wait, the broker sends the will. `poll` would connect again."""
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self._session and (self.unacknowledged or self._is_writing) and time.monotonic() < deadline:
            self.poll(0.05)
        if self._client and not self.unacknowledged:
            self._client.disconnect()
        self._drop()

    @property
    def _is_writing(self) -> bool:
        return self._client is not None and self._client.want_write()

    def _chain(self) -> Iterator["BrokerLink"]:
        link: BrokerLink | None = self
        while link:
            yield link
            link = link._overflow

    def _hand_on(self, surplus: list[TopicFilter]) -> None:
        if surplus and self._overflow is None:
            log.info("%s has no room for more subscriptions on one connection: opening another", self.url)
            self._overflow = BrokerLink(self._settings, f"{self._client_id}-x", [], self._on_message)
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
        until = time.monotonic() + _READ_SLICE_SECONDS
        while readable:
            packets = self._packets
            readable = not client.loop_read() and self._packets > packets and time.monotonic() < until
            if self._session:  # on a slow line, retained messages come between the answers
                self._deadline = time.monotonic() + ANSWER_SECONDS
            self._send_waiting(client)
        self._send_waiting(client)
        client.loop_misc()
        if self._dials_again:
            client.disconnect()
            self._drop()
            self._failures, self._dials_again = 0, False
        elif client.socket() is None or (not self.connected and time.monotonic() > self._deadline):
            self._hang_up(self._why_it_ended(hung_up=client.socket() is None))

    def _send_waiting(self, client: Client) -> None:
        if client.want_write():
            client.loop_write()
        if self._session and client.socket():
            for number in self._session.send_waiting():
                if self.on_receipt:
                    self.on_receipt(number, None)

    def _answered(self, client: Client, _data: Any, _flags: Any, reason: Any, stated: Any) -> None:
        if reason.is_failure:
            self._answer = reason
        elif not self._dialler.version.note_acceptance():
            self._dials_again = True
        else:
            self._session = BrokerSession(client, self._settings, stated)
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
            log.info("connected to %s with MQTT %s", self.url, "5" if session.speaks_5 else "3.1.1")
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
        if self.on_receipt:
            self.on_receipt(message.number, str(reason) if reason.is_failure else None)
        elif reason.is_failure:
            text = "%s refused a message on %s (%s). Check that its ACL lets this user write."
            log.error(text, self.url, message.topic, reason)

    def _disconnected(self, _client: Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self._answer = reason

    def _note_unsent(self, topic: str, cause: str, subject: str) -> None:
        self.unsent += 1
        log.error("a message on %s was not sent: %s", topic, cause, extra={"subject": subject})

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
        only_probing = self._failures == 0 and self._client and not self._session and self._answer is None
        self._drop()
        self._failures += 1
        self.problem = problem
        self._next_attempt = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(1.5 * self._retry_seconds, _LAST_RETRY_SECONDS)
        if not self._quiet and not only_probing:
            log.warning("%s: %s Trying again.", self.url, problem, extra={"subject": problem})

    def _drop(self) -> None:
        if self._client and (connection := self._client.socket()):
            connection.close()
        if self._overflow:
            self._overflow.close()
        self._client = self._session = self._overflow = None
        self.connected = False
