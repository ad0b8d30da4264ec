"""Run the peers on the accuracy protocol, and keep their scores for `benchmarks.accuracy`.

python -m benchmarks.peers [--peers lightgbm,openstef,chronos2] [--sites victoria,mascot] [--again]
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.peers.environments import PEERS, python_of, run_module
from benchmarks.peers.results import chronos_sample, kept_at, measured_nmae
from benchmarks.peers.task import MODES, Task
from benchmarks.sites import BenchmarkSite, benchmark_sites
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import WEATHER
from edge_agent.system.files import write_atomically
from edge_agent.times import DAY
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS
from trainer.evaluation.scores import errors_of
from trainer.history.history import site_calendar
from trainer.terminal import table, tell


def task_of(site: BenchmarkSite) -> Task:
    series, step = site.series, site.series.step_seconds
    days = site_calendar(site.site, series).table(series.instants).astype(np.float64)
    traits = (CalendarColumn.HOUR, CalendarColumn.WEEKDAY, CalendarColumn.DAY_OF_YEAR, CalendarColumn.HOLIDAY)
    calendar = {column.name.lower(): days[:, column] for column in traits}
    first = (series.next_on_grid(site.test_from) - series.start) // step
    assert site.site.holiday_region and site.site.position
    return Task(
        start=series.start,
        step_seconds=step,
        load=series["load"],
        weather={name: series[name] for name in WEATHER if series.has(name)},
        calendar=calendar
        | {"day_off": np.maximum(days[:, CalendarColumn.WEEKEND], days[:, CalendarColumn.HOLIDAY])},
        country=site.site.holiday_region.split("-")[0],
        position=site.site.position,
        test_from=first,
        origins=np.arange(first, len(series) - DAY // step + 1, PROTOCOL_EVERY_SECONDS // step),
    )


def measure(peer: str, site: BenchmarkSite, mode: str) -> None:
    task = task_of(site)
    if peer == "chronos2":
        task = replace(task, origins=chronos_sample(task.origins))
    with tempfile.TemporaryDirectory() as scratch:
        asked, answered = Path(scratch, "task.pickle"), Path(scratch, "answer.npz")
        task.save(asked)
        run_module(python_of(peer), f"benchmarks.peers.{peer}_peer", asked, mode, answered)
        variants = dict(np.load(answered))

    actual, nmae = task.load[task.origins[:, None] + np.arange(task.day_steps)], {}
    for name, forecast in variants.items():
        errors = errors_of(forecast, actual)
        if not errors or not np.isfinite(forecast[np.isfinite(actual)]).all():
            raise SystemExit(
                f"{peer} left intervals of {site.name} without a forecast, so it cannot be scored."
            )
        nmae[name] = errors.nmae
    path = kept_at(peer, site.name, mode)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps({"origins": len(task.origins), "nmae": nmae}).encode())


def main() -> None:
    sites = benchmark_sites()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", default=",".join(PEERS))
    parser.add_argument("--sites", default=",".join(sites))
    parser.add_argument("--again", action="store_true", help="also run what has a kept score")
    arguments = parser.parse_args()
    peers, names = arguments.peers.split(","), arguments.sites.split(",")
    if unknown := sorted({*peers} - {*PEERS} | {*names} - {*sites}):
        parser.error(
            f"{', '.join(unknown)}: choose peers from {', '.join(PEERS)}; sites from {', '.join(sites)}"
        )

    rows: list[tuple[str, ...]] = [("site", "peer", *MODES)]
    for name in names:
        for peer in peers:
            for mode in MODES:
                if arguments.again or not kept_at(peer, name, mode).exists():
                    tell(f"{name}: {peer}, {mode}")
                    measure(peer, sites[name], mode)
            rows.append((name, peer, *(f"{measured_nmae(peer, name, mode):.2f}" for mode in MODES)))
    print(table(rows, left=2))


if __name__ == "__main__":
    main()
