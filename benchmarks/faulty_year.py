"""The agent, with two feeders and their sum, through a year with a fault every day.

python -m benchmarks.faulty_year [--days 365] [--seed 0]
"""

import argparse
import json
import logging
import math
import random
import sqlite3
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest import mock

from benchmarks.simulation import Simulation
from edge_agent.commands.status_text import is_healthy
from edge_agent.config.agent import read_config
from edge_agent.messages.fields import instant_of
from edge_agent.messages.publication import Kind, Publication
from edge_agent.service.agent import Agent
from edge_agent.store.blocks import find_blocks
from edge_agent.store.grid import Grid
from edge_agent.store.salvage import copies_set_aside
from edge_agent.times import DAY, HOUR, WEEK, utc_text
from edge_agent.topics import site_topic
from tests.support.sparkplug_wire import DOUBLE, INT64, metric, payload

CONFIG = """
state_dir = "state"
broker.url = "mqtt://127.0.0.1:1"
[defaults]
{model}
[sites.site]
load = {{ topic = "load", unit = "kW" }}
temperature = {{ topic = "air", unit = "C" }}
[sites.bay]
load = {{ sparkplug = "Grid/Bay", metric = "P", unit = "kW" }}
[sites.total]
sum = ["site", "bay"]
limit = 900
schedule_at = "12:00"
"""
SHIPPED = 'timezone = "Europe/Berlin"\nstep = "1h"\nhorizon = "48h"'
GRID, LEVEL = Grid(HOUR, 0, "kW"), 300
WITH_EACH_FORECAST = [
    *(site_topic(name, "forecast") for name in ("site", "bay", "total")),
    site_topic("total", "alert"),
]
SCHEDULE = site_topic("total", "schedule")
START = 1_704_067_200  # 2024-01-01
READING_SECONDS = 300
PATIENCE_SECONDS = 300  # for a message that is due to arrive, or for the status to say that it has not
DELAY_SECONDS = 3  # from a reading to its arrival, which is just after an interval's grace
IN_MEMORY_SECONDS = 5 * WEEK  # the least that a running agent holds
PAGE_BYTES = 4096
# A corrected clock is out by the delay, which moves three seconds of load into the next interval.
TOLERANCE = 1e-3

FAULTS = {
    "sensor": ("stuck meter", "zeros", "silent meter", "garbage", "thermometer in F"),
    "broker": ("outage", "store and forward", "sent twice", "hourly batches"),
    "publishing": ("all dropped", "sum dropped", "over quota", "not authorized"),
    "Sparkplug": ("node dies", "node's messages lost"),
    "clock": ("meter ahead", "meter behind", "gateway ahead", "gateway behind"),
    "disk": ("full", "read-only", "bad page", "emptied", "deleted"),
    "kill": ("kill", "power cut", "restart"),
}
REFUSALS = {
    "all dropped": {"#": None},
    "sum dropped": {"feedercast/total/#": None},
    "over quota": {"feedercast/+/forecast": 0x97},
    "not authorized": {"feedercast/total/#": 0x87},
}
# These destroy all that is older than memory, so later in the year they would leave little to check.
ONLY_WHILE_YOUNG = {"emptied", "deleted"}


@dataclass
class YearResult:
    faults: Counter[str] = field(default_factory=Counter)
    forecasts_due: int = 0
    forecasts_missed: int = 0
    missing_and_told: int = 0  # looks at which a message was overdue at the broker, and the status said so
    missing_in_silence: list[tuple[str, str]] = field(default_factory=list)
    unrecovered: list[str] = field(default_factory=list)  # faults that still showed at the day's end
    invented: list[int] = field(default_factory=list)  # intervals stored for a node that was dead
    intervals_checked: int = 0  # announced, or with all their readings delivered
    intervals_corrected: int = 0
    lost: list[int] = field(default_factory=list)
    wrong: list[int] = field(default_factory=list)
    destroyed: int = 0  # by a bad page, and older than memory
    damage_unreported: int = 0


