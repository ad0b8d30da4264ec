"""What the agents' retained messages say about every site. None is taken on trust."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edge_agent.errors import InputError, printable
from edge_agent.messages.accuracy import AccuracyMessage
from edge_agent.messages.alert import AlertMessage
from edge_agent.messages.fields import SCHEMA, instant_of
from edge_agent.messages.forecast import LATE_SECONDS, ForecastMessage
from edge_agent.messages.schemas import read_message
from edge_agent.messages.status import StatusMessage, StatusPartMessage
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.topics import is_name, site_topic, status_topic
from trainer.remote.connection import connected

_QUIET_SECONDS = 1.0  # MQTT does not say when the last retained message has come
_OLD_STATUS_SECONDS = 600  # version 0.1.0 sends one each minute, and does not say when it is overdue
_SAME_ROUND_SECONDS = 120
_USUAL_QUEUE, _IN_FLIGHT = 1000, 20
_MAX_PARTS = 1000
_KINDS: dict[str, Any] = {"forecast": ForecastMessage, "alert": AlertMessage, "accuracy": AccuracyMessage}


@dataclass
class SiteNews:
    forecast: ForecastMessage | None = None
    alert: AlertMessage | None = None
    accuracy: AccuracyMessage | None = None
    status: StatusMessage | None = None  # of its agent, with any parts put back


class Board:
    """Subscribe to `status_topics`, or for the sites' messages too, to `topics`."""

    def __init__(self, only: Sequence[str] = (), agents: Sequence[str] = ()) -> None:
        statuses = [status_topic(agent) for agent in agents or "+"]
        self.status_topics = [*statuses, *(f"{topic}/+" for topic in statuses)]
        self.topics = [
            *self.status_topics,
            *(site_topic(site, kind) for site in only or "+" for kind in _KINDS),
        ]
        self._only, self._agents = set(only), set(agents)
        self._messages: dict[tuple[str, str], Any] = {}  # by site and kind
        self._statuses: dict[str, StatusMessage] = {}  # by topic
        self._parts: dict[str, StatusPartMessage] = {}
        self._last_retained = 0.0
        self._retained_statuses: set[str] = set()
        self._asked: set[tuple[int, str]] = set()  # on which connection, for which topic

    def hear(self, message: Message) -> None:
        topic, payload = message.topic, message.payload
        if message.retained:
            if topic.endswith("/status"):
                self._retained_statuses.add(topic)
            self._last_retained = time.monotonic()
        match topic.split("/")[1:]:
            case ["agents", _, "status"]:
                _keep(self._statuses, topic, read_message(StatusMessage, payload, schema=SCHEMA, version=""))
            case ["agents", _, "status", _]:
                _keep(self._parts, topic, read_message(StatusPartMessage, payload))
            case [name, kind] if kind in _KINDS:
                _keep(self._messages, (name, kind), read_message(_KINDS[kind], payload))

    @property
    def is_settled(self) -> bool:
        return time.monotonic() - self._last_retained >= _QUIET_SECONDS

    def begin_gathering(self) -> None:
        self._last_retained = time.monotonic()

    def gather_retained(self, link: BrokerLink) -> None:
        self.begin_gathering()
        while not self.is_settled:
            link.poll(0.1)

    def fetch_missing(self, link: BrokerLink) -> bool:
        """Ask by name for what the broker has dropped from its first burst, or never sends to a wildcard."""
        wanted = [
            part
            for topic, status in self._statuses.items()
            for part in _part_topics(topic, status)
            if part not in self._parts
        ]
        wanted += [
            site_topic(name, kind)
            for name in filter(is_name, self.sites())
            for kind in _KINDS
            if (name, kind) not in self._messages
        ]
        missing = [topic for topic in wanted if (link.connections, topic) not in self._asked]
        self._asked.update((link.connections, topic) for topic in missing)
        link.fetch_retained(missing)
        return bool(missing)

    @property
    def may_lack_agents(self) -> bool:
        """Mosquitto stops at its queue plus the 20 messages in flight, and says nothing."""
        return len(self._retained_statuses) - _USUAL_QUEUE in range(_IN_FLIGHT + 1)

    def sites(self) -> dict[str, SiteNews]:
        sites = {name: SiteNews() for name in self._only}
        # Where a site has moved to another gateway, the agent that is online speaks for it.
        for status in sorted(
            map(self._whole_status, self._statuses), key=lambda one: one["state"] == "online"
        ):
            for name in status["sites"]:
                sites.setdefault(name, SiteNews()).status = status
        for (name, kind), message in self._messages.items():
            if name in sites or not self._agents:
                setattr(sites.setdefault(name, SiteNews()), kind, message)
        for news in sites.values():
            if news.forecast and news.alert and _is_left_over(news.alert, news.forecast):
                news.alert = None
        return {name: news for name, news in sites.items() if name in self._only or not self._only}

    def _whole_status(self, topic: str) -> StatusMessage:
        status = self._statuses[topic]
        if "issued_at" not in status and not status["sites"]:  # a last will with no room for the names
            parts = [part for name, part in self._parts.items() if name.startswith(f"{topic}/")]
        else:
            parts = [self._parts[name] for name in _part_topics(topic, status) if name in self._parts]
        sites = {name: site for part in (status, *parts) for name, site in part["sites"].items()}
        return {**status, "sites": sites}


