"""OpenSTEF: its ensemble of LightGBM and GBLinear, untuned, with one for each of five horizons."""

from datetime import timedelta

import numpy as np
import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_meta.presets import EnsembleForecastingWorkflowConfig, create_ensemble_forecasting_workflow

from benchmarks.peers.task import LEVELS, Floats, Task, answer

_VARIANTS = {"ensemble": "", "lgbm": "lgbm__", "gblinear": "gblinear__"}  # and how their columns start
_HORIZON_HOURS = (1, 3, 6, 12, 24)
# The names under which it derives more features, such as a turbine's power. Others are read as they are.
_COLUMNS = {
    "humidity": "relative_humidity",
    "irradiance": "radiation",
    "wind_speed": "windspeed",
    "price": "day_ahead_electricity_price",
}


def _table(task: Task) -> pd.DataFrame:
    times = pd.to_datetime(task.start + task.step_seconds * np.arange(len(task.load)), unit="s", utc=True)
    weather = pd.DataFrame(task.weather, index=times.rename("timestamp"))
    return weather.assign(load=task.load, **task.signals).rename(columns=_COLUMNS)


def _at_horizon(task: Task, table: pd.DataFrame, hours: int) -> Floats:
    """(_VARIANTS, rows, LEVELS), for the test period. It keeps only the lags of `hours` and more."""
    step = timedelta(seconds=task.step_seconds)
    latitude, longitude = task.position
    config = EnsembleForecastingWorkflowConfig(
        model_id="benchmark",
        sample_interval=step,
        horizons=[LeadTime(timedelta(hours=hours))],
        quantiles=[Q(level) for level in sorted(LEVELS)],
        location={"coordinate": {"latitude": latitude, "longitude": longitude}, "country_code": task.country},
        mlflow_storage=None,
    )
    workflow = create_ensemble_forecasting_workflow(config)
    workflow.fit(TimeSeriesDataset(table.iloc[: task.test_from], step))
    first = table.index[task.test_from]
    given = TimeSeriesDataset(table.loc[first - config.predict_history :], step)
    # The members alone are scored too, since the ensemble can be worse than one of them.
    predictors = workflow.predict, workflow.model._predict_forecasters
    made = pd.concat([predict(given, first.to_pydatetime()).data for predict in predictors], axis=1)
    names = [
        [f"{start}quantile_P{round(100 * level):02}" for level in LEVELS] for start in _VARIANTS.values()
    ]
    return np.array([made[columns].reindex(table.index).to_numpy() for columns in names])


def forecast(task: Task, mode: str) -> dict[str, Floats]:
    assert mode == "observed"
    table, leads = _table(task), np.arange(task.day_steps)
    # For each lead, the shortest horizon whose lags all end by the origin.
    horizon = np.searchsorted(np.array(_HORIZON_HOURS) * task.hour_steps, leads, side="right")
    made = np.array([_at_horizon(task, table, hours) for hours in _HORIZON_HOURS])
    rows = task.origins[:, None] + leads
    return {name: made[horizon, number, rows].swapaxes(1, 2) for number, name in enumerate(_VARIANTS)}


if __name__ == "__main__":
    answer(forecast)