class EdgeNode:
    """A Sparkplug node with one metric, which answers a request for a rebirth with its next reading."""

    def __init__(self, send: Callable[[str, bytes], object]) -> None:
        self.owes_birth = True
        self._send, self._seq, self._bd_seq = send, 0, 0

    def report(self, now: int, load: float, is_lost: bool) -> None:
        verb, metrics, self._seq = "NDATA", [metric("P", DOUBLE, at=now, double=load)], (self._seq + 1) % 256
        if self.owes_birth:
            verb, self._seq, self.owes_birth = "NBIRTH", 0, False
            metrics.append(metric("bdSeq", INT64, long=self._bd_seq))
        if not is_lost:
            self._send(f"spBv1.0/Grid/{verb}/Bay", payload(*metrics, at=now, seq=self._seq))

    def die(self, now: int) -> None:
        self._send("spBv1.0/Grid/NDEATH/Bay", payload(metric("bdSeq", INT64, long=self._bd_seq), at=now))
        self._bd_seq, self.owes_birth = self._bd_seq + 1, True


class FaultyYear:
    """It keeps an account of what the agent was given and owes, and holds the store and the status to it.

    `model` is hourly, in kW, and reaches 48 hours. With none, the shipped network serves.
    """

    def __init__(self, model: Path | None, folder: Path, seed: int) -> None:
        self.result = YearResult()
        (folder / "agent.toml").write_text(CONFIG.format(model=f"model = '{model}'" if model else SHIPPED))
        self._config = read_config(folder / "agent.toml")
        self._store = self._config.store("site")
        self._chance = random.Random(seed)
        self._now, self._simulation = START, Simulation(START)
        self._broker = self._simulation.broker
        self._broker.on_publish, self._node = self._note_arrival, EdgeNode(self._broker.deliver)
        self._delivered: dict[int, dict[int, float]] = defaultdict(dict)  # by interval and true time
        self._announced: dict[int, float] = {}
        self._arrived: dict[str, str] = {}  # by topic: the start or the date of the broker's newest
        self._owed_since: dict[str, int] = {}
        self._destroyed: set[int] = set()
        self._dead: list[int] = []  # the intervals through which the node was dead
        self._files_damaged = 0
        self._held_back: list[tuple[int, float]] = []

    def run(self, days: int, day_hours: int = 24) -> YearResult:
        """A test shortens the day that each fault has, and the faults with it."""
        with self._simulation:
            self._start()
            for day, (kind, fault) in zip(range(days), self._daily_faults(), strict=False):
                self.result.faults[kind] += 1
                self._run_day(START + day * day_hours * HOUR, day_hours, fault)
                if not is_healthy(self._simulation.status()):
                    self.result.unrecovered.append(fault)
            self._simulation.stop()
            self._start()  # which checks the file once more
        set_aside = max(copies_set_aside(self._store.path), default=0)
        self.result.damage_unreported = self._files_damaged - set_aside
        self._compare(START + days * day_hours * HOUR - GRID.step_seconds)
        return self.result

    def _daily_faults(self) -> Iterator[tuple[str, str]]:
        faults = [(kind, fault) for kind, names in FAULTS.items() for fault in names]
        while True:
            yield from self._chance.sample(faults, len(faults))
            faults = [one for one in faults if one[1] not in ONLY_WHILE_YOUNG]

    def _run_day(self, midnight: int, hours: int, fault: str) -> None:
        def minutes(least: int, most: int) -> int:
            return self._chance.randrange(least * 60, most * 60, READING_SECONDS)

        begin = midnight + minutes(5 * hours, 25 * hours)
        end, error = begin + minutes(20, 15 * hours), minutes(10, 10 * hours)
        if fault == "node dies":
            self._dead += range(GRID.start_of(begin) + HOUR, GRID.start_of(end), HOUR)
        with ExitStack() as undo:
            for self._now in range(midnight, midnight + hours * HOUR, READING_SECONDS):
                self._simulation.now = self._now + DELAY_SECONDS
                if self._now == begin:
                    self._begin(fault, error, undo)
                elif self._now == end:
                    undo.close()
                if agent := self._simulation.agent:
                    self._simulation.exchange()
                    self._send(fault if begin <= self._now < end else "", error)
                    self._tick(agent, fault)

    def _begin(self, fault: str, error: int, undo: ExitStack) -> None:
        simulation = self._simulation
        if fault.startswith("gateway"):
            undo.enter_context(
                mock.patch.object(simulation, "clock_error", error if "ahead" in fault else -error)
            )
        elif fault == "outage":
            undo.enter_context(mock.patch.object(self._broker, "is_up", False))
            self._broker.cut()
        elif fault in REFUSALS:
            undo.enter_context(mock.patch.object(self._broker, "refusals", REFUSALS[fault]))
        elif fault == "node dies":
            self._node.die(self._now)
        elif fault in ("full", "read-only"):
            pragma = "max_page_count = 1" if fault == "full" else "query_only = ON"
            undo.enter_context(mock.patch.object(sqlite3, "connect", _connecting_with(pragma)))
        elif fault in FAULTS["disk"]:
            self._damage(fault)
        elif fault in FAULTS["kill"]:
            if fault != "restart":  # the readings of the open interval were in memory only
                self._delivered.pop(GRID.start_of(self._now - READING_SECONDS), None)
            simulation.stop() if fault == "restart" else simulation.kill()
            undo.callback(self._start) if fault == "power cut" else self._start()

    def _damage(self, fault: str) -> None:
        path = self._store.path
        content = path.read_bytes()
        if fault == "bad page":
            pages = [content[at : at + PAGE_BYTES] for at in range(0, len(content), PAGE_BYTES)]
            number = self._chance.choice(
                [n for n, page in enumerate(pages) if n == 0 or any(find_blocks(page))]
            )
            loads = (block for block in find_blocks(pages[number]) if block.column.name == "load")
            starts = (start for block in loads for start in block.known_starts())
            self._destroyed.update(start for start in starts if start < self._now - IN_MEMORY_SECONDS)
            path.write_bytes(b"".join([*pages[:number], bytes(PAGE_BYTES), *pages[number + 1 :]]))
        else:
            path.write_bytes(b"") if fault == "emptied" else path.unlink()
        self._files_damaged += 1

    def _start(self) -> None:
        self._simulation.start(self._config)
        self._owed_since = {}
        agent = self._simulation.agent
        assert agent
        publish = agent.publish

        def note_and_publish(publication: Publication) -> None:
            message = publication.message
            if (publication.site, publication.kind) == ("site", Kind.INTERVAL) and message[
                "load"
            ] is not None:
                self._announced.setdefault(int(instant_of(message["start"])), message["load"])
            publish(publication)

        agent.publish = note_and_publish  # type: ignore[method-assign]

    def _note_arrival(self, topic: str, content: bytes) -> None:
        if topic == SCHEDULE or topic in WITH_EACH_FORECAST:
            self._arrived[topic] = json.loads(content)["date" if topic == SCHEDULE else "start"]
        self._node.owes_birth |= "/NCMD/" in topic

    def _send(self, fault: str, error: int) -> None:
        now, angle = self._now, 2 * math.pi * self._now / DAY
        load = round(LEVEL * (1 + 0.2 * math.sin(angle) + self._chance.gauss(0, 0.02)), 2)
        if fault != "node dies":
            self._node.report(now, load / 2, is_lost=fault == "node's messages lost" and now % 900 == 0)
        load = {"stuck meter": LEVEL, "zeros": 0.0}.get(fault, load)
        if now % 600 == 0:
            air = 15 + 5 * math.sin(angle) + self._chance.gauss(0, 0.2)
            self._receive("air", {"timestamp": now, "value": air * 1.8 + 32 if "in F" in fault else air})
        if fault == "garbage":
            self._receive("load", {"timestamp": now, "value": "NaN"})
        if fault in ("silent meter", "garbage"):
            return
        if fault == "store and forward" or (fault == "hourly batches" and now % HOUR != 300):
            self._held_back.append((now, load))
            return
        backlog, self._held_back = self._held_back, []
        # Some loggers send one list; others the live reading, and then the backlog from its newest.
        messages = [[*backlog, (now, load)]]
        if len(backlog) % 2 and fault != "hourly batches":
            messages = [[one] for one in [(now, load), *reversed(backlog)]]
        stamp_error = {"meter ahead": error, "meter behind": -error}.get(fault, 0)
        for readings in messages * (2 if fault == "sent twice" else 1):
            if self._receive(
                "load", [{"timestamp": at + stamp_error, "value": load} for at, load in readings]
            ):
                for at, value in readings:
                    self._delivered[GRID.start_of(at)][at] = value

    def _receive(self, topic: str, content: Any) -> bool:
        return self._broker.deliver(topic, json.dumps(content).encode())

    def _tick(self, agent: Agent, fault: str) -> None:
        simulation, result = self._simulation, self.result
        simulation.advance(3)
        wall_time = simulation.now + simulation.clock_error
        origin, calendar = GRID.start_of(wall_time), agent.sums["total"].plan.calendar
        if wall_time - origin < READING_SECONDS:
            simulation.advance(3)  # a clock that has gone back is given a moment
            latest = agent.sites["site"].latest
            result.forecasts_due += 1
            result.forecasts_missed += latest is None or latest.start != origin
        owed = dict.fromkeys(WITH_EACH_FORECAST, utc_text(origin))
        if (local := datetime.fromtimestamp(origin, calendar.zone)).hour >= 12:
            owed[SCHEDULE] = (local.date() + timedelta(1)).isoformat()
        missing = [topic for topic, wanted in owed.items() if self._arrived.get(topic) != wanted]
        self._owed_since = {topic: self._owed_since.get(topic, self._now) for topic in missing}
        if overdue := [topic for topic, at in self._owed_since.items() if self._now - at >= PATIENCE_SECONDS]:
            if is_healthy(simulation.status()):
                result.missing_in_silence.append((fault, f"{overdue[0]} at {utc_text(wall_time)}"))
            else:
                result.missing_and_told += 1

    def _compare(self, end: int) -> None:
        stored, of_node = (self._config.store(name).read(START, end, GRID) for name in ("site", "bay"))
        self.result.invented = [at for at in self._dead if of_node.between(at, at + HOUR).has("load")]
        result, whole = self.result, GRID.step_seconds // READING_SECONDS
        for start, load in zip(stored.instants.tolist(), stored["load"].tolist(), strict=True):
            readings = self._delivered.get(start, {})
            is_whole = len(readings) == whole
            if not (is_whole or start in self._announced):
                continue
            result.intervals_checked += 1
            if math.isnan(load) and start in self._destroyed:
                result.destroyed += 1
            elif math.isnan(load):
                result.lost.append(start)
            elif is_whole and not math.isclose(load, fmean(readings.values()), rel_tol=TOLERANCE):
                result.wrong.append(start)
            elif load != self._announced.get(start):
                result.intervals_corrected += 1


