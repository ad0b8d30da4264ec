"""What the agent's benchmarks share: a Mosquitto on loopback, and the real agent as its own process."""

import getpass
import json
import os
import platform
import shutil
import socket
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil

from edge_agent.config.agent import read_config
from edge_agent.forecast.card import Card
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.series import Series
from edge_agent.site import scorecard
from edge_agent.store.changes import StoreChanges
from edge_agent.store.grid import Grid
from edge_agent.times import DAY
from edge_agent.updates.site_models import SiteModels

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_MODEL = ROOT / "models" / "victoria.onnx"
EDGE_AGENT = (str(Path(sys.executable).with_name("edge-agent")),)


def wait_until(condition: Callable[[], object], what: str, seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"Gave up waiting for {what}.")
        time.sleep(0.02)


@contextmanager
def running(command: Sequence[str | Path], log: Path) -> Iterator[psutil.Popen]:
    with log.open("w") as output:
        process = psutil.Popen([str(part) for part in command], stdout=output, stderr=output)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
            process.resume()  # in case it is suspended
        process.wait()


@contextmanager
def mosquitto(folder: Path, *settings: str) -> Iterator[str]:
    """Its URL. It queues without limit, so a slow subscriber loses nothing."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        raise SystemExit("This benchmark needs Mosquitto. Run: apt install mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config, log = folder / "mosquitto.conf", folder / "mosquitto.log"
    config.write_text(
        f"user {getpass.getuser()}\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 0\n"
        f"listener {port} 127.0.0.1\n" + "".join(f"{line}\n" for line in settings)
    )
    with running([program, "-c", config], log):
        wait_until(lambda: "running" in log.read_text(), "Mosquitto to start", 30)
        yield f"mqtt://127.0.0.1:{port}"


def write_config(
    folder: Path, url: str, clock: str, models: Mapping[str, Path | Card], unit: str, top: str = ""
) -> Path:
    """Each site has its own meter, thermometer and weather feed, and a limit.

    A card in place of a model's path makes a site like that one, on the pretrained network.
    """
    sites = "".join(
        f"[sites.{name}]\n{_model_keys(model)}\nlimit = 8000\n"
        f'load = {{ topic = "{name}/load", unit = "{unit}" }}\n'
        f'temperature = {{ topic = "{name}/temperature", unit = "C" }}\n'
        f'weather_forecast = {{ topic = "{name}/weather_forecast" }}\n'
        for name, model in models.items()
    )
    folder.mkdir(exist_ok=True)
    path = folder / "agent.toml"
    path.write_text(f'state_dir = "state"\nclock = "{clock}"\n{top}\n[broker]\nurl = "{url}"\n{sites}')
    return path


def _model_keys(model: Path | Card) -> str:
    if isinstance(model, Path):
        return f'model = "{model}"'
    site, minutes = model.site, model.step_seconds // 60
    return f'timezone = "{site.timezone}"\nstep = "{minutes}m"\nholidays = "{site.holiday_region}"'


def site_topics(name: str) -> dict[str, str]:
    return {kind: f"{name}/{kind}" for kind in ("load", "temperature", "weather_forecast")}


def backfill(config: Path, past: Series, sites: Sequence[str] = ()) -> None:
    """The sites' models must share a step and a unit."""
    settings = read_config(config)
    grid = Grid.of(SiteModels(settings, next(iter(settings.sites))).main.card)
    first, *others = (settings.store(name) for name in sites or settings.sites)
    first.backfill(past, grid)
    for store in others:
        store.path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(first.path, store.path)


def store_past_forecasts(config: Path, past: Series) -> None:
    """As after a month of running, when the window of the accuracy message is full."""
    settings = read_config(config)
    origins = range(past.end - scorecard.WINDOW_SECONDS - DAY, past.end, past.step_seconds)
    model = SiteModels(settings, next(iter(settings.sites))).main
    digest = scorecard.digest_of(make_forecast(model, past, past.end))
    for name, site in settings.sites.items():
        model = SiteModels(settings, name).main if site.model else model
        changes = StoreChanges(forecasts=dict.fromkeys(origins, (model.sha256, digest)))
        settings.store(name).save(changes, Grid.of(model.card))


@contextmanager
def agent(config: Path, command: Sequence[str] = EDGE_AGENT) -> Iterator[psutil.Popen]:
    """`edge-agent run`, once it has subscribed."""
    log = config.with_name("agent.log")
    with running([*command, "run", "-c", config], log) as process:
        wait_until(lambda: "connected to" in log.read_text() or process.poll() is not None, "the agent")
        if process.poll() is None:
            yield process
        if process.poll() is not None or "Traceback" in log.read_text():
            raise SystemExit(f"The agent failed (exit status {process.poll()}):\n{log.read_text()}")


class Subscriber:
    """Keeps what arrives on a topic, decoded, while it waits."""

    def __init__(self, url: str, topic: str, decode: Callable[[bytes], Any] = json.loads) -> None:
        self.heard: list[Any] = []
        self.link = BrokerLink(
            BrokerSettings.at(url),
            f"benchmark-{id(self):x}",
            [topic],
            lambda got: self.heard.append(decode(got.payload)),
        )

    def wait_for(self, count: int) -> None:
        def has_all() -> bool:
            self.link.poll(0.05)
            return len(self.heard) >= count

        wait_until(has_all, f"{count} messages")

    def __enter__(self) -> Self:
        self.link.connect()
        return self

    def __exit__(self, *_: object) -> None:
        self.link.close()


class Memory(NamedTuple):
    """In MiB. What is resident but not private is pages of libraries, which Linux shares and can drop."""

    resident: float
    peak: float
    private: float


def memory_of(process: psutil.Process) -> Memory:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return Memory(*(int(status.split(key)[1].split()[0]) / 1024 for key in ("VmRSS:", "VmHWM:", "RssAnon:")))


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), "")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("onnxruntime", "numpy", "paho-mqtt"))
    hardware = f"{processor} {platform.machine()}, {os.cpu_count()} cores"
    return f"{hardware}, Python {platform.python_version()}, {libraries}"
