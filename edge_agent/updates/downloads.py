"""Fetching from the broker what a new update still needs: any note of its withdrawal, and its pieces."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from edge_agent.messages.fields import heading
from edge_agent.messages.parsing import read_message
from edge_agent.messages.publication import Publication
from edge_agent.messages.updates import ModelProgressMessage, WithdrawalMessage
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.topics import MODEL_PROGRESS, piece_topic, site_topic, update_topic, withdrawal_topic
from edge_agent.updates.envelope import PiecesHeader, Update
from edge_agent.updates.model_store import sha256_of
from edge_agent.updates.pieces import read_piece
from edge_agent.updates.refusal import ModelRefused, RefusalReason

_NOTE_SECONDS = 0.5  # MQTT does not say that a topic retains nothing
_PIECE_SECONDS = 15  # a piece takes as long at 9 kbit/s
_RETRY_SECONDS = 600
_PROGRESS_SECONDS = 10  # a third of what `trainer publish` waits

Finish = Callable[[Update, ModelRefused | None, float], list[Publication]]


@dataclass
class Download:
    update: Update
    finish: Finish  # gets the update with its model, or why there is none
    pieces: list[bytes] = field(default_factory=list)
    not_before: float = 0.0

    @property
    def topic(self) -> str:
        return update_topic(self.update.header.site, self.update.header.daily)

    @property
    def next_piece_topic(self) -> str:
        return piece_topic(self.topic, len(self.pieces) + 1)


class Downloads:
    """One piece of one model at a time, for all sites, so that readings wait behind no more than that.

    A lost connection loses no piece that has come.
    """

    def __init__(self, link: BrokerLink) -> None:
        self._link = link
        self._queue: dict[str, Download] = {}  # by the update's topic
        self._current: Download | None = None
        self._waiting_since = self._reported_at = 0.0

    def add(self, update: Update, finish: Finish) -> None:
        new = Download(update, finish)
        old = self._queue.get(new.topic)
        if old and old.update.header.signed_at >= update.header.signed_at:
            old.not_before = 0.0
        else:
            self.cancel(new.topic)
            self._queue[new.topic] = new
        self._start_next()

    def cancel(self, topic: str) -> None:
        if (download := self._queue.pop(topic, None)) and download is self._current:
            self._link.unsubscribe([withdrawal_topic(topic), download.next_piece_topic])
            self._current = None

    def receive(self, message: Message, now: float) -> list[Publication]:
        if (download := self._current) is None:
            return []
        if message.topic == withdrawal_topic(download.topic):
            note = read_message(WithdrawalMessage, message.payload)
            if note and download.update.id in note["updates"]:
                text = "it was rolled back at the site's earlier gateway. To use it, publish it again."
                return self._end(download, ModelRefused(RefusalReason.WITHDRAWN, text), now)
        elif message.topic == download.next_piece_topic and isinstance(download.update.header, PiecesHeader):
            return self._take_piece(download, download.update.header, message.payload, now)
        return []

    def tick(self, now: float) -> list[Publication]:
        self._start_next()
        if (download := self._current) is None or not self._link.is_subscribed:
            self._waiting_since = time.monotonic()
            return []
        waited, header = time.monotonic() - self._waiting_since, download.update.header
        if not isinstance(header, PiecesHeader):
            return self._end(download, None, now) if waited > _NOTE_SECONDS else []
        if waited <= _PIECE_SECONDS:
            return []
        text = (
            f"piece {len(download.pieces) + 1} of {header.pieces} has not come. Check that the broker's ACL "
            f"lets the agent read {piece_topic(download.topic, '+')}, and publish again."
        )
        download.not_before = time.monotonic() + _RETRY_SECONDS
        answer = self._end(download, ModelRefused(RefusalReason.INCOMPLETE, text), now)
        self._queue[download.topic] = download
        return answer

    def _start_next(self) -> None:
        if self._current is None:
            now = self._waiting_since = self._reported_at = time.monotonic()
            self._current = next((one for one in self._queue.values() if one.not_before <= now), None)
            if download := self._current:
                note = TopicFilter(withdrawal_topic(download.topic), qos=0, optional=True)
                piece = (
                    [TopicFilter(download.next_piece_topic, qos=0)] if download.update.model is None else []
                )
                self._link.subscribe([note, *piece])

    def _take_piece(
        self, download: Download, header: PiecesHeader, payload: bytes, now: float
    ) -> list[Publication]:
        piece = read_piece(payload)
        if piece is None or piece[:3] != (header.sha256, len(download.pieces) + 1, header.pieces):
            return []  # the trainer may be in the middle of sending the next update
        self._link.unsubscribe([download.next_piece_topic])
        download.pieces.append(piece.content)
        received = sum(map(len, download.pieces))
        if received < header.size and piece.number < header.pieces:
            self._link.subscribe([TopicFilter(download.next_piece_topic, qos=0)])
            self._waiting_since = time.monotonic()
            return self._report_progress(download.update, received, header.size, now)
        model = b"".join(download.pieces)
        if sha256_of(model) != header.sha256:
            text = (
                "its pieces were changed on the way, and are not the model that was signed. Publish it again."
            )
            return self._end(download, ModelRefused(RefusalReason.UNTRUSTED, text), now)
        download.update = download.update._replace(model=model)
        return self._end(download, None, now)

    def _report_progress(self, update: Update, received: int, size: int, now: float) -> list[Publication]:
        if time.monotonic() - self._reported_at < _PROGRESS_SECONDS:
            return []
        self._reported_at = time.monotonic()
        site = update.header.site
        progress = ModelProgressMessage(**heading(site, now), update=update.id, received=received, size=size)
        return [Publication(site_topic(site, MODEL_PROGRESS), progress, retain=False)]

    def _end(self, download: Download, refusal: ModelRefused | None, now: float) -> list[Publication]:
        self.cancel(download.topic)
        self._start_next()
        return download.finish(download.update, refusal, now)