def _connecting_with(pragma: str) -> Callable[..., sqlite3.Connection]:
    connect = sqlite3.connect

    def connect_with_pragma(*arguments: Any, **options: Any) -> sqlite3.Connection:
        connection = connect(*arguments, **options)
        connection.execute(f"PRAGMA {pragma}")
        return connection

    return connect_with_pragma


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        result = FaultyYear(arguments.model and arguments.model.absolute(), Path(folder), arguments.seed).run(
            arguments.days
        )
    print("faults:", ", ".join(f"{count} {kind}" for kind, count in sorted(result.faults.items())))
    print(f"forecasts: {result.forecasts_due:,} due, {result.forecasts_missed} missed")
    print(
        f"overdue at the broker: {result.missing_and_told:,} times with the status saying so, "
        f"{len(result.missing_in_silence)} without"
    )
    print(
        f"intervals: {result.intervals_checked:,} checked, {result.intervals_corrected} corrected, "
        f"{len(result.lost)} lost, {len(result.wrong)} wrong"
    )
    print(
        f"on bad pages, older than memory: {result.destroyed}; unreported damage: {result.damage_unreported}"
    )
    failures = {
        name: getattr(result, name)[:9]
        for name in ("lost", "wrong", "invented", "missing_in_silence", "unrecovered")
    }
    if result.forecasts_missed or result.damage_unreported or any(failures.values()):
        raise SystemExit(f"Failed. The first of each kind: {failures}")


if __name__ == "__main__":
    main()
