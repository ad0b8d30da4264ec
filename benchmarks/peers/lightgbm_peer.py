"""LightGBM: one model of 900 trees on the absolute error, over rows of an origin and a lead."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.peers.task import Floats, Task, answer

_TREES = 900
_PARAMETERS = {
    "objective": "l1",
    "learning_rate": 0.05,
    "num_leaves": 63,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.8,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
_LAG_DAYS = (1, 2, 7, 14)
_SMOOTHING_HOURS = (3, 12, 48)  # half-lives: buildings follow the weather with a delay
_LEADS_A_TARGET, _MAX_ROWS = 8, 300_000


def features(task: Task, mode: str, origins: NDArray[np.int64], leads: NDArray[np.int64]) -> Floats:
    """A row for each pair. Load is read before the origin only, and so is weather if `mode` is none."""
    day, hour = task.day_steps, task.hour_steps
    target, latest = origins + leads, origins - 1

    def at(values: "Floats | pd.Series[float]", rows: NDArray[np.int64]) -> Floats:
        return np.where(rows >= 0, np.asarray(values)[np.maximum(rows, 0)], np.nan)

    load = pd.Series(task.load)
    recent, mean = load.ffill(limit=3 * hour), load.rolling(day, min_periods=1).mean()
    columns = [leads, *(values[target] for values in task.calendar.values())]
    for days in _LAG_DAYS:
        columns += [at(load, target - days * day), at(task.calendar["day_off"], target - days * day)]
    columns += [at(recent, latest), at(recent, latest - hour), at(mean, latest)]
    for back in (day, 7 * day):
        columns += [at(values, latest) - at(values, latest - back) for values in (recent, mean)]

    known = target if mode == "observed" else latest
    for values in map(pd.Series, task.weather.values()):
        columns += [at(values, rows) for rows in (known, target - day, target - 7 * day)]
        columns += [at(values.ewm(halflife=hours * hour).mean(), known) for hours in _SMOOTHING_HOURS]
        columns.append(at(values, known) - at(values, known - day))
    return np.column_stack(columns)


def forecast(task: Task, mode: str) -> dict[str, Floats]:
    import lightgbm  # here, so that the features can be tested without it

    day, random = task.day_steps, np.random.default_rng(0)
    known = day + np.flatnonzero(np.isfinite(task.load[day : task.test_from]))
    targets = random.permutation(np.repeat(known, _LEADS_A_TARGET))[:_MAX_ROWS]
    leads = random.integers(day, size=len(targets))
    rows = lightgbm.Dataset(features(task, mode, targets - leads, leads), task.load[targets])
    model = lightgbm.train(_PARAMETERS, rows, _TREES)
    asked = features(task, mode, np.repeat(task.origins, day), np.tile(np.arange(day), len(task.origins)))
    return {"lightgbm": np.reshape(model.predict(asked), (-1, day))}


if __name__ == "__main__":
    answer(forecast)
