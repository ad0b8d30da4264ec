"""What the dashboard costs with few sites and with many. docs/background/operation.md has the figures.

python -m benchmarks.dashboard [--counts 10,1000]
"""

import argparse
import gzip
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil

from benchmarks import gateway
from edge_agent.forecast.card import QUANTILES
from edge_agent.messages.publication import encode_json
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.series import Floats
from edge_agent.times import DAY, WEEK, utc_text
from edge_agent.topics import site_topic, status_topic
from trainer.remote.connection import connected

STEP_SECONDS, LIMIT = 900, 570
REQUESTS = 20
_QUEUE = "max_queued_messages 1000"  # Mosquitto's default, which the retained messages overrun


def made_up_messages(number: int, now: int) -> Iterator[tuple[str, object]]:
    """A week with headroom, from a gateway of its own. Some sites are overdue, degraded or overloaded."""
    name, random = f"feeder-{number:04}", np.random.default_rng(number)
    issued = now - DAY // 8 * (number % 40 == 7)
    start, size = issued // STEP_SECONDS * STEP_SECONDS, random.uniform(250, 490)
    days = (start + STEP_SECONDS * np.arange(WEEK // STEP_SECONDS)) / DAY + random.normal(0, 0.05)
    shape = 1 - 0.2 * np.cos(2 * np.pi * days) - 0.1 * np.cos(4 * np.pi * days) + 0.05 * np.sin(days + number)
    load = (size * shape).round(1)
    heading = {
        "issued_at": utc_text(issued),
        "start": utc_text(start),
        "step_seconds": STEP_SECONDS,
        "unit": "kW",
    }
    bands = {str(level): (load * (0.95 + level / 10)).round(1).tolist() for level in QUANTILES}
    reasons = ["load_gaps_filled"] * (number % 25 == 3)
    quality = {"quality": "degraded" if reasons else "ok", "reasons": reasons}
    today, *later = (_outlook(start + n * DAY, day) for n, day in enumerate(load.reshape(7, -1)))
    measured = {"load": load[0], "over": bool(load[0] > LIMIT)}
    score = {"count": 2688, "nmae": random.uniform(2, 9), "naive_nmae": random.uniform(8, 12)}
    alerts = {"overloads": 3, "foreseen": 3 - (number % 9 == 1), "alarms": 4, "false_alarms": number % 3}
    months = [{"month": utc_text(now - back * 30 * DAY)[:7], **score, **alerts} for back in (0, 1)]
    messages: dict[str, dict[str, object]] = {
        "forecast": {**quality, "load": load.tolist(), "quantiles": bands},
        "interval": {"start": utc_text(start - STEP_SECONDS), "load": load[0]},
        "alert": {**today, "import": {**today, "limit": LIMIT, "now": measured, "days": later}},
        "headroom": {"risk": 0.05, "import": (LIMIT - 1.06 * load).round(1).tolist()},
        "accuracy": {"leads": {"24h": score}, "months": months},
    }
    yield from ((site_topic(name, kind), heading | message) for kind, message in messages.items())
    yield status_topic(f"gateway-{number}"), {"state": "online", "sites": {name: {"timezone": "UTC"}}}


def _outlook(start: int, load: Floats) -> dict[str, object]:
    peak, at = float(load.max()), utc_text(start + STEP_SECONDS * int(load.argmax()))
    level = "expected" if peak > LIMIT else "possible" if 1.04 * peak > LIMIT else "none"
    figures = {"chance": float(np.clip(0.5 + (peak - LIMIT) / 50, 0, 1)), "headroom": LIMIT - peak}
    return {
        "date": utc_text(start)[:10],
        "level": level,
        "at": at,
        "peak": {"at": at, "load": peak},
        **figures,
    }


def fetch(url: str) -> bytes:
    """As it crosses the network, compressed."""
    with build_opener(ProxyHandler({})).open(Request(url, headers={"Accept-Encoding": "gzip"})) as response:
        return response.read()


@contextmanager
def dashboard_of(count: int) -> Iterator[tuple[str, psutil.Popen]]:
    """Its URL and its process, once it knows every site's forecast."""
    with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch), _QUEUE) as broker:
        with connected(BrokerSettings.at(broker), [], print) as link:
            for number in range(count):
                for topic, message in made_up_messages(number, int(time.time())):
                    link.publish(topic, encode_json(message), retain=True)
                while link.unacknowledged:  # the link's queue would not hold them all
                    link.poll(0.1)
        program, log = Path(sys.executable).with_name("trainer"), Path(scratch, "dashboard.log")
        with gateway.running([program, "dashboard", "--broker", broker, "--listen", "0"], log) as process:
            gateway.wait_until(lambda: "connected to" in log.read_text(), "the dashboard to start")
            url = re.findall(r"http://[\d.:]+", log.read_text())[0]

            def knows_all() -> bool:
                time.sleep(2)
                if b"Still loading" in gzip.decompress(fetch(url)):
                    return False
                return gzip.decompress(fetch(f"{url}/metrics")).count(b"_issued_timestamp_seconds{") == count

            gateway.wait_until(knows_all, "every site to arrive")
            yield url, process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", default="10,1000")
    print(gateway.machine(), end="\n\n")
    print("| sites | resident | the list | a site's page | `/metrics` |\n|---|---|---|---|---|")
    for count in map(int, parser.parse_args().counts.split(",")):
        with dashboard_of(count) as (url, process):
            cells = []
            for path in ("/", "/sites/feeder-0000", "/metrics"):
                size, before = len(fetch(url + path)), gateway.cpu_seconds(process)
                for _ in range(REQUESTS):
                    fetch(url + path)
                seconds = (gateway.cpu_seconds(process) - before) / REQUESTS
                cells.append(f"{1000 * seconds:.0f} ms, {size / 1000:.0f} kB")
            print(
                f"| {count} | {process.memory_info().rss / 2**20:.0f} MiB | {' | '.join(cells)} |", flush=True
            )


if __name__ == "__main__":
    main()
