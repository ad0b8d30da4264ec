"""Time and memory of the reader on one-minute data, beside a plain `pandas.read_csv` of the same file.

python -m benchmarks.reading [YEARS...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from trainer.reading.options import ReadOptions
from trainer.reading.reader import read_series

ZONE = "Europe/Berlin"
MINUTES_A_YEAR = 365 * 24 * 60
REPEATS = 3
# Each layout as its separator, its decimal mark and the form of its dates.
LAYOUTS = {"ISO, UTC": (",", ".", "%Y-%m-%dT"), "German, wall clock": (";", ",", "%d.%m.%Y ")}


def write_export(path: Path, layout: str, years: int) -> float:
    """Returns the mean load, which the reader must find too."""
    separator, decimal, date_form = LAYOUTS[layout]
    times = pd.date_range("2014-01-01", periods=years * MINUTES_A_YEAR, freq="min", tz="UTC")
    in_utc = "UTC" in layout
    wall = times.tz_convert("UTC" if in_utc else ZONE).tz_localize(None)
    day_of, days = pd.factorize(wall.normalize())
    clock = np.array(
        [f"{minute // 60:02}:{minute % 60:02}{':00Z' * in_utc}" for minute in range(1440)], object
    )
    stamps = (
        pd.DatetimeIndex(days).strftime(date_form).to_numpy(object)[day_of]
        + clock[wall.hour * 60 + wall.minute]
    )
    noise = np.random.default_rng(0).normal(size=(2, len(times)))
    frame = pd.DataFrame(
        {"time": stamps, "load": (900 + 100 * noise[0]).round(2), "temp": (9 + noise[1]).round(1)}
    )
    frame.to_csv(path, sep=separator, decimal=decimal, index=False)
    return float(frame["load"].mean())


def with_pandas(path: Path, layout: str) -> float:
    separator, decimal, _ = LAYOUTS[layout]
    return float(pd.read_csv(path, sep=separator, decimal=decimal)["load"].mean())


def with_reader(path: Path, layout: str) -> float:
    return float(read_series([path], ReadOptions(ZONE)).series["load"].mean())


def measure(read: Callable[[Path, str], float], path: Path, layout: str) -> tuple[float, float, float]:
    """The mean load, the CPU seconds, and the MiB by which the process's peak memory grew."""
    peak, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    mean = read(path, layout)
    seconds = time.process_time() - started
    return mean, seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024


def main() -> None:
    print(
        "| layout | years | rows | reader, time | `read_csv` | ratio | reader, memory | `read_csv` | ratio |"
    )
    print("|---" * 9 + "|")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for layout in LAYOUTS:
            for years in [int(argument) for argument in sys.argv[1:]] or [1, 10]:
                expected = fresh.submit(write_export, path, layout, years).result()
                best = []
                for read in (with_reader, with_pandas):
                    runs = np.array(
                        [fresh.submit(measure, read, path, layout).result() for _ in range(REPEATS)]
                    )
                    np.testing.assert_allclose(runs[:, 0], expected, rtol=1e-9)
                    best.append(runs[:, 1:].min(axis=0))
                (seconds, memory), (plain_seconds, plain_memory) = best
                print(
                    f"| {layout} | {years} | {years * MINUTES_A_YEAR:,} "
                    f"| {seconds:.1f} s | {plain_seconds:.1f} s | {seconds / plain_seconds:.1f} "
                    f"| {memory:,.0f} MiB | {plain_memory:,.0f} MiB | {memory / plain_memory:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
