"""Every site and agent that the broker has told of, up to a limit. One thread writes, and any may read."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.times import HOUR
from edge_agent.topics import ROOT
from trainer.remote.fleet_state import received
from trainer.remote.fleet_state.site import SiteState

MAX_SITES = 5000  # and as many agents
_KEPT_WHOLE: dict[str, type[received.Shown]] = {
    "alert": received.ShownAlert,
    "accuracy": received.ShownAccuracy,
    "schedule": received.ShownForecast,
    "headroom": received.ShownHeadroom,
    "thermal": received.ShownThermal,
}
KINDS = ("forecast", "interval", *_KEPT_WHOLE)
_LONGEST_NAME = 128  # twice what an agent allows
_LARGEST_MESSAGE_BYTES = 4 * 1024 * 1024
_RETURN_SECONDS = 60  # an agent tries the broker again at least every 15 s
_SILENT_SECONDS = 600  # version 0.1.0 sends a status each minute, and does not say when one is overdue
_SWEEP_SECONDS = 60  # between searches for room
_Shown = TypeVar("_Shown", bound=received.Shown)


class BrokerState(NamedTuple):
    url: str
    connected: bool = False
    problem: str | None = None
    since: float = 0.0


class FleetState:
    def __init__(self, broker_url: str = "", most_sites: int = MAX_SITES) -> None:
        self.broker = BrokerState(broker_url)
        self.sites: dict[str, SiteState] = {}
        self.agents: dict[str, received.ShownAgent] = {}
        self.unreadable = self.turned_away = 0  # messages
        self.most_sites = most_sites
        self.is_filling = False  # until all the retained messages of this connection are in
        self._next_sweep = self._last_full = -math.inf
        self._unconfirmed: set[str] = set()  # the agents that have given no sign since the broker was lost

    def note_link(self, connected: bool, problem: str | None, now: float) -> None:
        url, was_connected, _, since = self.broker
        if was_connected and not connected:
            self._unconfirmed = set(self.agents)
        self.broker = BrokerState(url, connected, problem, since if connected == was_connected else now)

    def problems_of(self, site: SiteState) -> list[received.ShownFailure]:
        """Its own, and its gateway's."""
        return [
            one for status in (site.status, self.agent_of(site.name)) if status for one in status.problems
        ]

    def model_of(self, site: SiteState) -> received.ShownModel | None:
        """By the forecast or the status, whichever is newer."""
        agent, stated = self.agent_of(site.name), site.status.model if site.status else None
        if site.forecast and not (stated and agent and (agent.issued_at or 0) >= site.forecast.issued_at):
            return site.forecast.model
        return stated

    def all_sites(self) -> list[SiteState]:
        return list(self.sites.copy().values())

    def agent_of(self, name: str) -> received.ShownAgent | None:
        site = self.sites.get(name)
        return self.agents.get(site.agent or "") if site else None

    def site_with_past(self, name: str) -> SiteState | None:
        site = self.sites.get(name)
        if site and site.forecast and 0 < len(site.forecast.sum) <= received.MAX_FEEDERS:
            return site.with_past_of([self.sites.get(part) or SiteState(part) for part in site.forecast.sum])
        return site

    def may_lack_sites(self, now: float) -> bool:
        """Within an hour, every site that is running has spoken again."""
        return now - self._last_full < HOUR

    def presence(self, agent: str | None, now: float) -> str:
        """Online, offline, silent or unknown.

        A broker that stops sends every agent's will, and an agent that stops meanwhile sends none. So after
        an outage a status counts only once the agent has confirmed it, or has had the time to deny it.
        """
        stated = self._stated_presence(agent, now)
        if agent not in self._unconfirmed:
            return stated
        has_had_time = self.broker.connected and now > self.broker.since + _RETURN_SECONDS
        return stated if has_had_time and stated != "online" else "unknown"

    def _stated_presence(self, agent: str | None, now: float) -> str:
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
                    self._receive_status(name, message, now)
                case [root, "agents", name, "status", _] if root == ROOT and _is_showable(name):
                    if part := _read(received.ShownStatusPart, message.payload):
                        self._receive_sites(name, part.sites, now)
                case [root, name, kind] if root == ROOT and kind in KINDS and _is_showable(name):
                    self._receive_for_site(self.sites.get(name) or SiteState(name), kind, message, now)
        except ValueError:  # pydantic's ValidationError too
            self.unreadable += 1

    def put(self, site: SiteState, now: float) -> None:
        if site.is_empty:
            self.sites.pop(site.name, None)
        elif site.name in self.sites or self._has_room(len(self.sites), now):
            self.sites[site.name] = site

    def _receive_for_site(self, site: SiteState, kind: str, message: Message, now: float) -> None:
        if not message.retained and self._stated_presence(site.agent, now) == "online":
            self._unconfirmed.discard(site.agent or "")
        try:
            site = _updated(site, kind, message.payload, now)
        except ValueError:  # what came before it is no longer the newest
            self.put(replace(site, unreadable=site.unreadable | {kind}), now)
            raise
        self.put(replace(site, unreadable=site.unreadable - {kind}) if site.unreadable else site, now)

    def _receive_status(self, agent: str, message: Message, now: float) -> None:
        status, before = _read(received.ShownStatus, message.payload), self.agents.get(agent)
        sent_before = before.issued_at if before and before.issued_at else math.inf
        is_renewed = status and status.state == "online" and (status.issued_at or 0) > sent_before
        if is_renewed or not message.retained:
            self._unconfirmed.discard(agent)
        if status is None:
            self.agents.pop(agent, None)
        elif agent in self.agents or self._has_room(len(self.agents), now):
            facts = {key: value for key, value in status if key != "sites"}
            facts["issued_at"] = status.issued_at or (before and before.issued_at)  # a last will has no time
            self.agents[agent] = received.ShownAgent.model_construct(**facts)
        else:
            return
        named = status.sites if status else {}
        if named or not status:  # a status may have no room for the names, which its parts then have
            for site in [one for one in self.sites.values() if one.agent == agent and one.name not in named]:
                self.put(replace(site, agent=None, status=None), now)
        self._receive_sites(agent, named, now)

    def _receive_sites(self, agent: str, named: dict[str, received.ShownSiteStatus], now: float) -> None:
        is_online = self._stated_presence(agent, now) == "online"
        for name in filter(_is_showable, named):
            site = self.sites.get(name) or SiteState(name)
            # Where a site has moved to another gateway, the agent that is online speaks for it.
            if is_online or self._stated_presence(site.agent, now) != "online":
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


def _read(definition: type[_Shown], payload: bytes) -> _Shown | None:
    """None for an empty message, which clears its topic."""
    if len(payload) > _LARGEST_MESSAGE_BYTES:
        raise ValueError("the message is too large")
    return definition.model_validate_json(payload) if payload else None


def _is_showable(name: str) -> bool:
    return 0 < len(name) <= _LONGEST_NAME and name.isprintable()


def _updated(site: SiteState, kind: str, payload: bytes, now: float) -> SiteState:
    if kind == "forecast":
        forecast = _read(received.ShownForecast, payload)
        return site.with_forecast(forecast, now) if forecast else replace(site, forecast=None, earlier=())
    if kind == "interval":
        if (interval := _read(received.ShownInterval, payload)) is None:
            return replace(site, measured=None)
        series = Series(interval.start, interval.step_seconds, {"load": np.array([interval.load], float)})
        return site.with_measured(series, interval.unit, is_newest=True)
    change: dict[str, Any] = {kind: _read(_KEPT_WHOLE[kind], payload)}
    return replace(site, **change)
