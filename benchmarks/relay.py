"""A relay to a Mosquitto on loopback. It counts bytes, and can imitate a slow line or a hosted broker."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple, Self

_CONNECT, _PUBLISH, _PUBACK, _SUBSCRIBE, _SUBACK, _UNSUBSCRIBE = 1, 3, 4, 8, 9, 10
_QUOTA_EXCEEDED = 0x97
_SEGMENT_BYTES = 1400


class Passed(NamedTuple):
    at: float  # monotonic, when it had crossed
    size: int
    topic: str | None  # of a PUBLISH


@dataclass
class Relay:
    """Settings may be changed while it runs."""

    broker_port: int
    bits_per_second: float | None = None  # in each direction
    hang_ups: int = 0  # so many connections are closed unanswered
    has_mqtt5: bool = True
    filters_per_packet: int | None = None  # it hangs up at more
    filters_per_connection: int | None = None  # it refuses more
    retains_for_wildcards: bool = True
    publishes_per_second: int | None = None  # it drops more, and on MQTT 5 says so
    refused_id: bytes | None = None  # it hangs up on a client whose id holds this
    up: list[Passed] = field(default_factory=list)
    down: list[Passed] = field(default_factory=list)
    versions: list[int] = field(default_factory=list)  # of each connection passed on; 4 is MQTT 3.1.1
    most_in_flight: int = 0
    sockets: list[socket.socket] = field(default_factory=list)

    def __enter__(self) -> Self:
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        _shut(self._server)
        self.cut()

    def cut(self) -> None:
        while self.sockets:
            _shut(self.sockets.pop())

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                if self.hang_ups:
                    self.hang_ups -= 1
                    _shut(client)
                else:
                    _RelayedConnection(
                        self, client, socket.create_connection(("127.0.0.1", self.broker_port))
                    )


class _RelayedConnection:
    def __init__(self, relay: Relay, client: socket.socket, broker: socket.socket) -> None:
        self._relay, self._client, self._broker = relay, client, broker
        self._version = self._in_flight = 0
        self._published_at: list[float] = []
        self._filters: set[str] = set()
        self._refused: set[str] = set()
        self._requests: dict[bytes, list[str]] = {}
        relay.sockets += [client, broker]
        for end in (client, broker):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for ends in (
            (client, broker, self._going_up, relay.up),
            (broker, client, self._going_down, relay.down),
        ):
            threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(
        self,
        source: socket.socket,
        sink: socket.socket,
        edit: Callable[[int, bytes], bytes | None],
        log: list[Passed],
    ) -> None:
        with contextlib.suppress(OSError, ValueError), source.makefile("rb") as stream:
            for head, body in _packets(stream):
                if (edited := edit(head[0], body)) is None:
                    continue
                packet = head + edited
                for start in range(0, len(packet), _SEGMENT_BYTES):
                    segment = packet[start : start + _SEGMENT_BYTES]
                    if rate := self._relay.bits_per_second:
                        time.sleep(8 * len(segment) / rate)
                    sink.sendall(segment)
                log.append(
                    Passed(time.monotonic(), len(packet), _text(body) if head[0] >> 4 == _PUBLISH else None)
                )
        _shut(source)
        _shut(sink)

    def _going_up(self, first: int, body: bytes) -> bytes | None:
        relay, kind = self._relay, first >> 4
        if kind == _CONNECT:
            self._version = body[6]
            if (self._version == 5 and not relay.has_mqtt5) or (
                relay.refused_id and relay.refused_id in body
            ):
                raise ConnectionError
            relay.versions.append(self._version)
        elif kind == _PUBLISH and first & 6 and self._is_over_quota():
            if self._version == 5:
                packet = body[2 + len(_text(body)) :][:2]
                self._client.sendall(bytes([_PUBACK << 4, 3, *packet, _QUOTA_EXCEEDED]))
            return None
        elif kind == _PUBLISH and first & 6:
            self._in_flight += 1
            relay.most_in_flight = max(relay.most_in_flight, self._in_flight)
        elif kind == _UNSUBSCRIBE:
            self._filters.difference_update(self._listed(body, 0))
        elif kind == _SUBSCRIBE:
            asked = self._requests[body[:2]] = self._listed(body, 1)
            if len(asked) > (relay.filters_per_packet or len(asked)):
                raise ConnectionError
            for topic in asked:
                is_full = len(self._filters) == relay.filters_per_connection and topic not in self._filters
                (self._refused if is_full else self._filters).add(topic)
        return body

    def _is_over_quota(self) -> bool:
        if (quota := self._relay.publishes_per_second) is None:
            return False
        self._published_at = [at for at in self._published_at if time.monotonic() - at < 1]
        if not (is_over := len(self._published_at) >= quota):
            self._published_at.append(time.monotonic())
        return is_over

    def _going_down(self, first: int, body: bytes) -> bytes | None:
        kind = first >> 4
        if kind == _PUBACK:
            self._in_flight -= 1
        elif kind == _SUBACK:
            asked, refusal = self._requests.pop(body[:2]), _QUOTA_EXCEEDED if self._version == 5 else 0x80
            codes = zip(asked, body[-len(asked) :], strict=True)
            return body[: -len(asked)] + bytes(
                refusal if name in self._refused else code for name, code in codes
            )
        elif kind == _PUBLISH and (topic := _text(body)) not in self._filters:
            is_withheld = topic in self._refused or (first & 1 and not self._relay.retains_for_wildcards)
            if is_withheld and first & 6:
                self._broker.sendall(bytes([_PUBACK << 4, 2]) + body[2 + len(topic) :][:2])
            return None if is_withheld else body
        return body

    def _listed(self, body: bytes, option_bytes: int) -> list[str]:
        topics, rest = [], body[3 if self._version == 5 else 2 :]
        while rest:
            topics.append(_text(rest))
            rest = rest[2 + len(topics[-1]) + option_bytes :]
        return topics


def _packets(stream: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """Each one's fixed header, and the rest."""
    while len(head := stream.read(2)) == 2:
        while head[-1] & 0x80:
            head += stream.read(1) or b"\0"
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
        if len(body := stream.read(length)) == length:
            yield head, body


def _text(body: bytes) -> str:
    return body[2 : 2 + int.from_bytes(body[:2])].decode()


def _shut(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
