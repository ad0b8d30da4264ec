"""Reading Sparkplug nodes as a host application that is not the primary one. It has no socket or clock."""

import logging
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.payloads.samples import Samples
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.births import Birth
from edge_agent.payloads.sparkplug.codec import decode, encode
from edge_agent.payloads.sparkplug.metrics import REBIRTH, Datatype, Metric, Payload
from edge_agent.payloads.sparkplug.session import Clocks, NodeSession

log = logging.getLogger(__name__)

# Whether a node may have a message with so many metrics and bytes read now.
RateLimit = Callable[[SparkplugAddress, int, int], bool]


class WantedMetric(NamedTuple):
    address: SparkplugAddress
    metric: str | int
    may_ask_rebirth: bool = True


class SparkplugHost:
    """Births, data and deaths alike come out as parsed messages on their sender's data topic."""

    def __init__(self, wanted: Iterable[WantedMetric], live: bool, admits: RateLimit) -> None:
        self._admits = admits
        self.on_birth: Callable[[SparkplugAddress, list[Metric]], None] | None = None
        devices: dict[SparkplugAddress, dict[str, set[str | int]]] = {}
        self._never_asked: set[SparkplugAddress] = set()
        for address, metric, may_ask_rebirth in wanted:
            devices.setdefault(address.of_node, {}).setdefault(address.device, set()).add(metric)
            if not may_ask_rebirth:
                self._never_asked.add(address.of_node)
        self._sessions = {node: NodeSession(metrics, live) for node, metrics in devices.items()}

    @property
    def filters(self) -> list[str]:
        return [node.node_filter for node in self._sessions]

    def connected(self, now: Clocks) -> None:
        for session in self._sessions.values():
            session.start_over(now)

    def follows(self, topic: str) -> bool:
        found = SparkplugAddress.of_topic(topic)
        return found is not None and found[0].of_node in self._sessions

    def receive(self, message: Message, now: Clocks) -> list[Message]:
        found = SparkplugAddress.of_topic(message.topic)
        if not found or not (session := self._sessions.get(found[0].of_node)):
            return []
        (sender, kind), node = found, found[0].of_node
        if kind not in ("BIRTH", "DATA", "DEATH"):
            return []
        concerns_all = not sender.device and kind != "DATA"
        concerned = [device for device in session.wanted if concerns_all or device == sender.device]
        is_listed = self.on_birth is not None and kind == "BIRTH"
        try:
            if message.retained:
                raise Refused(Refusal.RETAINED, "Sparkplug retains nothing, so this may be of any age")
            payload = decode(message.payload, bool(concerned) or is_listed, partial(self._admits, node))
        except Refused as refusal:
            if concerned and not message.retained:
                if kind != "DATA":  # whatever it said, the aliases and values from before it are void
                    session.start_over(now)
                session.rebirth.want(f"a message was dropped as {refusal.kind}")
            return _messages(node, dict.fromkeys(concerned, refusal.with_traceback(None)))
        if self.on_birth and is_listed:
            self.on_birth(sender, list(Birth().resolve(payload.metrics)))
        return _messages(node, session.take(sender.device, kind, payload, now))

    def tick(self, now: Clocks) -> list[Message]:
        return [one for node, session in self._sessions.items() for one in _messages(node, session.tick(now))]

    def rebirth_requests(self, now: Clocks) -> list[tuple[str, bytes]]:
        """Topics and payloads, to be sent at QoS 0."""
        requests = []
        for node, session in self._sessions.items():
            if node not in self._never_asked and session.rebirth.is_due(now.monotonic):
                reason = session.rebirth.reason
                log.info("asking %s for a rebirth: %s", node, reason, extra={"subject": (node, reason)})
                command = Payload(now.wall_ms, [Metric(REBIRTH, Datatype.Boolean, True)])
                requests.append((node.topic("CMD"), encode(command)))
        return requests


def _messages(node: SparkplugAddress, news: Mapping[str, Samples | Refused]) -> list[Message]:
    topics = {device: node._replace(device=device).topic("DATA") for device in news if news[device]}
    return [Message(topic, b"", sparkplug=news[device]) for device, topic in topics.items()]
