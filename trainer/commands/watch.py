"""`trainer watch`"""

import contextlib
import json
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from edge_agent.errors import InputError
from edge_agent.topics import check_name
from trainer import flags
from trainer.remote.flags import BrokerOptions, with_broker_options

if TYPE_CHECKING:
    from edge_agent.mqtt.link import BrokerLink
    from trainer.remote.fleet_state.subscriber import FleetSubscriber

_REDRAW_SECONDS = 1.0
_OTHER_LINES = 5
_INCOMPLETE = "agents may be missing. Raise the broker's max_queued_messages."


@with_broker_options
def watch(
    sites: Annotated[
        list[str] | None, Option("--site", metavar="NAME", help="Show only this site. You may repeat it.")
    ] = None,
    agents: Annotated[
        list[str] | None,
        Option("--agent", metavar="ID", help="Show only this agent's sites. You may repeat it."),
    ] = None,
    once: Annotated[bool, Option("--once", help="Print the table once, as in a pipe, and end.")] = False,
    as_json: flags.Json = False,
    *,
    broker: BrokerOptions,
) -> None:
    """Show a live table of all sites.

    Those that need attention come first. Ctrl-C ends it.
    """
    from trainer.remote.connection import connected
    from trainer.remote.fleet_state.fleet import FleetState
    from trainer.remote.fleet_state.subscriber import FleetSubscriber
    from trainer.remote.fleet_table import fleet_rows, fleet_text
    from trainer.terminal import tell

    sites, agents = ([check_name(name) for name in names or ()] for names in (sites, agents))
    fleet = FleetState(most_sites=sys.maxsize)
    subscriber = FleetSubscriber(fleet, ("forecast", "alert", "accuracy"), sites, agents)
    rows_at = partial(fleet_rows, fleet, sites=sites, agents=agents)
    with connected(broker.settings(), subscriber.topics, subscriber.receive) as link:
        if sys.stdout.isatty() and not (once or as_json):
            with contextlib.suppress(KeyboardInterrupt):
                _show_live(subscriber, link, rows_at)
            return
        subscriber.gather(link)
        if not link.connected:
            raise InputError(f"{link.url}: {link.problem}")
    if subscriber.may_lack_agents:
        tell(f"Warning: {_INCOMPLETE}")
    rows = rows_at(time.time())
    print(json.dumps(rows, indent=2) if as_json else fleet_text(rows))


def _show_live(subscriber: "FleetSubscriber", link: "BrokerLink", rows_at: Callable[[float], Any]) -> None:
    from rich.live import Live
    from rich.text import Text

    from trainer.remote.fleet_table import fleet_text

    with Live(auto_refresh=False) as live:
        while True:
            redraw = time.monotonic() + _REDRAW_SECONDS
            while (remaining := redraw - time.monotonic()) > 0:
                subscriber.poll(link, remaining)
            state = "live" if link.connected else f"OUT OF DATE: {link.problem}"
            state += f"; {_INCOMPLETE}" if subscriber.may_lack_agents else ""
            table = fleet_text(rows_at(time.time()), max(1, live.console.height - _OTHER_LINES))
            text = f"{link.url} at {datetime.now(UTC):%H:%M:%S} UTC, {state}\n{table}"
            live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
