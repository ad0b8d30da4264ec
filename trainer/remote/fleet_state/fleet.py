"""Every site and agent that the broker has told of, up to a limit. One thread writes, and any may read."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.times import HOUR
from edge_agent.topics import ROOT
from trainer.remote.fleet_state.received import (
    ShownAccuracy,
    ShownAgent,
    ShownAlert,
    ShownForecast,
    ShownInterval,
    ShownSiteStatus,
    ShownStatus,
    ShownStatusPart,
)
from trainer.remote.fleet_state.site import SiteState

MAX_SITES = 5000  # and as many agents
KINDS = ("forecast", "alert", "accuracy", "interval", "schedule")
_LONGEST_NAME = 128  # twice what an agent allows
_LARGEST_SITE_BYTES, _LARGEST_STATUS_BYTES = 128 * 1024, 4 * 1024 * 1024
_SILENT_SECONDS = 600  # version 0.1.0 sends a status each minute, and does not say when one is overdue
_SWEEP_SECONDS = 60  # between searches for room


class BrokerState(NamedTuple):
    url: str
    connected: bool = False
    problem: str | None = None
    since: float = 0.0


class FleetState:
    def __init__(self, broker_url: str = "", most_sites: int = MAX_SITES) -> None:
        self.broker = BrokerState(broker_url)
        self.sites: dict[str, SiteState] = {}
        self.agents: dict[str, ShownAgent] = {}
        self.unreadable = self.turned_away = 0  # messages
        self.most_sites = most_sites
        self._next_sweep = self._last_full = -math.inf

    def all_sites(self) -> list[SiteState]:
        return list(self.sites.copy().values())

    def agent_of(self, name: str) -> ShownAgent | None:
        site = self.sites.get(name)
        return self.agents.get(site.agent or "") if site else None

    def site_with_past(self, name: str) -> SiteState | None:
        site = self.sites.get(name)
        if site and site.forecast and site.forecast.sum:
            return site.with_past_of([self.sites.get(part) or SiteState(part) for part in site.forecast.sum])
        return site

    def may_lack_sites(self, now: float) -> bool:
        """Within an hour, every site that is running has spoken again."""
        return now - self._last_full < HOUR

    def presence(self, agent: str | None, now: float) -> str:
        """A broker that restarts, or a bridge that is down, can leave an "online" that nobody renews."""
        if (status := self.agents.get(agent or "")) is None:
            return "unknown"
        if status.state != "online":
            return "offline"
        due_by = status.overdue_at or (status.issued_at or now) + _SILENT_SECONDS
        return "silent" if now > due_by else "online"

    def receive(self, message: Message, now: float) -> None:
        try:
            match message.topic.split("/"):
                case [root, "agents", name, "status"] if root == ROOT and _is_showable(name):
                    self._receive_status(name, _within(message.payload, _LARGEST_STATUS_BYTES), now)
                case [root, "agents", name, "status", _] if root == ROOT and _is_showable(name):
                    if payload := _within(message.payload, _LARGEST_STATUS_BYTES):
                        self._receive_sites(name, ShownStatusPart.model_validate_json(payload).sites, now)
                case [root, name, kind] if root == ROOT and kind in KINDS and _is_showable(name):
                    payload = _within(message.payload, _LARGEST_SITE_BYTES)
                    self.put(_updated(self.sites.get(name) or SiteState(name), kind, payload, now), now)
        except ValueError:  # pydantic's ValidationError too
            self.unreadable += 1

    def put(self, site: SiteState, now: float) -> None:
        if site.is_empty:
            self.sites.pop(site.name, None)
        elif site.name in self.sites or self._has_room(len(self.sites), now):
            self.sites[site.name] = site

    def _receive_status(self, agent: str, payload: bytes, now: float) -> None:
        status = ShownStatus.model_validate_json(payload) if payload else None
        if status is None:
            self.agents.pop(agent, None)
        elif agent in self.agents or self._has_room(len(self.agents), now):
            self.agents[agent] = ShownAgent.model_construct(
                **{key: value for key, value in status if key != "sites"}
            )
        else:
            return
        named = status.sites if status else {}
        if named or not status:  # a status may have no room for the names, which its parts then have
            for site in [one for one in self.sites.values() if one.agent == agent and one.name not in named]:
                self.put(replace(site, agent=None, status=None), now)
        self._receive_sites(agent, named, now)

    def _receive_sites(self, agent: str, named: dict[str, ShownSiteStatus], now: float) -> None:
        is_online = self.presence(agent, now) == "online"
        for name in filter(_is_showable, named):
            site = self.sites.get(name) or SiteState(name)
            # Where a site has moved to another gateway, the agent that is online speaks for it.
            if is_online or self.presence(site.agent, now) != "online":
                self.put(site.with_status(agent, named[name]), now)

    def _has_room(self, count: int, now: float) -> bool:
        """When it is full, what shows no sign of life makes way for the messages to come."""
        if count < self.most_sites:
            return True
        self.turned_away, self._last_full = self.turned_away + 1, now
        if now >= self._next_sweep:
            self._next_sweep = now + _SWEEP_SECONDS
            self.sites = {
                name: site
                for name, site in self.sites.items()
                if site.agent or (site.forecast and not site.is_overdue(now))
            }
            serving = {site.agent for site in self.sites.values()}
            self.agents = {name: agent for name, agent in self.agents.items() if name in serving}
        return False


def _within(payload: bytes, most_bytes: int) -> bytes:
    if len(payload) > most_bytes:
        raise ValueError("the message is too large")
    return payload


def _is_showable(name: str) -> bool:
    return 0 < len(name) <= _LONGEST_NAME and name.isprintable()


def _updated(site: SiteState, kind: str, payload: bytes, now: float) -> SiteState:
    """An empty message clears its topic."""
    match kind:
        case "forecast" if payload:
            return site.with_forecast(ShownForecast.model_validate_json(payload), now)
        case "forecast":
            return replace(site, forecast=None, earlier=())
        case "interval" if payload:
            interval = ShownInterval.model_validate_json(payload)
            series = Series(interval.start, interval.step_seconds, {"load": np.array([interval.load], float)})
            return site.with_measured(series, interval.unit, is_newest=True)
        case "interval":
            return replace(site, measured=None)
        case "schedule":
            return replace(site, schedule=ShownForecast.model_validate_json(payload) if payload else None)
        case "alert":
            return replace(site, alert=ShownAlert.model_validate_json(payload) if payload else None)
    return replace(site, accuracy=ShownAccuracy.model_validate_json(payload) if payload else None)
