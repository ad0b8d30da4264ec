"""The whole agent on a simulated clock and broker, so that days take seconds and nothing depends on timing.

Only paho's client is replaced. `relay.py` has the same faults in front of a real Mosquitto.
"""

import itertools
import json
import socket
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace
from typing import Any, Self
from unittest import mock

from paho.mqtt.client import MQTTv5, MQTTv311, topic_matches_sub
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent import state_dir
from edge_agent.config.agent import Config
from edge_agent.mqtt.dialling import Dialler
from edge_agent.service.agent import Agent

_PING_SECONDS = 30
_NOT_AUTHORIZED, _QUOTA_EXCEEDED = 0x87, 0x97


class SimulatedBroker:
    """Settings may be changed at any time."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.is_up, self.was_dialled = True, False
        self.refused_ids: set[str] = set()
        self.refusals: dict[str, int | None] = {}  # by filter: PUBACK's reason, or None for no answer
        self.publishes_per_second: int | None = None
        self.retained: dict[str, bytes] = {}
        self.on_publish: Callable[[str, bytes], None] = lambda _topic, _payload: None
        self.clients: list[_Client] = []

    def deliver(self, topic: str, payload: bytes) -> bool:
        """Whether anybody has subscribed to it."""
        readers = [client for client in self.clients if client.reads(topic)]
        for client in readers:
            client.answer("on_message", SimpleNamespace(topic=topic, payload=payload, retain=False))
        return bool(readers)

    def cut(self) -> None:
        while self.clients:
            self.clients.pop().disconnect()

    def dial(self, dialler: Dialler, _will: object) -> Future[Any]:
        result: Future[Any] = Future()
        self.was_dialled = True
        if self.is_up:
            result.set_result(_Client(self, dialler.client_id, dialler.version.use_5))
        else:
            result.set_exception(ConnectionRefusedError("Connection refused"))
        return result


class _Client:
    """What the link uses of paho's. Its socket is readable while answers wait, and carries nothing else."""

    def __init__(self, broker: SimulatedBroker, client_id: str, use_5: bool) -> None:
        self.protocol = MQTTv5 if use_5 else MQTTv311
        self.answers: deque[Callable[[], object]] = deque()
        self._broker, self._packets = broker, itertools.count(1)
        self._filters: set[str] = set()
        self._reads: dict[str, bool] = {}
        self._near, self._far = socket.socketpair()
        self._published_at: list[float] = []
        self._pinged_at, self._is_refused = broker.now(), client_id in broker.refused_ids
        broker.clients.append(self)
        self.answer(
            "on_connect", None, _reason(PacketTypes.CONNACK, _NOT_AUTHORIZED * self._is_refused), None
        )

    def answer(self, callback: str | None, *arguments: object) -> None:
        if not self.answers:
            self._far.send(b"!")
        self.answers.append(lambda: callback and getattr(self, callback)(self, None, *arguments))

    def reads(self, topic: str) -> bool:
        if topic not in self._reads:
            self._reads[topic] = any(topic_matches_sub(one, topic) for one in self._filters)
        return self._reads[topic]

    def socket(self) -> Any:
        return self._near if self._near.fileno() >= 0 else None

    def want_write(self) -> bool:
        return False

    def loop_read(self) -> int:
        if self.answers:
            answer = self.answers.popleft()
            if not self.answers:
                self._near.recv(1)
            answer()
        return 0

    def loop_misc(self) -> None:
        if self._is_refused and not self.answers:
            self.disconnect()
        elif self.socket() and self._broker.now() - self._pinged_at >= _PING_SECONDS:
            self._pinged_at = self._broker.now()
            self.answer(None)

    def subscribe(self, filters: list[tuple[str, object]]) -> tuple[int, int]:
        self._filters.update(topic for topic, _ in filters)
        self._reads, packet = {}, next(self._packets)
        self.answer("on_subscribe", packet, [_reason(PacketTypes.SUBACK, 1)] * len(filters), None)
        return 0, packet

    def unsubscribe(self, topics: list[str]) -> None:
        self._filters, self._reads = self._filters - set(topics), {}

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool, _properties: object) -> Any:
        broker, packet = self._broker, next(self._packets)
        reason = next((why for one, why in broker.refusals.items() if topic_matches_sub(one, topic)), 0)
        self._published_at = [at for at in self._published_at if broker.now() - at < 1]
        if len(self._published_at) == broker.publishes_per_second:
            reason = _QUOTA_EXCEEDED if self.protocol == MQTTv5 else None
        if reason == 0:
            self._published_at.append(broker.now())
            broker.retained |= {topic: payload} if retain else {}
            broker.on_publish(topic, payload)
        if qos and reason is not None:
            self.answer("on_publish", packet, _reason(PacketTypes.PUBACK, reason), None)
        return SimpleNamespace(mid=packet)

    def disconnect(self, *_: object) -> None:
        self._near.close()
        self._far.close()


@cache
def _reason(packet_type: int, code: int) -> ReasonCode:
    return ReasonCode(packet_type, identifier=code)


class Simulation(ExitStack):
    """`now` is the true time, and the gateway's clock is `clock_error` ahead of it."""

    def __init__(self, now: int) -> None:
        super().__init__()
        self.now, self.clock_error = now, 0
        self.broker = SimulatedBroker(lambda: self.now)
        self.agent: Agent | None = None

    def __enter__(self) -> Self:
        for name, replacement in {
            "time.time": lambda: float(self.now + self.clock_error),
            "time.monotonic": lambda: float(self.now),
            "edge_agent.mqtt.dialling.Dialler.dial": lambda *given: self.broker.dial(*given),
            "edge_agent.service.agent.release_free_memory": lambda: None,
        }.items():
            self.enter_context(mock.patch(name, replacement))
        self.callback(self.kill)
        return self

    def start(self, config: Config) -> None:
        config.state_dir.mkdir(exist_ok=True)
        self.agent, self._state_dir = Agent(config), config.state_dir
        self.advance(0)

    def kill(self) -> None:
        self.agent = None
        self.broker.cut()

    def stop(self) -> None:
        if self.agent:
            self.exchange()
            self.agent.save_sites()
        self.kill()

    def advance(self, seconds: int) -> None:
        """Let the agent read what waits, move the clock on, and give it a tick."""
        self.exchange()
        self.now += seconds
        if self.agent:
            self.agent.tick()
            self.exchange()

    def status(self) -> dict[str, Any]:
        """As `edge-agent status` reads it."""
        return json.loads(state_dir.status_path(self._state_dir).read_bytes())

    def exchange(self) -> None:
        """Poll until nothing waits in either direction. Dialling takes a poll of its own."""
        while self.agent:
            self.agent.poll(0)
            self.broker.clients = [client for client in self.broker.clients if client.socket()]
            if not self.broker.was_dialled and not any(client.answers for client in self.broker.clients):
                return
            self.broker.was_dialled = False
