"""A site through a year with a fault every day. docs/history.md has the method.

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
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest import mock

from edge_agent.config.site import SiteSettings
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.ingest.intake import LONGEST_UNHEARD_SECONDS
from edge_agent.messages.fields import instant_of
from edge_agent.payloads.payload import Message
from edge_agent.site.site import Site
from edge_agent.store.blocks import find_blocks
from edge_agent.store.grid import Grid
from edge_agent.store.salvage import copies_set_aside
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, HOUR, WEEK

SAMPLE_MODEL = Path(__file__).resolve().parents[1] / "models" / "victoria.onnx"
START = 1_704_067_200  # 2024-01-01
READING_SECONDS = 120
DELAY_SECONDS = 3  # from a reading to its arrival, which is just after an interval's grace
IN_MEMORY_SECONDS = 5 * WEEK  # the least that a running agent holds
PAGE_BYTES = 4096
# A corrected clock is out by the delay, which moves three seconds of load into the next interval.
TOLERANCE = 1e-3

FAULTS = {
    "sensor": ("stuck meter", "zeros", "silent meter", "garbage", "thermometer in F"),
    "broker": ("outage", "store and forward", "sent twice", "hourly batches"),
    "clock": ("meter ahead", "meter behind", "gateway ahead", "gateway behind"),
    "disk": ("full", "read-only", "bad page", "emptied", "deleted"),
    "kill": ("kill", "power cut", "restart"),
}
# These destroy all that is older than memory, so later in the year they would leave little to check.
ONLY_WHILE_YOUNG = {"emptied", "deleted"}


@dataclass
class YearResult:
    faults: Counter[str] = field(default_factory=Counter)
    forecasts_due: int = 0
    forecasts_missed: int = 0
    intervals_checked: int = 0  # announced, or with all their readings delivered
    intervals_mended: int = 0
    lost: list[int] = field(default_factory=list)
    wrong: list[int] = field(default_factory=list)
    destroyed: int = 0  # by a bad page, and older than memory
    damage_unreported: int = 0


class FaultyYear:
    """It keeps its own account of what the agent was given, and holds the store to it at the end."""

    def __init__(self, model: Model, folder: Path, seed: int) -> None:
        self.result = YearResult()
        self._model, self._grid = model, Grid.of(model.card)
        self._store = SiteStore(folder / "history.sqlite")
        self._chance = random.Random(seed)
        self._level = model.card.habits.size * 0.6 if model.card.habits else 100
        self._delivered: dict[int, dict[int, float]] = defaultdict(dict)  # by interval and true time
        self._announced: dict[int, float] = {}
        self._destroyed: set[int] = set()
        self._files_damaged = 0
        self._newest_origin = -math.inf  # of the forecast that went out last
        self._held_back: list[tuple[int, float]] = []
        self._now, self._gateway_error = START, 0
        self._site: Site | None = self._new_site()

    def run(self, days: int) -> YearResult:
        for day, (kind, fault) in zip(range(days), self._daily_faults(), strict=False):
            self.result.faults[kind] += 1
            self._run_day(START + day * DAY, fault)
        if self._site:
            self._site.stop()
        self._start()  # which checks the file once more
        set_aside = max(copies_set_aside(self._store.path), default=0)
        self.result.damage_unreported = self._files_damaged - set_aside
        self._compare(START + days * DAY - self._grid.step_seconds)
        return self.result

    def _daily_faults(self) -> Iterator[tuple[str, str]]:
        faults = [(kind, fault) for kind, names in FAULTS.items() for fault in names]
        while True:
            yield from self._chance.sample(faults, len(faults))
            faults = [one for one in faults if one[1] not in ONLY_WHILE_YOUNG]

    def _run_day(self, midnight: int, fault: str) -> None:
        def minutes(least: int, most: int) -> int:
            return self._chance.randrange(least * 60, most * 60, READING_SECONDS)

        begin = midnight + minutes(120, 600)
        end, error = begin + minutes(20, 360), minutes(10, 240)
        with ExitStack() as undo:
            for self._now in range(midnight, midnight + DAY, READING_SECONDS):
                if self._now == begin:
                    self._begin(fault, error, undo)
                elif self._now == end:
                    undo.close()
                is_active = begin <= self._now < end
                if self._site:
                    self._send(fault if is_active else "", error)
                    self._tick(
                        self._site,
                        is_active and fault == "outage" and self._now - begin > LONGEST_UNHEARD_SECONDS,
                    )

    def _begin(self, fault: str, error: int, undo: ExitStack) -> None:
        if fault.startswith("gateway"):
            self._gateway_error = error if fault == "gateway ahead" else -error
            undo.callback(setattr, self, "_gateway_error", 0)
        elif fault in ("full", "read-only"):
            pragma = "max_page_count = 1" if fault == "full" else "query_only = ON"
            undo.enter_context(mock.patch.object(sqlite3, "connect", _connecting_with(pragma)))
        elif fault in FAULTS["disk"]:
            self._damage(fault)
        elif fault in FAULTS["kill"] and self._site:
            if fault == "restart":
                self._site.stop()
            else:  # the readings of the open interval were in memory only
                self._delivered.pop(int(self._site.intake.open_since), None)
            self._site = None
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
        self._site = self._new_site()

    def _new_site(self) -> Site:
        inputs = {
            "load": {"topic": "load", "unit": self._grid.unit},
            "temperature": {"topic": "air", "unit": "C"},
        }
        site = Site(
            "site", SiteSettings.model_validate({"model": "-", **inputs}), self._model, store=self._store
        )
        site.tick(self._now + self._gateway_error)
        return site

    def _send(self, fault: str, error: int) -> None:
        now, angle = self._now, 2 * math.pi * self._now / DAY
        load = round(self._level * (1 + 0.2 * math.sin(angle) + self._chance.gauss(0, 0.02)), 2)
        load = {"stuck meter": self._level, "zeros": 0.0}.get(fault, load)
        if now % 600 == 0 and fault != "outage":
            air = 15 + 5 * math.sin(angle) + self._chance.gauss(0, 0.2)
            self._receive("air", {"timestamp": now, "value": air * 1.8 + 32 if "in F" in fault else air})
        if fault == "garbage":
            self._receive("load", {"timestamp": now, "value": "NaN"})
        if fault in ("silent meter", "garbage", "outage"):
            return
        if fault == "store and forward" or (fault == "hourly batches" and now % HOUR != 360):
            self._held_back.append((now, load))
            return
        backlog, self._held_back = self._held_back, []
        # Some loggers send one list; others the live reading, and then the backlog from its newest.
        messages = [[*backlog, (now, load)]]
        if len(backlog) % 2 and fault != "hourly batches":
            messages = [[one] for one in [(now, load), *reversed(backlog)]]
        stamp_error = {"meter ahead": error, "meter behind": -error}.get(fault, 0)
        for readings in messages * (2 if fault == "sent twice" else 1):
            self._receive("load", [{"timestamp": at + stamp_error, "value": value} for at, value in readings])
            for at, value in readings:
                self._delivered[self._grid.start_of(at)][at] = value

    def _receive(self, topic: str, content: Any) -> None:
        if self._site:
            self._site.receive(Message(topic, json.dumps(content).encode()), self._wall_time)

    @property
    def _wall_time(self) -> int:
        return self._now + DELAY_SECONDS + self._gateway_error

    def _tick(self, site: Site, is_deaf: bool) -> None:
        if is_deaf:
            site.intake.end_holds(self._wall_time)
        for wall_time in (self._wall_time, self._wall_time + 3):
            for publication in site.tick(wall_time):
                kind, message = publication.topic.rpartition("/")[2], publication.message
                if kind == "forecast":
                    self._newest_origin = instant_of(message["start"])
                elif kind == "interval" and message["load"] is not None:
                    self._announced.setdefault(int(instant_of(message["start"])), message["load"])
        origin = self._grid.start_of(self._wall_time)
        if self._wall_time - origin < READING_SECONDS:
            self.result.forecasts_due += 1
            self.result.forecasts_missed += self._newest_origin != origin

    def _compare(self, end: int) -> None:
        stored = self._store.read(START, end, self._grid)
        result, whole = self.result, self._grid.step_seconds // READING_SECONDS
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
                result.intervals_mended += 1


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
    parser.add_argument("--model", type=Path, default=SAMPLE_MODEL)
    arguments = parser.parse_args()
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        result = FaultyYear(open_model(arguments.model), Path(folder), arguments.seed).run(arguments.days)
    print("faults:", ", ".join(f"{count} {kind}" for kind, count in sorted(result.faults.items())))
    print(f"forecasts: {result.forecasts_due:,} due, {result.forecasts_missed} missed")
    print(
        f"intervals: {result.intervals_checked:,} checked, {result.intervals_mended} mended, "
        f"{len(result.lost)} lost, {len(result.wrong)} wrong"
    )
    print(
        f"on bad pages, older than memory: {result.destroyed}; unreported damage: {result.damage_unreported}"
    )
    if result.forecasts_missed or result.lost or result.wrong or result.damage_unreported:
        raise SystemExit(f"Failed. The first starts: lost {result.lost[:9]}, wrong {result.wrong[:9]}.")


if __name__ == "__main__":
    main()
