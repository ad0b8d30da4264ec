"""Reading Sparkplug nodes as a host application that is not the primary one. It has no socket or clock."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, Protocol

from edge_agent.errors import Problem
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.payloads.samples import Samples
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.births import Birth
from edge_agent.payloads.sparkplug.codec import Envelope, encode, open_envelope, read_metrics
from edge_agent.payloads.sparkplug.metrics import REBIRTH, Datatype, Metric, Payload
from edge_agent.payloads.sparkplug.session import Clocks, News, NodeMessage, NodeSession

log = logging.getLogger(__name__)

# When the gateway's clock moves further, a site lets go of its held values, and only a birth restores them.
_STEP_BACK_SECONDS, _LEAP_SECONDS = 300, 1800


class RateLimit(Protocol):
    def admits(self, now: float, records: int, size_bytes: int) -> bool: ...
    def charge(self, records: int, size_bytes: int) -> None: ...


class WantedMetric(NamedTuple):
    address: SparkplugAddress
    metric: str | int
    may_ask_rebirth: bool = True


class SparkplugHost:
    """Births, data and deaths alike come out as parsed messages on their sender's data topic."""

    def __init__(
        self, wanted: Iterable[WantedMetric], live: bool, new_limit: Callable[[], RateLimit] | None = None
    ) -> None:
        self.on_birth: Callable[[SparkplugAddress, list[Metric]], None] | None = None
        self._sessions: dict[SparkplugAddress, NodeSession] = {}
        self._limits: dict[SparkplugAddress, RateLimit] = {}
        self._clock_lead: float | None = None  # of the wall clock over the monotonic one
        for address, metric, may_ask_rebirth in wanted:
            if (node := address.of_node) not in self._sessions:
                self._sessions[node] = NodeSession(live)
                if new_limit:
                    self._limits[node] = new_limit()
            self._sessions[node].wanted.setdefault(address.device, set()).add(metric)
            self._sessions[node].may_ask_rebirth &= may_ask_rebirth

    @property
    def filters(self) -> list[str]:
        return [topic for node in self._sessions for topic in node.node_filters]

    def follows(self, topic: str) -> bool:
        found = SparkplugAddress.of_topic(topic)
        return found is not None and found[0].of_node in self._sessions

    def cut_off(self, now: Clocks) -> list[Message]:
        """Call this when a connection or a bridge is lost, and when one is made."""
        return self._of_each(lambda session: session.cut_off(now))

    def receive(self, message: Message, now: Clocks) -> list[Message]:
        found = SparkplugAddress.of_topic(message.topic)
        if not found or not (session := self._sessions.get(found[0].of_node)):
            return []
        (sender, kind), node = found, found[0].of_node
        if kind not in ("BIRTH", "DATA", "DEATH"):
            return []
        if message.retained:
            why = Refused(Refusal.RETAINED, "Sparkplug retains nothing, so this may be of any age")
            return [_parsed(sender, why)] if sender.device in session.wanted else []
        envelope, refusal, limit = Envelope(), None, self._limits.get(node)
        try:
            envelope = open_envelope(message.payload)
        except Refused as why:
            refusal = why.with_traceback(None)
        if limit and not limit.admits(now.monotonic, 0, 0):
            refusal = Refused(Refusal.TOO_FAST, "more messages or metrics than max_messages_per_second")
            envelope = Envelope(envelope.timestamp, envelope.seq)
        if self.on_birth and kind == "BIRTH":
            with suppress(Refused):
                self.on_birth(sender, list(Birth().resolve(read_metrics(envelope))))
        read_before = session.metrics_read
        messages = _messages(node, session.take(NodeMessage(sender.device, kind, envelope, refusal, now)))
        if limit:
            limit.charge(session.metrics_read - read_before, envelope.size_bytes)
        return messages

    def tick(self, now: Clocks) -> list[Message]:
        before, self._clock_lead = self._clock_lead, now.wall_ms / 1000 - now.monotonic
        if before is not None and not -_STEP_BACK_SECONDS <= self._clock_lead - before <= _LEAP_SECONDS:
            for session in self._sessions.values():
                session.rebirth.want("this machine's clock has stepped")
        return self._of_each(lambda session: session.tick(now))

    def rebirth_requests(self, now: Clocks) -> list[tuple[str, bytes]]:
        """Topics and payloads, to be sent at QoS 0."""
        requests = []
        for node, session in self._sessions.items():
            if session.may_ask_rebirth and session.rebirth.is_due(now.monotonic):
                reason = session.rebirth.reason
                log.info("asking %s for a rebirth: %s", node, reason, extra={"subject": (node, reason)})
                command = Payload(now.wall_ms, [Metric(REBIRTH, Datatype.Boolean, True)])
                requests.append((node.topic("CMD"), encode(command)))
        return requests

    def problems(self) -> Iterator[Problem]:
        """What keeps a node's values from being read, and will not pass by itself."""
        for node, session in self._sessions.items():
            for device, why in session.refused_births.items():
                cause = f"Its birth is dropped as {why.kind}: {why}."
                cure = "Put the metrics that the agent reads in a smaller device, or send them by name."
                yield Problem(f"Sparkplug {node._replace(device=device)}", cause, cure)
            if not session.lacks_values or not (reason := session.rebirth.reason):
                continue
            if not session.may_ask_rebirth:
                cure = "Have the SCADA host ask the node for a rebirth, or remove rebirth = false."
                yield Problem(f"Sparkplug {node}", f"A metric has no value, since {reason}.", cure)
            elif session.rebirth.is_unanswered:
                cure = (
                    f"Check that the node is online, and that the agent may publish to {node.topic('CMD')}."
                )
                yield Problem(f"Sparkplug {node}", f"It answers no request for a rebirth ({reason}).", cure)

    def _of_each(self, news_of: Callable[[NodeSession], News]) -> list[Message]:
        return [one for node, session in self._sessions.items() for one in _messages(node, news_of(session))]


def _messages(node: SparkplugAddress, news: News) -> list[Message]:
    return [_parsed(node._replace(device=device), samples) for device, samples in news if samples]


def _parsed(sender: SparkplugAddress, content: Samples | Refused) -> Message:
    return Message(sender.topic("DATA"), b"", sparkplug=content)
