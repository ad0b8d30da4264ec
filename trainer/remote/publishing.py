"""Sending signed models to their sites over one connection, and gathering the agents' answers."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edge_agent.errors import InputError, printable
from edge_agent.messages.parsing import read_message
from edge_agent.messages.status import NewestFormats
from edge_agent.messages.updates import ModelProgressMessage, ModelResultMessage, UpdateOutcome
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.topics import MODEL_PROGRESS, MODEL_RESULT, check_name, site_topic
from edge_agent.updates.envelope import IN_PIECES, WHOLE
from edge_agent.updates.refusal import RefusalReason
from trainer.remote.connection import connected
from trainer.remote.flags import DEFAULT_WAIT_SECONDS
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.subscriber import FleetSubscriber
from trainer.remote.signing import SigningKey
from trainer.remote.silence import explain_silence
from trainer.remote.uploading import RECEIPT_SECONDS, BrokerRefused, ModelForSite, Uploader

_KEPT = "The broker keeps the update for it."
# An agent of version 0.1.0 does not state its formats, and has these words for an update in pieces.
_FIRST_FORMATS: NewestFormats = {"model": 1, "update": WHOLE}
_FIRST_REFUSAL = "it is not in update format 1."


@dataclass(frozen=True)
class Answer:
    """`unanswered`: the broker holds the update, and no agent has spoken. `unsent`: the broker may not."""

    outcome: UpdateOutcome | Literal["unanswered", "unsent"]
    message: str
    reason: str | None = None  # of a refusal

    @property
    def ok(self) -> bool:
        return self.outcome in ("accepted", "unchanged")


def publish_models(
    models: Mapping[str, Path],
    broker: BrokerSettings,
    key: SigningKey,
    wait_seconds: float = DEFAULT_WAIT_SECONDS,
    whole: bool = False,
) -> dict[str, Answer]:
    """Each site's answer, waiting so long after the last sign of life. One site's trouble stops no other."""
    if not models:
        return {}
    received: list[Message] = []
    site = check_name(next(iter(models))) if len(models) == 1 else "+"
    results, progress = site_topic(site, MODEL_RESULT), site_topic(site, MODEL_PROGRESS)
    topics = [TopicFilter(results), TopicFilter(progress, optional=True)]
    # On a slow line a ping waits behind a whole model.
    with connected(broker, topics, received.append, keepalive_seconds=RECEIPT_SECONDS) as link:
        answers = _UpdateRound(models, link, received, Uploader(link, key)).run(wait_seconds, whole)
    silent = [site for site in models if site not in answers]
    causes = explain_silence(broker, silent, about_updates=True) if wait_seconds else {}
    for site in silent:
        answers[site] = Answer("unanswered", f"{causes[site]} {_KEPT}" if causes else _KEPT)
    return {site: answers[site] for site in models}


class _UpdateRound:
    """`received` is where the link leaves its messages."""

    def __init__(
        self, models: Mapping[str, Path], link: BrokerLink, received: list[Message], uploader: Uploader
    ) -> None:
        self._models, self._link, self._received, self._uploader = models, link, received, uploader
        self._answers: dict[str, Answer] = {}
        self._awaited: dict[str, str] = {}  # the id of each site's update
        self._in_pieces: set[str] = set()
        self._formats: dict[str, NewestFormats] | None = None  # by site, once they are needed

    def run(self, wait_seconds: float, whole: bool) -> dict[str, Answer]:
        for site in self._models:
            self._send(site, whole)
        deadline = time.monotonic() + wait_seconds
        while self._awaited and time.monotonic() < deadline:
            self._link.poll(0 if self._received else 0.1)
            if self._received and self._receive(self._received.pop(0)):
                deadline = time.monotonic() + wait_seconds
        self._uploader.clear_old_pieces(self._received)
        return self._answers

    def _send(self, site: str, whole: bool) -> None:
        try:
            model = ModelForSite.read(site, self._models[site])
            in_pieces = not whole and self._uploader.needs_pieces(model)
            formats = self._agents_formats().get(site) if in_pieces or model.format_version > 1 else None
            if formats and model.format_version > formats["model"]:
                self._answers[site] = _too_new(model, formats)
                return
            if in_pieces and (formats is None or formats["update"] >= IN_PIECES):
                with contextlib.suppress(BrokerRefused):  # an ACL that was written for version 0.1.0
                    self._awaited[site] = self._uploader.send_in_pieces(model)
                    self._in_pieces.add(site)
                    return
            self._awaited[site] = self._uploader.send_whole(model)
        except InputError as error:
            self._answers[site] = Answer("unsent", str(error))

    def _agents_formats(self) -> dict[str, NewestFormats]:
        """As far as the statuses tell. A last will does too, so it is known for a gateway that is away."""
        if self._formats is None:
            statuses, known = FleetSubscriber(FleetState(), kinds=()), len(self._received)
            self._link.subscribe(statuses.filters(optional=True))
            while not statuses.is_settled:
                self._link.poll(0.1)
                for message in self._received[known:]:
                    statuses.receive(message)
                known = len(self._received)
            self._link.unsubscribe(statuses.topics)
            agents = {name: statuses.fleet.agent_of(name) for name in statuses.fleet.sites}
            self._formats = {name: agent.formats or _FIRST_FORMATS for name, agent in agents.items() if agent}
        return self._formats

    def _receive(self, message: Message) -> bool:
        """Whether it shows that an update is getting on."""
        match message.topic.split("/", 2):
            case [_, site, kind] if site in self._awaited and kind == MODEL_PROGRESS:
                progress = read_message(ModelProgressMessage, message.payload)
                return progress is not None and progress["update"] == self._awaited[site]
            case [_, site, kind] if site in self._awaited and kind == MODEL_RESULT:
                result = read_message(ModelResultMessage, message.payload)
                if result and result["update"] == self._awaited[site]:
                    del self._awaited[site]
                    self._take_result(site, result)
                    return True
        return False

    def _take_result(self, site: str, result: ModelResultMessage) -> None:
        reason = result["reason"] and printable(result["reason"][:40])
        answer = Answer(result["outcome"], printable(result["message"][:1000]), reason)
        is_first_version = result["message"].startswith(_FIRST_REFUSAL)
        if is_first_version:
            self._agents_formats()[site] = _FIRST_FORMATS
        if site in self._in_pieces and (is_first_version or reason == RefusalReason.INCOMPLETE):
            self._in_pieces.remove(site)
            self._send(site, whole=True)
            if is_first_version or site in self._awaited:  # this answer has been overtaken
                return
        self._answers[site] = answer


def _too_new(model: ModelForSite, formats: NewestFormats) -> Answer:
    text = (
        f"the model file is in format {model.format_version}, and the site's agent reads up to format "
        f"{formats['model']}. It keeps its model. Upgrade feedercast on the gateway, and publish again."
    )
    return Answer("refused", text, RefusalReason.UNKNOWN_FORMAT.value)
