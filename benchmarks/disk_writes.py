"""Bytes written in a day for a site that reports every second. docs/background/performance.md has the method.

python -m benchmarks.disk_writes [--folder MOUNT_POINT]

The real agent runs in this process, on a clock that moves one second with each reading. If the folder is
a file system that nothing else writes to, what reaches its device is counted too, journal and all.
"""

import argparse
import ctypes
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks import gateway
from benchmarks.default_model import default_model
from benchmarks.sites import OUT
from edge_agent.config.agent import read_config
from edge_agent.mqtt.broker import parse_url
from edge_agent.series import Series
from edge_agent.service.agent import Agent
from edge_agent.times import DAY, HOUR, utc_text
from trainer.replay.messages import ReplayTopics, replay_messages

WARM_UP_SECONDS = HOUR
WRITEBACK_SECONDS = 30  # how long Linux lets a dirty page wait


def seconds_of(series: Series, start: int, end: int) -> Iterator[tuple[int, list[tuple[str, bytes]]]]:
    """Load and temperature every second, and a new weather forecast every hour."""
    feed = ReplayTopics({"load": "unused", "weather_forecast": "site/weather_forecast"})
    weather_forecasts = dict(replay_messages(series.between(start, end), feed, series.weather(), 4 * DAY))
    noise = np.random.default_rng(0).normal(1, 0.01, end - start).tolist()
    for now in range(start, end):
        row, messages = (now - series.start) // series.step_seconds, weather_forecasts.get(now, [])[:-1]
        for name in ("load", "temperature"):
            reading = {"timestamp": utc_text(now), "value": series[name][row] * noise[now - start]}
            messages.append((f"site/{name}", json.dumps(reading).encode()))
        yield now, messages


def bytes_written(folder: Path) -> np.ndarray:
    """By this process, in whole pages; and to the folder's device, if the folder is all there is on it."""
    to_device = np.nan
    if folder.is_mount():
        handle = os.open(folder, os.O_RDONLY)
        ctypes.CDLL(None).syncfs(handle)
        os.close(handle)
        device = folder.stat().st_dev
        counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text().split()
        to_device = 512 * int(counters[6])
    return np.array([psutil.Process().io_counters().write_bytes, to_device])


def run_a_day(config: Path, series: Series, start: int, folder: Path) -> np.ndarray:
    settings, meter = read_config(config), Client(CallbackAPIVersion.VERSION2)
    meter.connect("127.0.0.1", parse_url(settings.broker.url).port, keepalive=0)
    seconds = seconds_of(series, start - WARM_UP_SECONDS, start + DAY + 1)
    counts: dict[int, np.ndarray] = {}
    now, booted = start - WARM_UP_SECONDS, time.monotonic()

    def poll_a_second_later(timeout: float) -> None:
        nonlocal now
        if timeout and agent.link.connected and now < start + DAY:
            now, messages = next(seconds)
            for topic, payload in messages:
                meter.publish(topic, payload)
            if now % WRITEBACK_SECONDS == 0:
                counts[now] = bytes_written(folder)
            if now == start + DAY:
                agent.stop()
        poll(timeout)

    with mock.patch("time.time", lambda: now), mock.patch("time.monotonic", lambda: booted + now):
        agent = Agent(settings)
        poll = agent.poll
        with (
            mock.patch.object(agent, "poll", poll_a_second_later),
            mock.patch.object(agent.link, "close"),
        ):
            agent.run()
        site = agent.status()["sites"]["site"]
    assert site["forecasts"] > DAY / series.step_seconds, site
    assert site["forecast"] and site["forecast"]["quality"] == "ok", site
    assert site["inputs"]["load"]["accepted"] > DAY and not site["store"]["problem"], site
    return counts[start + DAY] - counts[start]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=OUT, help="on a disk, not in memory")
    folder = parser.parse_args().folder.absolute()
    site, model = default_model()
    print(gateway.machine())
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        tempfile.TemporaryDirectory() as elsewhere,
        gateway.mosquitto(Path(elsewhere)) as url,
    ):
        config = gateway.write_config(Path(scratch), url, "system", {"site": model}, site.site.unit)
        past = site.series.between(site.series.start, site.test_from - WARM_UP_SECONDS)
        gateway.backfill(config, past)
        gateway.store_past_forecasts(config, past)
        by_agent, to_device = run_a_day(config, site.series, site.test_from, folder) / 1e6
    if not by_agent:
        raise SystemExit(f"Linux counts no writes in {folder}. Give --folder on a disk.")
    print(f"written by the agent: {by_agent:.1f} MB a day")
    if np.isfinite(to_device):
        print(f"written to the device: {to_device:.1f} MB a day")


if __name__ == "__main__":
    main()
