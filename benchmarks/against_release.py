"""What an export, a backtest and a forecast cost, here and in an earlier release, with the same libraries.

python -m benchmarks.against_release COMMIT [--site victoria]
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import gateway
from benchmarks.export_cost import site_flags
from benchmarks.releases import release_tree
from benchmarks.sites import DATA, ROOT, BenchmarkSite, benchmark_sites
from benchmarks.trainer_process import run_trainer
from edge_agent.canonical_csv import canonical_text
from edge_agent.times import DAY, HOUR, WEEK, find_zone, utc_text
from trainer.terminal import table

_ORIGINS, _SITES = 60, 100


def costs_in(tree: Path, folder: Path, site: BenchmarkSite) -> dict[str, float]:
    """Each release fits its own model, and keeps the history in its own format."""

    def run(*command: object) -> str:
        environment = os.environ | {
            "PYTHONPATH": str(tree),
            "OMP_NUM_THREADS": "1",
            "FEEDERCAST_DATA": str(DATA),
        }
        return subprocess.check_output([*map(str, command)], cwd=tree, env=environment, text=True)

    model, recent = folder / "site.onnx", folder / "recent.csv"
    config = gateway.write_config(folder, "mqtt://127.0.0.1", "system", {"site": model}, site.site.unit)
    until = utc_text(site.test_from)
    export = run_trainer("export", site.path, "-o", model, *site_flags(site), "--until", until, tree=tree)
    backtest = run_trainer("backtest", model, site.path, "--from", until, "--json", tree=tree)

    origins = [site.series.next_on_grid(site.test_from) + 5 * HOUR * number for number in range(_ORIGINS)]
    stored = site.series.between(origins[0] - 9 * WEEK, origins[-1] + DAY)
    recent.write_text(canonical_text(stored, find_zone(site.site.timezone)))
    run(*gateway.EDGE_AGENT, "backfill", "-c", config, recent)
    store = folder / "state/sites/site/history.sqlite"
    timed = json.loads(
        run(sys.executable, "-m", "benchmarks.contenders.feedercast_narx", store, model, *origins)
    )
    network = float(run(sys.executable, ROOT / "benchmarks/contenders/network_time.py"))
    sites = run(sys.executable, "-m", "benchmarks.memory", "sites", "--counts", _SITES, "--pretrained")
    _, _, peak, _, _, interval = map(float, re.findall(r"[\d.]+", sites.splitlines()[-1]))
    return {
        "export, s": export.seconds,
        "export, CPU s": export.cpu_seconds,
        "export, peak MiB": export.peak_mib,
        "backtest, s": backtest.seconds,
        "backtest, CPU s": backtest.cpu_seconds,
        "backtest, nMAE": json.loads(backtest.output)["nmae"],
        "a forecast from SQLite, ms": 1000 * float(np.median(timed["seconds"], axis=0)[0]),
        "that process, peak MiB": timed["peak_mib"],
        "the pretrained network alone, ms": 1000 * network,
        f"{_SITES} sites, ms for each one's interval": interval,
        f"{_SITES} sites, peak MiB": peak,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--site", default="victoria")
    given = parser.parse_args()
    site = benchmark_sites()[given.site]
    with tempfile.TemporaryDirectory() as scratch:
        release = release_tree(given.commit)
        then, now = costs_in(release, Path(scratch, "then"), site), costs_in(ROOT, Path(scratch, "now"), site)
    rows = [(name, f"{then[name]:.2f}", f"{now[name]:.2f}", f"{now[name] / then[name]:.2f}") for name in now]
    print(gateway.machine(), table([(site.name, given.commit, "here", "ratio"), *rows]), sep="\n")


if __name__ == "__main__":
    main()
