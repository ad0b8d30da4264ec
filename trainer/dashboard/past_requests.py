"""Filling a site's past from its gateway, for the sites that someone is looking at."""

import json
import math
import secrets
from dataclasses import dataclass, field, replace

from pydantic import ValidationError

from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.times import DAY, utc_text
from edge_agent.topics import HISTORY_REPLY, HISTORY_REQUEST, is_name, site_topic
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import ShownReply
from trainer.remote.fleet_state.site import PAST_SECONDS, SiteState

_MAX_AT_ONCE = 4
_ANSWER_SECONDS = 20
_RETRY_SECONDS = 60
_REFRESH_SECONDS = 900  # late readings may have corrected the past
_LARGEST_REPLY_BYTES = 512 * 1024
_NO_ANSWER = "The gateway does not answer. It may be offline, or the broker may not let this login ask."


@dataclass
class _Asking:
    deadline: float
    load_id: str = field(default_factory=lambda: secrets.token_hex(8))
    awaited: set[str] = field(default_factory=set)  # ids; empty until the requests are sent


class PastRequests:
    """These requests are all that the dashboard ever publishes. Times are wall-clock seconds."""

    def __init__(self, fleet: FleetState) -> None:
        self._fleet = fleet
        self._viewed: set[str] = set()
        self._asking: dict[str, _Asking] = {}
        self._not_before: dict[str, float] = {}

    def note_view(self, name: str) -> None:
        """From any thread."""
        if (site := self._fleet.sites.get(name)) and site.forecast:
            names = site.forecast.sum or [name]
            self._viewed.update([one for one in names if one in self._fleet.sites and is_name(one)])

    def start_over(self) -> None:
        """After a time without the broker, which has left a gap."""
        self._not_before.clear()

    def tick(self, link: BrokerLink, now: float) -> None:
        self._not_before = {name: at for name, at in self._not_before.items() if at > now}
        for name, asking in list(self._asking.items()):
            if now > asking.deadline:
                link.unsubscribe([site_topic(name, HISTORY_REPLY)])
                del self._asking[name]
                if asking.load_id in asking.awaited:
                    self._note_problem(name, _NO_ANSWER, now)
            elif not asking.awaited and link.is_subscribed and (site := self._fleet.sites.get(name)):
                self._ask(link, site, asking)
        while self._viewed and link.connected and len(self._asking) < _MAX_AT_ONCE:
            name = self._viewed.pop()
            site = self._fleet.sites.get(name)
            if not (site and site.forecast) or name in self._not_before or name in self._asking:
                continue
            agent = self._fleet.agent_of(name)
            if agent and not agent.serves_history:
                self._note_problem(name, "The gateway has serve_history = false.", now)
            else:
                self._not_before[name] = now + _REFRESH_SECONDS
                self._asking[name] = _Asking(now + _ANSWER_SECONDS)
                link.subscribe([TopicFilter(site_topic(name, HISTORY_REPLY))])

    def receive(self, message: Message, now: float) -> None:
        name = message.topic.split("/")[1]
        asking, site = self._asking.get(name), self._fleet.sites.get(name)
        if not (asking and site) or len(message.payload) > _LARGEST_REPLY_BYTES:
            return
        try:
            reply = ShownReply.model_validate_json(message.payload)
        except ValidationError:
            return
        if reply.id not in asking.awaited:  # somebody else's
            return
        asking.awaited.remove(reply.id)
        if not asking.awaited:
            asking.deadline = -math.inf
        if reply.id != asking.load_id:  # an agent of version 0.1 keeps no forecasts, and says so
            self._fleet.put(site.with_earlier(reply.forecast) if reply.forecast else site, now)
        elif reply.error:
            self._note_problem(name, f"The gateway says: {reply.error.message}", now)
        else:
            if reply.columns and reply.step_seconds and len(reply.columns.load):
                past = Series(reply.start, reply.step_seconds, {"load": reply.columns.load})
                site = site.with_measured(past, reply.unit, is_newest=False)
            self._fleet.put(
                replace(site, timezone=reply.timezone or site.timezone, history_problem=None), now
            )

    def _ask(self, link: BrokerLink, site: SiteState, asking: _Asking) -> None:
        if site.forecast is None:
            return
        start = site.forecast.start
        requests = {
            asking.load_id: {"from": utc_text(start - PAST_SECONDS), "until": utc_text(start)},
            secrets.token_hex(8): {"forecast_at": utc_text(start - DAY)},
        }
        for identity, request in requests.items():
            asking.awaited.add(identity)
            link.publish(
                site_topic(site.name, HISTORY_REQUEST), json.dumps({"id": identity, **request}).encode()
            )

    def _note_problem(self, name: str, problem: str, now: float) -> None:
        self._not_before[name] = now + _RETRY_SECONDS
        if site := self._fleet.sites.get(name):
            self._fleet.put(replace(site, history_problem=problem), now)
