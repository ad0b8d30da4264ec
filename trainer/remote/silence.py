"""Why a site has not answered, as far as the agents' statuses tell."""

import contextlib
from collections.abc import Sequence

from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from trainer.remote.connection import connected
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import MAX_ITEMS
from trainer.remote.fleet_state.subscriber import FleetSubscriber


def explain_silence(
    broker: BrokerSettings, sites: Sequence[str], about_updates: bool = False
) -> dict[str, str]:
    """For each site that has not answered, a sentence on the likeliest cause."""
    statuses = FleetSubscriber(FleetState(), kinds=())
    if sites:
        with contextlib.suppress(InputError), connected(broker, statuses.topics, statuses.receive) as link:
            statuses.gather(link)
    return {name: _cause(statuses.fleet, name, about_updates) for name in sites}


def _cause(fleet: FleetState, name: str, about_updates: bool) -> str:
    site, gateway = fleet.sites.get(name), fleet.agent_of(name)
    if not (site and site.status and gateway):
        old = " If its gateway has version 0.1.0, give --whole." if about_updates else ""
        return f"no agent's status names the site {name}. Check the name with `trainer watch`.{old}"
    status, agent = site.status, f"the agent {site.agent}"
    if status.sum:
        feeders = ", ".join(status.sum) + " and any others" * (len(status.sum) == MAX_ITEMS)
        return f"{name} is a sum, with no model or readings of its own. Name one of its parts: {feeders}."
    if gateway.state == "offline":
        return f"{agent} is offline."
    if status.error:
        return f"{agent} does not serve the site: {status.error}"
    if about_updates and not (status.updates and status.updates.enabled):
        return f"{agent} takes no updates. Add trusted_keys to its config, and restart it."
    if not about_updates and not gateway.serves_history:
        return f"{agent} has serve_history = false in its config. Run `edge-agent history` on the gateway."
    return f"{agent} is online, but has not answered. Check the broker's ACL, or give a longer --wait."
