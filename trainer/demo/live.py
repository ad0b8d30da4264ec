"""`trainer demo --live`: several sites that keep replaying, with the dashboard open."""

import itertools
import os
import socket
import sys
import time
import webbrowser
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.times import DAY
from trainer.dashboard.server import Dashboard
from trainer.demo.agent import WAIT_SECONDS, running_gateway
from trainer.demo.substation import FEEDERS, STEP_SECONDS, DemoSubstation, config_text
from trainer.replay.messages import ReplayTopics, replay_messages
from trainer.terminal import tell

_SECONDS_PER_INTERVAL = 2
_HEAD_START_SECONDS = 3 * DAY // 2  # played at full speed, so that there are scores and a yesterday to show
_NOTICE = "This is a demonstration. Its sites, load, sunshine and prices are invented."


def run_live(folder: Path, listener: socket.socket) -> None:
    """Until KeyboardInterrupt."""
    now = int(time.time()) // STEP_SECONDS * STEP_SECONDS
    substation = DemoSubstation(now - _HEAD_START_SECONDS)
    tell(
        f"Starting edge-agent on the pretrained network, with {len(FEEDERS)} invented feeders and a sum.",
        "Their load is Victoria's demand of 2014 (AEMO), scaled, with invented sun and prices.",
    )
    with running_gateway(folder, config_text(), substation.histories()) as broker:
        dashboard = Dashboard(broker, listener, _NOTICE)
        dashboard.link.connect()
        print(f"The dashboard is at {dashboard.url}. Ctrl-C ends it.", flush=True)
        tell(f"After a quick first day and a half, half an hour passes every {_SECONDS_PER_INTERVAL} s.")
        _open_browser(dashboard.url)
        for instant in itertools.count(substation.start, STEP_SECONDS):
            began = time.monotonic()
            for feeder in FEEDERS:
                coming = substation.measured(feeder, instant, instant + DAY)  # of which only prices go ahead
                _, messages = next(replay_messages(coming, ReplayTopics(feeder.topics)))
                for topic, payload in messages:
                    dashboard.link.publish(topic, payload)
            while instant > substation.start and not _all_forecast(dashboard, instant):
                if time.monotonic() > began + WAIT_SECONDS:
                    raise InputError(
                        "the agent has stopped forecasting. Run it again with --keep, for its log."
                    )
                dashboard.poll(0.1)
            while instant >= now and time.monotonic() < began + _SECONDS_PER_INTERVAL:
                dashboard.poll(0.1)


def _all_forecast(dashboard: Dashboard, origin: int) -> bool:
    sites = (dashboard.fleet.sites.get(feeder.name) for feeder in FEEDERS)
    return all(site and site.forecast and site.forecast.start >= origin for site in sites)


def _open_browser(url: str) -> None:
    # With no screen, Python would start a text browser in this very terminal.
    has_screen = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    if has_screen and sys.stdout.isatty():
        webbrowser.open(url)
