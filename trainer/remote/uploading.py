"""Leaving a signed model with the broker: whole, or in pieces that fit its packets."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.losses import MODEST_PAYLOAD_BYTES
from edge_agent.payloads.payload import Message
from edge_agent.system.files import read_bytes
from edge_agent.topics import check_name, piece_topic, update_topic
from edge_agent.updates.envelope import check_size, update_id
from edge_agent.updates.pieces import cut, read_piece
from trainer.remote.signing import SigningKey, sign_model, sign_pieces

RECEIPT_SECONDS = 1200  # for the broker to take one message: the largest update needs this at 64 kbit/s
_RECONNECT_SECONDS = 30
_MIN_PIECE_BYTES = 1500
_LAST_PIECE = 99999


class BrokerRefused(InputError):
    pass


@dataclass(frozen=True)
class ModelForSite:
    site: str
    daily: str | None
    content: bytes
    format_version: int

    @classmethod
    def read(cls, site: str, path: Path) -> Self:
        content = read_bytes(path)
        model = Model(content, str(path))
        check_size(len(content))
        daily = check_name(model.card.name) if model.card.daily else None
        return cls(check_name(site), daily, content, model.format_version)

    @property
    def topic(self) -> str:
        return update_topic(self.site, self.daily)


class Uploader:
    """Its methods raise InputError for an update that the broker may not have."""

    def __init__(self, link: BrokerLink, key: SigningKey) -> None:
        self._link, self._key = link, key
        self._receipts: dict[int, str | None] = {}
        self._piece_counts: dict[str, int] = {}  # by the update's topic
        link.on_receipt = self._receipts.__setitem__

    def needs_pieces(self, model: ModelForSite) -> bool:
        self._wait_for_connection()
        return len(sign_model(model.content, model.site, self._key, model.daily)) > self._piece_bytes(model)

    def send_whole(self, model: ModelForSite) -> str:
        """Gives the update's id."""
        self._wait_for_connection()
        message = sign_model(model.content, model.site, self._key, model.daily)
        if len(message) > (largest := self._link.largest_payload(model.topic)):
            raise InputError(
                f"the update must go whole, and has {len(message):,} bytes where max_packet_size "
                f"leaves {largest:,}. Raise that at the broker, or upgrade the gateway to take pieces."
            )
        self._retain({model.topic: message})
        self._piece_counts[model.topic] = 0
        return update_id(message)

    def send_in_pieces(self, model: ModelForSite) -> str:
        """The signed message goes last, so that no agent looks for pieces that are not there."""
        if (largest := self._piece_bytes(model)) < _MIN_PIECE_BYTES:
            raise InputError(
                f"the broker's max_packet_size leaves {largest:,} bytes for a message. Raise it."
            )
        pieces = cut(model.content, largest)
        self._retain({piece_topic(model.topic, number): piece for number, piece in enumerate(pieces, 1)})
        message = sign_pieces(
            model.content, model.format_version, len(pieces), model.site, self._key, model.daily
        )
        self._retain({model.topic: message})
        self._piece_counts[model.topic] = len(pieces)
        return update_id(message)

    def clear_old_pieces(self, received: list[Message]) -> None:
        """Those of a longer model would stay for good. The first of them says how many there are."""
        firsts = {piece_topic(topic, count + 1): topic for topic, count in self._piece_counts.items()}
        self._link.fetch_retained(list(firsts))
        for message in received:
            if message.topic in firsts and (piece := read_piece(message.payload)):
                topic = firsts[message.topic]
                for number in range(self._piece_counts[topic] + 1, piece.total + 1):
                    self._link.publish(piece_topic(topic, number), b"", retain=True)

    def _piece_bytes(self, model: ModelForSite) -> int:
        """Small even where the broker takes more: on a slow line, readings wait behind each piece."""
        return min(self._link.largest_payload(piece_topic(model.topic, _LAST_PIECE)), MODEST_PAYLOAD_BYTES)

    def _wait_for_connection(self) -> None:
        """A broker that has hung up on one model, as over its size, may still take the next."""
        deadline = time.monotonic() + _RECONNECT_SECONDS
        while not self._link.connected:
            if time.monotonic() > deadline:
                raise InputError(f"{self._link.url}: {self._link.problem}")
            self._link.poll(0.1)

    def _retain(self, messages: Mapping[str, bytes]) -> None:
        link = self._link
        self._receipts.clear()
        for topic, payload in messages.items():
            link.publish(topic, payload, retain=True)
        deadline = time.monotonic() + RECEIPT_SECONDS
        while len(self._receipts) < len(messages):
            if not link.connected or time.monotonic() > deadline:
                raise InputError(
                    f"{link.url} dropped the connection, or stalled, before it took the update. Check the "
                    "line and the broker's max_packet_size and message_size_limit, and publish again."
                )
            link.poll(0.1)
        if rejection := next(filter(None, self._receipts.values()), None):
            raise BrokerRefused(f"the update was not sent: {rejection}")
