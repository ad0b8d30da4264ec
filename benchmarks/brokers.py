"""The real agent on a Mosquitto with tight limits, on a 64 kbit/s line, and through an idle day.

python -m benchmarks.brokers [--only limits|slow|idle]
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from benchmarks import gateway
from benchmarks.messages import relabelled_model
from benchmarks.relay import Passed, Relay
from edge_agent.config.agent import read_config
from edge_agent.mqtt.broker import BrokerSettings, parse_url
from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.service.agent import Agent
from edge_agent.times import DAY
from edge_agent.topics import HISTORY_REQUEST, site_topic
from trainer.demo.victoria import TRAINED_UNTIL, victoria_2014
from trainer.remote.connection import connected
from trainer.remote.publishing import publish_models
from trainer.remote.signing import read_signing_key, write_key_pair
from trainer.terminal import table

STEP_SECONDS = 1800
IDLE_TICK_SECONDS = 10


def past_weeks(weeks: int) -> Series:
    return victoria_2014().between(TRAINED_UNTIL - 7 * weeks * DAY, TRAINED_UNTIL)


def kind_of(packet: Passed) -> str:
    return (
        "other"
        if packet.topic is None
        else "status"
        if "/status" in packet.topic
        else packet.topic.split("/")[2]
    )


def bytes_by_kind(packets: Iterable[Passed]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for packet in packets:
        totals[kind_of(packet)] += packet.size
    return totals


class RelayedGateway:
    """An agent behind the relay. Meters and the trainer reach the broker directly."""

    def __init__(self, folder: Path, url: str, relay: Relay, sites: int) -> None:
        self.folder, self.broker, self.relay = folder, BrokerSettings.at(url), relay
        self.names = [f"feeder{number}" for number in range(sites)]
        write_key_pair(folder / "a.key", folder / "a.pub")
        models = dict.fromkeys(self.names, gateway.SAMPLE_MODEL)
        self.config = gateway.write_config(
            folder, relay.url, "readings", models, "MW", 'trusted_keys = ["a.pub"]'
        )

    def send(self, messages: Iterable[tuple[str, object]]) -> None:
        with connected(self.broker, [], print) as link:
            for topic, message in messages:
                link.publish(topic, json.dumps(message).encode())
            while link.unacknowledged:
                link.poll(0.05)

    def forecast_seconds(self, names: list[str], steps: Iterable[int]) -> float:
        """From the readings that close an interval until the last of these sites' forecasts has crossed."""
        began = time.monotonic()
        readings = [
            {"timestamp": TRAINED_UNTIL + step * STEP_SECONDS, "value": 5000.0 + step} for step in steps
        ]
        self.send((f"{name}/load", reading) for name in names for reading in readings)

        def crossed() -> list[float]:
            return [one.at for one in self.relay.up[:] if one.at > began and kind_of(one) == "forecast"]

        gateway.wait_until(lambda: len(crossed()) >= len(names), "the forecasts")
        return crossed()[-1] - began

    def update_seconds(self) -> float:
        began, site = time.monotonic(), self.names[-1]
        update = {site: relabelled_model(self.folder, 0)}
        answer = publish_models(update, self.broker, read_signing_key(self.folder / "a.key"))[site]
        if answer.outcome != "accepted":
            raise SystemExit(answer.message)
        return time.monotonic() - began


@contextmanager
def relayed(*limits: str) -> Iterator[tuple[Path, str, Relay]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        gateway.mosquitto(Path(scratch), *limits) as url,
        Relay(parse_url(url).port) as relay,
    ):
        yield Path(scratch), url, relay


def tight_limits() -> Iterator[tuple[str, str]]:
    with relayed("max_packet_size 65536", "max_inflight_messages 1") as (folder, url, relay):
        relay.filters_per_packet, relay.retains_for_wildcards = 8, False
        station = RelayedGateway(folder, url, relay, sites=300)
        with gateway.agent(station.config):
            yield "300 sites' forecasts", f"{station.forecast_seconds(station.names, (0, 1)):.0f} s"
            yield "the sample model's update", f"{station.update_seconds():.0f} s"
        yield "the largest packet", f"{max(one.size for one in relay.up + relay.down):,} bytes"
        yield "most in flight; connections", f"{relay.most_in_flight}; {len(relay.versions)}"


def slow_line() -> Iterator[tuple[str, str]]:
    with relayed() as (folder, url, relay):
        relay.bits_per_second = 64_000
        station = RelayedGateway(folder, url, relay, sites=100)
        first = station.names[0]
        gateway.backfill(station.config, past_weeks(6), [first])
        with gateway.agent(station.config):
            yield (
                "100 sites' forecasts and alerts",
                f"{station.forecast_seconds(station.names, (0, 1)):.0f} s",
            )
            yield "the sample model's update", f"{station.update_seconds():.0f} s"
            totals = bytes_by_kind(relay.up)
            yield "status, of all sent since the start", f"{100 * totals['status'] / totals.total():.0f} %"
            station.send((site_topic(first, HISTORY_REQUEST), {"id": str(number)}) for number in range(20))
            gateway.wait_until(lambda: bytes_by_kind(relay.up[:])["history"], "a page of history")
            yield "a forecast behind 20 history requests", f"{station.forecast_seconds([first], [2]):.1f} s"
            yield "connections", str(len(relay.versions))


def idle_day(top: str) -> Counter[str]:
    """One site with a limit and a full month of scores, on a clock that is turned by hand."""
    series, now = victoria_2014(), float(TRAINED_UNTIL)
    with relayed() as (folder, _, relay):
        config = gateway.write_config(
            folder, relay.url, "system", {"feeder7": gateway.SAMPLE_MODEL}, "MW", top
        )
        gateway.backfill(config, past_weeks(9))
        gateway.store_past_forecasts(config, past_weeks(9))
        agent = Agent(read_config(config))
        agent.link.connect()
        booted = time.monotonic() - now

        def poll_later(_timeout: float) -> None:
            nonlocal now
            while agent.link.unacknowledged:
                agent.link.poll(0.01)
            agent.link.poll(0)
            now += IDLE_TICK_SECONDS
            row = series.between(int(now) // STEP_SECONDS * STEP_SECONDS, int(now) + STEP_SECONDS)
            for quantity in ("load", "temperature") if now % 60 == 0 else ():
                agent._receive(Message(f"feeder7/{quantity}", str(row[quantity][0]).encode()))
            if now >= TRAINED_UNTIL + DAY:
                agent.stop()

        with (
            mock.patch("time.time", lambda: now),
            mock.patch("time.monotonic", lambda: booted + now),
            mock.patch.object(agent, "poll", poll_later),
        ):
            agent.run()
        return bytes_by_kind(relay.up)


def idle_days() -> Iterator[tuple[str, str]]:
    usual, each_minute = idle_day(""), idle_day('status_every = "1m"')
    yield from ((kind, f"{size:,} bytes") for kind, size in usual.most_common())
    yield "all", f"{usual.total():,} bytes"
    yield "all, with a status each minute", f"{each_minute.total():,} bytes"


def main() -> None:
    cases = {"limits": tight_limits, "slow": slow_line, "idle": idle_days}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases)
    only = parser.parse_args().only
    print(gateway.machine())
    for name in [only] if only else cases:
        print("\n" + table([(name, ""), *cases[name]()]), flush=True)


if __name__ == "__main__":
    main()