def _keep(messages: dict[Any, Any], key: object, message: object) -> None:
    if message is None:  # a cleared topic, too
        messages.pop(key, None)
    else:
        messages[key] = message


def _part_topics(topic: str, status: StatusMessage) -> list[str]:
    return [f"{topic}/{number + 1}" for number in range(min(status.get("parts", 0), _MAX_PARTS))]


def _is_left_over(alert: AlertMessage, forecast: ForecastMessage) -> bool:
    """An agent of version 0.1.0 leaves its last alert retained when the site's limit is taken away."""
    return instant_of(forecast["issued_at"]) - instant_of(alert["issued_at"]) > _SAME_ROUND_SECONDS


def is_stale(forecast: ForecastMessage, now: datetime) -> bool:
    if "valid_until" in forecast:
        return now.timestamp() > instant_of(forecast["valid_until"])
    return now.timestamp() - instant_of(forecast["issued_at"]) > forecast["step_seconds"] + LATE_SECONDS


def presence(name: str, status: StatusMessage | None, now: datetime) -> str:
    """A broker that restarts, or a bridge that is down, can leave an "online" that nobody renews."""
    if status is None:
        return "unknown"
    if status["state"] == "offline":
        return "offline"
    if "overdue_at" in status:
        is_silent = now.timestamp() > instant_of(status["overdue_at"])
    else:
        is_silent = "issued_at" in status and (
            now.timestamp() - instant_of(status["issued_at"]) > _OLD_STATUS_SECONDS
        )
    return "silent" if is_silent else "not_served" if "error" in status["sites"][name] else "online"


def explain_silence(
    broker: BrokerSettings, sites: Sequence[str], about_updates: bool = False
) -> dict[str, str]:
    """For each site that has not answered, a sentence on the likeliest cause."""
    board = Board()
    if sites:
        with contextlib.suppress(InputError), connected(broker, board.status_topics, board.hear) as link:
            board.gather_retained(link)
    known = board.sites()
    return {
        name: printable(_cause(name, known.get(name, SiteNews()).status, about_updates)) for name in sites
    }


def _cause(name: str, status: StatusMessage | None, about_updates: bool) -> str:
    if status is None:
        old = " If its gateway has version 0.1.0, give --whole." if about_updates else ""
        return f"no agent's status names the site {name}. Check the name with `trainer watch`.{old}"
    site, agent = status["sites"][name], f"the agent {status['agent'][:64]}"
    if status["state"] == "offline":
        return f"{agent} is offline."
    if "error" in site:
        return f"{agent} does not serve the site: {site['error'][:300]}"
    if about_updates and not ("updates" in site and site["updates"]["enabled"]):
        return f"{agent} takes no updates. Add trusted_keys to its config, and restart it."
    if not about_updates and not status.get("serves_history", True):
        return f"{agent} has serve_history = false in its config. Run `edge-agent history` on the gateway."
    return f"{agent} is online, but has not answered. Check the broker's ACL, or give a longer --wait."
