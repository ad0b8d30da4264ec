"""One forecast, from stored intervals to JSON, beside OpenSTEF's. docs/performance.md has the method.

python3.12 -m venv benchmarks/out/openstef
benchmarks/out/openstef/bin/pip install "openstef-models[xgb-cpu]==4.7.0"
python -m benchmarks.forecast_speed [--openstef PYTHON]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import gateway
from benchmarks.default_model import default_model
from benchmarks.sites import OUT
from edge_agent.times import DAY, HOUR

ROUNDS, ORIGINS = 3, 20


def worker(python: str | Path, module: str, *arguments: object) -> str:
    """Each side runs in a fresh process with one thread, and imports only what it needs."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment |= {"MLFLOW_DISABLE_TELEMETRY": "true", "PYTHONWARNINGS": "ignore"}
    command = [str(python), "-m", f"benchmarks.contenders.{module}", *map(str, arguments)]
    return subprocess.check_output(command, cwd=gateway.ROOT, env=environment, text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--openstef", type=Path, default=OUT / "openstef/bin/python", metavar="PYTHON")
    peer = parser.parse_args().openstef.absolute()
    if not peer.exists():
        raise SystemExit(f"{peer} is missing. See --help for how to install OpenSTEF.")
    site, model = default_model()
    origins = [site.test_from + 5 * HOUR * number for number in range(ORIGINS)]
    actual = np.array([site.series.between(origin, origin + DAY)["load"] for origin in origins])
    rounds: dict[str, list[Any]] = {"feedercast": [], "OpenSTEF": []}
    with tempfile.TemporaryDirectory() as scratch:
        config = gateway.write_config(Path(scratch), "mqtt://127.0.0.1", "system", {"site": model}, "MW")
        gateway.backfill(config, site.series)
        store, fitted = Path(scratch, "state/sites/site/history.sqlite"), Path(scratch, "openstef.pickle")
        print(
            gateway.machine(),
            worker(peer, "openstef_xgboost", "fit", store, fitted, site.test_from),
            sep="\n",
        )
        for _ in range(ROUNDS):
            ours = worker(sys.executable, "feedercast_narx", store, model, *origins)
            rounds["feedercast"].append(json.loads(ours))
            theirs = worker(peer, "openstef_xgboost", "forecast", store, fitted, *origins)
            rounds["OpenSTEF"].append(json.loads(theirs))

    print("| | from SQLite | from memory | peak resident | nMAE |\n|---|---|---|---|---|")
    medians = []
    for name, results in rounds.items():
        whole, from_memory = 1000 * np.median([each for result in results for each in result["seconds"]], 0)
        resident = np.median([result["peak_mib"] for result in results])
        forecasts = np.array([json.loads(message)["load"] for message in results[0]["messages"]])
        assert forecasts.shape == actual.shape and np.isfinite(forecasts).all()
        nmae = 100 * np.nanmean(np.abs(forecasts - actual)) / np.nanmean(np.abs(actual))
        print(f"| {name} | {whole:.1f} ms | {from_memory:.1f} ms | {resident:.0f} MiB | {nmae:.1f} % |")
        medians.append(np.array([whole, from_memory, resident]))
    print("| OpenSTEF over feedercast |", *(f"{ratio:.1f} |" for ratio in medians[1] / medians[0]), "|")


if __name__ == "__main__":
    main()
