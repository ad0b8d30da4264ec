"""OpenSTEF's side, in its own environment: fit STORE MODEL UNTIL, or forecast STORE MODEL ORIGIN..."""

import json
import pickle
import platform
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset

from benchmarks.contenders.stopwatch import report

STEP, DAY = timedelta(minutes=15), 86400
HISTORY_SECONDS = 14 * DAY  # the preset's predict_history
BANDS = (0.05, 0.1, 0.9, 0.95)


def read(store: str, start: int, origin: int, end: int) -> Any:
    """Weather up to `end`, and load only before the origin."""
    query = (
        "SELECT start, CASE WHEN start < ? THEN load END AS load, temperature, humidity AS relative_humidity "
        "FROM intervals WHERE start >= ? AND start < ? ORDER BY start"
    )
    with closing(sqlite3.connect(store)) as connection:
        frame = pd.read_sql_query(query, connection, params=(origin, start, end))
    frame.index = pd.DatetimeIndex(pd.to_datetime(frame.pop("start"), unit="s", utc=True), name="timestamp")
    return TimeSeriesDataset(frame, STEP)


def fit(store: str, model: Path, until: int) -> None:
    # Imported here, so that forecasting is charged only for the modules that the fitted model needs.
    from openstef_core.types import LeadTime, Q
    from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow

    config = ForecastingWorkflowConfig(
        model_id="benchmark",
        model="xgboost",
        sample_interval=STEP,
        horizons=[LeadTime.from_string("PT24H")],
        quantiles=[Q(level) for level in sorted((0.5, *BANDS))],
        mlflow_storage=None,
    )
    workflow = create_forecasting_workflow(config)
    workflow.fit(read(store, 0, until, until))
    model.write_bytes(pickle.dumps(workflow))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("openstef-models", "xgboost-cpu", "pandas"))
    print(f"Python {platform.python_version()}, {libraries}")


def forecast(store: str, model: Path, origins: list[str]) -> None:
    workflow = pickle.loads(model.read_bytes())

    def stored_at(origin: int) -> Any:
        return read(store, origin - HISTORY_SECONDS, origin, origin + DAY)

    def forecast_json(stored: Any, origin: int) -> str:
        frame = workflow.predict(stored, forecast_start=datetime.fromtimestamp(origin, UTC)).data
        bands = {str(level): frame[f"quantile_P{round(100 * level):02}"].tolist() for level in BANDS}
        return json.dumps({"start": origin, "load": frame["quantile_P50"].tolist(), "quantiles": bands})

    report(stored_at, forecast_json, [int(origin) for origin in origins])


if __name__ == "__main__":
    if sys.argv[1] == "fit":
        fit(sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))
    else:
        forecast(sys.argv[2], Path(sys.argv[3]), sys.argv[4:])
