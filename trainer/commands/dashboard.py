"""`trainer dashboard`"""

import contextlib
from typing import Annotated

from typer import Option

from trainer.dashboard.listening import DEFAULT_ADDRESS, listen_on
from trainer.remote.flags import BrokerOptions, with_broker_options

_POLL_SECONDS = 0.2


@with_broker_options
def dashboard(
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Serve the pages at this address.")
    ] = DEFAULT_ADDRESS,
    *,
    broker: BrokerOptions,
) -> None:
    """Serve a live page of all sites, and /metrics.

    It only reads, and runs until Ctrl-C. /metrics is for Prometheus.
    """
    from edge_agent.system.logs import log_to_stderr
    from trainer.dashboard.server import Dashboard

    running = Dashboard(broker.settings(), listen_on(listen))
    log_to_stderr()
    print(f"The dashboard is at {running.url}", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            running.poll(_POLL_SECONDS)
