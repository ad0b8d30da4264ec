"""The demo's gateway: a broker, and the real `edge-agent` as a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from edge_agent.canonical_csv import canonical_text
from edge_agent.config.agent import BROKER_URL_VARIABLE
from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.series import Series
from edge_agent.system.files import write_atomically
from edge_agent.times import find_zone
from trainer.demo.broker import embedded_broker

_COMMAND = (sys.executable, "-c", "from edge_agent.cli import main; main()")
WAIT_SECONDS = 120
_SETTINGS = """state_dir = "state"
id = "demo"
clock = "readings"

[broker]
url = "{url}"
protocol = "3.1.1"

"""


@contextmanager
def running_gateway(folder: Path, sites: str, histories: Mapping[str, Series]) -> Iterator[BrokerSettings]:
    """`sites` are the config's tables. The agent is connected, and backfilled with each site's history."""
    with embedded_broker() as url, _running_agent(folder, _SETTINGS.format(url=url) + sites, histories):
        yield BrokerSettings(url=url, protocol="3.1.1")


@contextmanager
def _running_agent(folder: Path, config_text: str, histories: Mapping[str, Series]) -> Iterator[None]:
    config, log_path = folder / "agent.toml", folder / "agent.log"
    write_atomically(config, config_text.encode())
    # The demo's forecasts must never reach the broker that the user's environment names.
    environment = {name: value for name, value in os.environ.items() if name != BROKER_URL_VARIABLE}
    with log_path.open("w") as log:

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            command = [*_COMMAND, *arguments, "-c", str(config)]
            return subprocess.Popen(command, stdout=log, stderr=log, env=environment)

        backfills = []
        for site, history in histories.items():
            path = folder / f"{site}-history.csv"
            write_atomically(path, canonical_text(history, find_zone("UTC")).encode())
            backfills.append(start("backfill", "--site", site, str(path)))
        if any([backfill.wait() for backfill in backfills]):  # noqa: C419 (it waits for all)
            raise InputError(f"the backfill failed. It said: {log_path.read_text().strip()}")
        agent = start("run")
    try:
        deadline = time.monotonic() + WAIT_SECONDS
        while "connected to" not in log_path.read_text():
            if agent.poll() is not None or time.monotonic() > deadline:
                raise InputError(f"the agent did not start. It said: {log_path.read_text().strip()}")
            time.sleep(0.1)
        yield
    finally:
        agent.terminate()
        agent.wait()
