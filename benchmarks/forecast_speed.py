"""One forecast, from stored intervals to JSON, beside the peers'. See docs/background/performance.md.

python -m benchmarks.forecast_speed [--peers openstef,chronos2]
"""

import argparse
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import gateway
from benchmarks.default_model import default_model
from benchmarks.peers.environments import python_of, run_module
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR

ROUNDS, ORIGINS = 3, 20
_CONTENDERS = "benchmarks.contenders"


def write_plain_table(path: Path, series: Series) -> None:
    """A row for each interval, which the peers can read without feedercast."""
    columns = (series.instants, series["load"], series["temperature"], series["humidity"])
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE intervals (start INTEGER PRIMARY KEY, load, temperature, humidity)")
        rows = zip(*(column.tolist() for column in columns), strict=True)
        connection.executemany("INSERT INTO intervals VALUES (?, ?, ?, ?)", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", default="openstef,chronos2")
    pythons = {peer: python_of(peer) for peer in parser.parse_args().peers.split(",")}
    site, model = default_model()
    origins = [site.test_from + 5 * HOUR * number for number in range(ORIGINS)]
    actual = np.array([site.series.between(origin, origin + DAY)["load"] for origin in origins])
    print(gateway.machine())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config = gateway.write_config(folder, "mqtt://127.0.0.1", "system", {"site": model}, "MW")
        gateway.backfill(config, site.series)
        plain, fitted = folder / "plain.sqlite", folder / "openstef.pickle"
        write_plain_table(plain, site.series)
        store = folder / "state/sites/site/history.sqlite"
        commands: dict[str, tuple[Any, ...]] = {
            "feedercast": (sys.executable, f"{_CONTENDERS}.feedercast_narx", store, model)
        }
        if "openstef" in pythons:
            program = pythons["openstef"], f"{_CONTENDERS}.openstef_xgboost"
            print(run_module(*program, "fit", plain, fitted, site.test_from))
            commands["OpenSTEF"] = (*program, "forecast", plain, fitted)
        if "chronos2" in pythons:
            commands["Chronos-2"] = (pythons["chronos2"], f"{_CONTENDERS}.chronos2_pipeline", plain)
        rounds: dict[str, list[Any]] = {name: [] for name in commands}
        for number in range(ROUNDS):
            for name, (python, module, *arguments) in commands.items():
                if name != "Chronos-2" or number == 0:  # it takes a minute a round
                    rounds[name].append(json.loads(run_module(python, module, *arguments, *origins)))

    print("| | from SQLite | from memory | peak resident | nMAE |\n|---|---|---|---|---|")
    medians = {}
    for name, results in rounds.items():
        whole, from_memory = 1000 * np.median([each for result in results for each in result["seconds"]], 0)
        resident = np.median([result["peak_mib"] for result in results])
        forecasts = np.array([json.loads(message)["load"] for message in results[0]["messages"]])
        assert forecasts.shape == actual.shape and np.isfinite(forecasts).all()
        nmae = 100 * np.nanmean(np.abs(forecasts - actual)) / np.nanmean(np.abs(actual))
        print(f"| {name} | {whole:.1f} ms | {from_memory:.1f} ms | {resident:.0f} MiB | {nmae:.1f} % |")
        medians[name] = np.array([whole, from_memory, resident])
    for name in list(medians)[1:]:
        ratios = medians[name] / medians["feedercast"]
        print(f"| {name} over feedercast |", *(f"{ratio:.1f} |" for ratio in ratios), "|")


if __name__ == "__main__":
    main()
