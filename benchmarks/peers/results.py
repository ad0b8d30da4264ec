"""What each peer is asked about a site, and its forecasts, which are kept on disk."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.fingerprints import fingerprint
from benchmarks.peers.environments import python_of, requirements_of, run_module
from benchmarks.peers.task import Task
from benchmarks.sites import OUT, BenchmarkSite
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.quantities import WEATHER, signal_column
from edge_agent.series import Floats, Instants
from edge_agent.system.files import write_atomically
from trainer.history.history import site_calendar

_SAMPLE_SIZE = 96


def chronos_sample(count: int) -> Instants:
    """Which of so many origins Chronos-2 gets, since it is slow: one from each 96th of the test period.

    Each is at the hour of the day that the sample has least of. That hour repeats every 24 origins.

    >>> sample = chronos_sample(1750)
    >>> len(sample), int(sample[0]), int(sample[-1]) > 1730, len(set(sample % 24))
    (96, 0, True, 24)
    """
    taken, sample = Counter[int](), []
    for stretch in np.array_split(np.arange(count), min(count, _SAMPLE_SIZE)):
        sample.append(min(stretch.tolist(), key=lambda number: taken[number % 24]))
        taken[sample[-1] % 24] += 1
    return np.array(sample)


def task_of(peer: str, site: BenchmarkSite) -> Task:
    series, step = site.series, site.series.step_seconds
    days = site_calendar(site.site, series).table(series.instants).astype(np.float64)
    traits = (CalendarColumn.HOUR, CalendarColumn.WEEKDAY, CalendarColumn.DAY_OF_YEAR, CalendarColumn.HOLIDAY)
    calendar = {column.name.lower(): days[:, column] for column in traits}
    origins = (site.protocol_origins() - series.start) // step
    assert site.site.holiday_region and site.site.position
    return Task(
        start=series.start,
        step_seconds=step,
        load=series["load"],
        weather={name: series[name] for name in WEATHER if series.has(name)},
        signals={name: series[signal_column(name)] for name in site.signals},
        calendar=calendar
        | {"day_off": np.maximum(days[:, CalendarColumn.WEEKEND], days[:, CalendarColumn.HOLIDAY])},
        country=site.site.holiday_region.split("-")[0],
        position=site.site.position,
        test_from=int(origins[0]),
        origins=origins[chronos_sample(len(origins))] if peer == "chronos2" else origins,
    )


def kept_at(peer: str, site: BenchmarkSite, mode: str) -> Path:
    here = Path(__file__).parent
    key = fingerprint(task_of(peer, site), here / f"{peer}_peer.py", here / "task.py", requirements_of(peer))
    return OUT / "peers" / f"{peer}-{site.name}-{mode}-{key}.npz"


def run_peer(peer: str, site: BenchmarkSite, mode: str) -> None:
    path = kept_at(peer, site, mode)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        asked, answered = Path(scratch, "task.pickle"), Path(scratch, "answer.npz")
        task_of(peer, site).save(asked)
        run_module(python_of(peer), f"benchmarks.peers.{peer}_peer", asked, mode, answered)
        write_atomically(path, answered.read_bytes())


def kept_forecasts(peer: str, site: BenchmarkSite, mode: str) -> dict[str, Floats]:
    """(origins, LEVELS, leads) for each of the peer's variants; nothing if it has not been run."""
    path = kept_at(peer, site, mode)
    return dict(np.load(path)) if path.exists() else {}
