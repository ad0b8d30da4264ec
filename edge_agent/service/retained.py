"""The agent's retained topics, which are cleared when they are no longer produced."""

import contextlib
import json
import logging
from collections.abc import Iterable

from pydantic import BaseModel, ValidationError

from edge_agent import state_dir
from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.messages.publication import Kind
from edge_agent.mqtt.link import BrokerLink
from edge_agent.system.files import read_bytes, write_atomically
from edge_agent.topics import ROOT, site_topic, status_topic

log = logging.getLogger(__name__)

_FIRST_KINDS = (Kind.FORECAST, Kind.INTERVAL, Kind.ACCURACY)  # that every site of version 0.1.0 had


class RetainedRecord(BaseModel):
    """`retained.json` in the state folder."""

    format: int = 1
    topics: list[str]


class RetainedTopics:
    """It lists the topics on disk, so that a start with another config can clear those that have gone."""

    def __init__(self, config: Config, link: BrokerLink) -> None:
        self._link, self._path = link, config.state_dir / "retained.json"
        self._listed = self._read_record() or _topics_of_old_status(config)
        self._produced = _topics_of(config)
        self._obsolete = self._listed - self._produced
        self._clearing_on = 0  # the number of the connection
        self._save()

    def note_connection(self) -> None:
        self._clear(self._obsolete)

    def exchange(self, gone: set[str], added: set[str]) -> None:
        """For topics that come and go while the agent runs."""
        self._produced = (self._produced - gone) | added
        self._obsolete = (self._obsolete | gone) - added
        self._clear(gone - added)
        self._save()

    def forget_cleared(self) -> None:
        link = self._link
        has_arrived = link.connected and link.connections == self._clearing_on and not link.unacknowledged
        if self._obsolete and has_arrived:
            log.info("cleared %d retained topics that are no longer produced", len(self._obsolete))
            self._obsolete = set()
            self._save()

    def _clear(self, topics: Iterable[str]) -> None:
        self._clearing_on = self._link.connections
        for topic in sorted(topics):
            self._link.publish(topic, b"", retain=True)

    def _read_record(self) -> set[str]:
        try:
            topics = RetainedRecord.model_validate_json(read_bytes(self._path)).topics
        except (InputError, ValidationError):
            return set()
        return {topic for topic in topics if topic.startswith(f"{ROOT}/") and not {"+", "#"} & set(topic)}

    def _save(self) -> None:
        if (topics := self._produced | self._obsolete) != self._listed or not self._path.exists():
            self._listed = topics
            with contextlib.suppress(InputError):  # the history reports a failing disk
                write_atomically(self._path, RetainedRecord(topics=sorted(topics)).model_dump_json().encode())


def _topics_of(config: Config) -> set[str]:
    topics = {status_topic(config.id)}
    for name, settings in config.sites_and_sums.items():
        topics.update(site_topic(name, kind) for kind in Kind.promised_by(settings))
    return topics


def _topics_of_old_status(config: Config) -> set[str]:
    """Version 0.1.0 kept no list, but its last status names what it published."""
    try:
        status = json.loads(read_bytes(state_dir.status_path(config.state_dir)))
        topics = {status_topic(status["agent"])}
        for name, site in status["sites"].items():
            kinds = [*_FIRST_KINDS, Kind.ALERT] if site.get("alert") else _FIRST_KINDS
            topics.update(site_topic(name, kind) for kind in kinds)
    except (InputError, ValueError, KeyError, TypeError, AttributeError):
        return set()
    return topics
