"""Keeping a `FleetState` up to date from the broker, with whatever a wildcard has not brought."""

import time
from collections.abc import Sequence

from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.topics import is_name, site_topic, status_topic
from trainer.remote.fleet_state.fleet import KINDS, FleetState

_QUIET_SECONDS = 1.0  # MQTT does not say when the last retained message has come
_USUAL_QUEUE, _IN_FLIGHT = 1000, 20
_LONGEST_TOPIC = 200
# These are asked for once the rest have come. With them the topics would need a second packet, whose answer
# Mosquitto drops in a burst of retained messages. They are optional, since an older ACL may refuse them.
_LATER_KINDS = ("headroom", "thermal")


class FleetSubscriber:
    """Give the link `topics` and `receive`. `sites` and `agents` narrow the topics to those names."""

    def __init__(
        self,
        fleet: FleetState,
        kinds: Sequence[str] = KINDS,
        sites: Sequence[str] = (),
        agents: Sequence[str] = (),
    ) -> None:
        statuses = [status_topic(agent) + part for agent in agents or "+" for part in ("", "/+")]
        topics = [(kind, site_topic(site, kind)) for site in sites or "+" for kind in kinds]
        self.topics = [*statuses, *(topic for kind, topic in topics if kind not in _LATER_KINDS)]
        self._later = [topic for kind, topic in topics if kind in _LATER_KINDS]
        self._has_asked_later = False
        self.fleet, self._kinds, self._only = fleet, kinds, set(sites)
        self._last_retained = time.monotonic()
        self._covered: set[str] = set()  # the topics received or asked for on this connection
        self._connection = self._fetched_for = 0  # the latter is the fleet's size at the last fetch

    def filters(self, optional: bool = False) -> list[TopicFilter]:
        """The topics at QoS 0, at which a broker drops fewer of a first burst."""
        return [TopicFilter(topic, 0, optional) for topic in self.topics]

    def receive(self, message: Message) -> None:
        if message.retained:
            self._last_retained = time.monotonic()
            if len(self._covered) < self.fleet.most_sites * (len(KINDS) + 1):
                self._covered.add(message.topic[:_LONGEST_TOPIC])
        self.fleet.receive(message, time.time())

    @property
    def is_settled(self) -> bool:
        return time.monotonic() - self._last_retained >= _QUIET_SECONDS

    @property
    def may_lack_agents(self) -> bool:
        """At QoS 1, Mosquitto stops at its queue plus the 20 messages in flight, and says nothing."""
        return len(self.fleet.agents) - _USUAL_QUEUE in range(_IN_FLIGHT + 1)

    def poll(self, link: BrokerLink, timeout: float) -> bool:
        """Whether all the retained messages are in."""
        link.poll(timeout)
        if link.connections != self._connection:
            self._connection, self._fetched_for = link.connections, 0
            self._last_retained, self._covered = time.monotonic(), set()
            self.fleet.is_filling = True
        self.fleet.note_link(link.connected, link.problem, time.time())
        if not link.connected:
            link.unsubscribe(self._later)
            self._has_asked_later = False
        has_all = self.is_settled and not (
            link.connected and (self._ask_later(link) or self._fetch_missing(link))
        )
        self.fleet.is_filling &= not has_all
        return has_all

    def gather(self, link: BrokerLink) -> None:
        while not self.poll(link, 0.1):
            pass

    def _ask_later(self, link: BrokerLink) -> bool:
        if self._has_asked_later or not self._later:
            return False
        link.subscribe(TopicFilter(topic, 0, optional=True) for topic in self._later)
        self._has_asked_later, self._last_retained = True, time.monotonic()
        return True

    def _fetch_missing(self, link: BrokerLink) -> bool:
        """Ask by name for what the broker has dropped from its first burst, or never sends to a wildcard."""
        fleet = self.fleet
        if (size := len(fleet.sites) + len(fleet.agents)) == self._fetched_for:
            return False
        names = filter(is_name, self._only or fleet.sites)
        wanted = {site_topic(name, kind) for name in names for kind in self._kinds}
        for name in filter(is_name, fleet.agents):
            wanted.update(f"{status_topic(name)}/{part + 1}" for part in range(fleet.agents[name].parts))
        missing, self._covered, self._fetched_for = sorted(wanted - self._covered), wanted, size
        link.fetch_retained(missing)
        return bool(missing)
