"""The agent as a Sparkplug edge node with a device for each site: what to send, and when."""

import json
import logging
from collections.abc import Mapping
from typing import Any

from edge_agent.outputs.device_metrics import device_metrics
from edge_agent.outputs.settings import SparkplugSettings
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused
from edge_agent.payloads.sparkplug.address import SparkplugAddress, state_topic
from edge_agent.payloads.sparkplug.codec import decode, encode
from edge_agent.payloads.sparkplug.metrics import (
    BD_SEQ,
    REBIRTH,
    SEQ_MODULUS,
    DataSet,
    Datatype,
    Metric,
    Payload,
)

log = logging.getLogger(__name__)

_LARGEST_STATE_BYTES = 1024

Outgoing = list[tuple[str, bytes]]  # topics and payloads, for QoS 0


class EdgeNode:
    """Tell it of connections, messages and forecasts. When `birth_is_due`, send `births`."""

    def __init__(self, settings: SparkplugSettings, has_limit: Mapping[str, bool], bd_seq: int) -> None:
        """`has_limit` has every site, and `bd_seq` is for the first connection."""
        self.address = SparkplugAddress(settings.group, settings.node)
        self.next_bd_seq = self._bd_seq = bd_seq
        self.birth_is_due = False
        self.host_has_left = False  # then the node is to send its death, and connect anew
        self._host = settings.primary_host
        self._host_topic = settings.primary_host and state_topic(settings.primary_host)
        self._host_timestamp = 0.0
        self._may_speak = self._is_born = False
        self._seq = 0
        self._forecasts: dict[str, Mapping[str, Any]] = {site: {} for site in has_limit}
        self._alerts: dict[str, Mapping[str, Any]] = {site: {} for site in has_limit if has_limit[site]}
        self._headroom: dict[str, Mapping[str, Any]] = {}
        self._declared: dict[str, object] = {}

    @property
    def filters(self) -> list[str]:
        return [self.address.topic("CMD"), *filter(None, [self._host_topic])]

    def begin_connecting(self) -> tuple[str, bytes]:
        """Gives the will. The host's retained state may come before `connected` is called."""
        self._fall_silent()
        self._host_timestamp = 0.0  # the retained state is the newest, even if the host's clock went back
        return self._death(self.next_bd_seq, None)

    def death(self, now_ms: int) -> tuple[str, bytes]:
        """To be sent before a disconnection on purpose, at which the broker discards the will."""
        self._fall_silent()
        return self._death(self._bd_seq, now_ms)

    def connected(self) -> None:
        self._bd_seq, self.next_bd_seq = self.next_bd_seq, (self.next_bd_seq + 1) % SEQ_MODULUS
        if not self._host_topic:
            self._may_speak = self.birth_is_due = True
        elif not self._may_speak:
            log.info("%s is waiting for the primary host %s", self.address, self._host)

    def receive(self, message: Message) -> None:
        if message.topic == self._host_topic:
            self._follow_host(message.payload)
        elif message.topic == self.address.topic("CMD") and self._may_speak and not message.retained:
            try:
                self.birth_is_due |= decode(message.payload).value_of(REBIRTH) is True
            except Refused as refusal:
                log.warning("dropped a command on %s (%s)", message.topic, refusal, extra={"subject": "NCMD"})

    def births(self, now_ms: int) -> Outgoing:
        self._seq, self._is_born, self.birth_is_due = 0, True, False
        own = [Metric(BD_SEQ, Datatype.Int64, self._bd_seq), Metric(REBIRTH, Datatype.Boolean, False)]
        outgoing = [self._numbered("", "BIRTH", own, now_ms)]
        for site in self._forecasts:
            metrics = self._metrics(site)
            self._declared[site] = _declaration(metrics)
            outgoing.append(self._numbered(site, "BIRTH", metrics, now_ms))
        return outgoing

    def take_alert(self, site: str, alert: Mapping[str, Any]) -> None:
        """It goes out with the forecast, which follows it."""
        self._alerts[site] = alert

    def take_headroom(self, site: str, headroom: Mapping[str, Any]) -> None:
        """It too goes out with the forecast."""
        self._headroom[site] = headroom

    def take_forecast(self, site: str, forecast: Mapping[str, Any], now_ms: int) -> Outgoing:
        self._forecasts[site] = {**forecast, "headroom": self._headroom.pop(site, {})}
        if not self._is_born:
            return []
        metrics = self._metrics(site)
        # Such as a model with no bands. Data may hold only what a birth has declared.
        self.birth_is_due |= _declaration(metrics) != self._declared.get(site)
        return [] if self.birth_is_due else [self._numbered(site, "DATA", metrics, now_ms)]

    def _fall_silent(self) -> None:
        self._may_speak = self._is_born = self.birth_is_due = self.host_has_left = False

    def _metrics(self, site: str) -> list[Metric]:
        return device_metrics(self._forecasts[site], self._alerts.get(site))

    def _numbered(self, device: str, kind: str, metrics: list[Metric], now_ms: int) -> tuple[str, bytes]:
        seq, self._seq = self._seq, (self._seq + 1) % SEQ_MODULUS
        return self.address._replace(device=device).topic(kind), encode(Payload(now_ms, metrics, seq))

    def _death(self, bd_seq: int, now_ms: int | None) -> tuple[str, bytes]:
        return self.address.topic("DEATH"), encode(Payload(now_ms, [Metric(BD_SEQ, Datatype.Int64, bd_seq)]))

    def _follow_host(self, payload: bytes) -> None:
        try:
            state = json.loads(payload[:_LARGEST_STATE_BYTES])
            online, timestamp = state["online"] is True, float(state["timestamp"])
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            text = 'dropped a message on %s, which is not {"online": ..., "timestamp": ...}'
            log.warning(text, self._host_topic, extra={"subject": "STATE"})
            return
        if timestamp < self._host_timestamp:  # from one of its earlier connections
            return
        if online:
            self.birth_is_due |= not self._may_speak or timestamp > self._host_timestamp
            self._host_timestamp = timestamp
        self.host_has_left |= self._is_born and not online
        self._may_speak = online
        self.birth_is_due &= online


def _declaration(metrics: list[Metric]) -> object:
    return [(one.name, isinstance(one.value, DataSet) and one.value.columns) for one in metrics]
