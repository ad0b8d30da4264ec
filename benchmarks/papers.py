"""The published models beside their papers' figures. It prints the figures of docs/background/models.md.

python -m benchmarks.papers [--jobs 2] [--minutes 4] [--only narx,fitnet] [--again]

Each result is kept in benchmarks/out/papers/, so a run that is stopped goes on where it was.
"""

import argparse
import json
import multiprocessing
import time
from functools import partial

import numpy as np

from benchmarks.papers_tables import RUNS, Run, kept_at, seeds_of, tables
from benchmarks.papers_trials import TRIALS
from edge_agent.system.files import write_atomically
from trainer.networks.recipe import ExportError
from trainer.terminal import tell


def measure(deadline: float, run: Run) -> None:
    """All of a run's seeds in one process, so that JAX compiles once."""
    for seed in seeds_of(run.model):
        if kept_at(run, seed).exists() or time.time() > deadline:
            continue
        began = time.process_time()
        try:
            figures = TRIALS[run.trial](run.model, seed)
        except ExportError as error:
            figures = {"problem": str(error)}
        kept_at(run, seed).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(kept_at(run, seed), json.dumps(figures).encode())
        tell(f"{run.trial}, {run.model}, seed {seed}: {time.process_time() - began:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2, help="fits at once; each uses one core")
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no new fit after this long")
    parser.add_argument("--only", default="", help="fit these models only, each with any settings")
    parser.add_argument("--again", action="store_true", help="forget their results first")
    arguments = parser.parse_args()
    runs = [run for run in RUNS if not arguments.only or run.model in arguments.only.split(",")]
    if not runs:
        parser.error(f"--only {arguments.only}: the tables have no such model")
    for run in runs if arguments.again else ():
        for seed in seeds_of(run.model):
            kept_at(run, seed).unlink(missing_ok=True)

    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        pool.map(partial(measure, time.time() + 60 * arguments.minutes), runs, chunksize=1)
    print(tables())


if __name__ == "__main__":
    main()
