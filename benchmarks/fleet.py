"""How `trainer fleet` scales with cores and with the number of sites. See docs/background/operation.md.

python -m benchmarks.fleet [speed] [memory]
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.sites import benchmark_sites
from benchmarks.trainer_process import Usage, run_trainer
from edge_agent.canonical_csv import canonical_text
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.model_file import open_model
from edge_agent.times import WEEK, find_zone
from trainer.terminal import table

SOURCE = benchmark_sites()["stentaway"]


def run_fleet(folder: Path, sites: int, jobs: int, weeks: int, effort: str) -> Usage:
    """Each site is another stretch of one substation's history, with a position and a length of its own."""
    folder.mkdir()
    series, about = SOURCE.series, SOURCE.site
    lines = [
        f'timezone = "{about.timezone}"',
        f'unit = "{about.unit}"',
        f'holidays = "{about.holiday_region}"',
    ]
    for number in range(sites):
        end = series.end - number * WEEK
        stretch = series.between(end - weeks * WEEK - number * series.step_seconds, end)
        (folder / f"{number}.csv").write_text(canonical_text(stretch, find_zone(about.timezone)))
        lines += [f"[site{number}]", f'file = "{number}.csv"', f"position = [50.{number:02}, -4.1]"]
    (folder / "sites.toml").write_text("\n".join(lines))
    flags = ("--jobs", jobs, "--effort", effort, "--json")
    return run_trainer("fleet", folder / "sites.toml", "-o", folder, *flags, cores=jobs)


def speed(scratch: Path, sites: int = 4) -> None:
    one, two = (run_fleet(scratch / f"jobs{jobs}", sites, jobs, 52, "default") for jobs in (1, 2))
    for number in range(sites):
        models = (open_model(scratch / f"jobs{jobs}" / f"site{number}.onnx") for jobs in (1, 2))
        first, second = (make_forecast(model, SOURCE.series, SOURCE.test_from, None).load for model in models)
        assert (first == second).all()
    each = [site["seconds"] for site in json.loads(one.output)["sites"]]
    print(f"{sites} sites of 52 weeks. One worker on one core: {one.seconds:.0f} s (each site: {each}).")
    print(f"Two workers on two cores: {two.seconds:.0f} s, {one.seconds / two.seconds:.2f} times as fast.")


def memory(scratch: Path) -> None:
    used = {sites: run_fleet(scratch / f"sites{sites}", sites, 2, 8, "quick") for sites in (4, 24)}
    rows = [("sites", "seconds", "peak MiB, all processes", "/ first")]
    for sites, run in used.items():
        growth = run.peak_mib / used[4].peak_mib
        rows.append((str(sites), f"{run.seconds:.0f}", f"{run.peak_mib:.0f}", f"{growth:.2f}"))
    print(table(rows))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for trial in sys.argv[1:] or ["speed", "memory"]:
            (speed if trial == "speed" else memory)(Path(scratch))


if __name__ == "__main__":
    main()
