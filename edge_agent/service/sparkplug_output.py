"""The agent's Sparkplug edge node, on a connection of its own, since its death has to be the will."""

import contextlib
import time
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.messages.publication import Kind, Publication
from edge_agent.mqtt.dialling import Will
from edge_agent.mqtt.link import BrokerLink
from edge_agent.outputs.edge_node import EdgeNode, Outgoing
from edge_agent.outputs.settings import SparkplugSettings
from edge_agent.payloads.sparkplug.metrics import SEQ_MODULUS
from edge_agent.service.extensions import Extension
from edge_agent.system.files import read_bytes, write_atomically
from edge_agent.system.pacing import TokenBucket

# A birth of a hundred sites is 700 kB, which a host that keeps asking must not get all the time.
_BIRTHS_AT_ONCE, _SECONDS_PER_BIRTH = 10, 10


class EdgeNodeRecord(BaseModel):
    """`sparkplug.json` in the state folder, so that a late will from before a restart matches no birth."""

    format: Literal[1] = 1
    next_bd_seq: Annotated[int, Field(ge=0, lt=SEQ_MODULUS)] = 0


def _now_ms() -> int:
    return round(1000 * time.time())


class SparkplugOutput(Extension):
    name = "Sparkplug edge node"

    def __init__(self, config: Config, settings: SparkplugSettings) -> None:
        self._path = config.state_dir / "sparkplug.json"
        record = EdgeNodeRecord()
        with contextlib.suppress(InputError, ValidationError):
            record = EdgeNodeRecord.model_validate_json(read_bytes(self._path))
        has_limit = {name: Kind.ALERT in Kind.promised_by(one) for name, one in config.sites_and_sums.items()}
        self._node = node = EdgeNode(settings, has_limit, record.next_bd_seq)
        self._births = TokenBucket(1 / _SECONDS_PER_BIRTH, _BIRTHS_AT_ONCE)
        given_id = config.broker.client_id
        self._link = BrokerLink(
            config.broker,
            f"{given_id}-sparkplug" if given_id else f"feedercast-sparkplug-{settings.group}-{settings.node}",
            node.filters,
            on_message=node.receive,
            will=lambda: Will(*node.begin_connecting(), retain=False),
        )
        self._link.on_acceptance = self._begin_session  # one that is lost at once has used its bdSeq too
        self.links = [self._link]

    def follow(self, publication: Publication) -> Iterable[Publication]:
        if publication.kind is Kind.ALERT:
            self._node.take_alert(publication.site, publication.message)
        elif publication.kind is Kind.HEADROOM:
            self._node.take_headroom(publication.site, publication.message)
        elif publication.kind is Kind.FORECAST:
            self._send(self._node.take_forecast(publication.site, publication.message, _now_ms()))
        return ()

    def tick(self, wall_time: float) -> Iterable[Publication]:
        if not self._link.connected:
            return ()
        if self._node.host_has_left:
            self.close()  # and the next poll connects anew, as the specification asks
        elif self._node.birth_is_due and self._births.take(time.monotonic()):
            self._send(self._node.births(_now_ms()))
        return ()

    def close(self) -> None:
        self._link.publish(*self._node.death(_now_ms()))
        self._link.close(with_will=True)  # as the specification asks of MQTT 5

    def _begin_session(self) -> None:
        self._node.connected()
        record = EdgeNodeRecord(next_bd_seq=self._node.next_bd_seq)
        with contextlib.suppress(InputError):  # the history reports a failing disk
            write_atomically(self._path, record.model_dump_json().encode())

    def _send(self, outgoing: Outgoing) -> None:
        for topic, payload in outgoing:
            self._link.publish(topic, payload, qos=0)
