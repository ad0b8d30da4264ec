"""LightGBM: 900 trees on the absolute error, over rows of an origin and a lead.

Trees cannot follow a level that they have not met, so one variant sees the load relative to its recent
level. That costs where the level is itself noise, as behind a wind farm, so another sees it as it is.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.peers.task import LEVELS, Floats, Task, answer

Rows = NDArray[np.int64]

_MEDIAN = {
    "objective": "l1",
    "num_iterations": 900,
    "learning_rate": 0.05,
    "max_bin": 127,
    "num_leaves": 31,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.6,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
_QUICK_MEDIAN = _MEDIAN | {"num_iterations": 100, "learning_rate": 0.15}
# An error's tail is learnt from few cases, and neighbouring rows repeat them: small trees, large leaves.
_BAND_EDGE = _MEDIAN | {
    "objective": "quantile",
    "num_iterations": 60,
    "num_leaves": 8,
    "min_data_in_leaf": 400,
}
_LAG_DAYS = (1, 2, 7, 14)
_SMOOTHING_HOURS = (3, 12, 48)  # half-lives: buildings follow the weather with a delay
_AROUND_HOURS = 5
_SIGNAL_SHIFT_HOURS = (0, 1, 2, -1, -2, -24, -168)
_LEVEL_DAYS, _SIZE_DAYS, _FOLD_DAYS = 7, 28, 7
_LEADS_A_TARGET, _MAX_ROWS, _MAX_BAND_ROWS = 6, 150_000, 40_000


def _at(values: "Floats | pd.Series[float]", rows: Rows) -> Floats:
    inside = (rows >= 0) & (rows < len(values))
    return np.where(inside, np.asarray(values)[np.where(inside, rows, 0)], np.nan)


def level_and_size(task: Task, origins: Rows, scaled: bool) -> tuple[Floats, Floats]:
    """What is taken off the load, and what the rest is divided by: both from before each origin."""
    if not scaled:
        return np.zeros(len(origins)), np.ones(len(origins))
    load = pd.Series(task.load)
    level = load.rolling(_LEVEL_DAYS * task.day_steps, min_periods=1).mean().ffill()
    size = load.abs().rolling(_SIZE_DAYS * task.day_steps, min_periods=1).mean()
    return _at(level, origins - 1), _at(size.where(size > 0).ffill(), origins - 1)


def features(task: Task, mode: str, origins: Rows, leads: Rows, scaled: bool) -> Floats:
    """A row for each pair. Load is read before the origin only, and so is weather if `mode` is none."""
    day, hour = task.day_steps, task.hour_steps
    target, latest = origins + leads, origins - 1
    load, (level, size) = pd.Series(task.load), level_and_size(task, origins, scaled)
    recent, mean = load.ffill(limit=3 * hour), load.rolling(day, min_periods=1).mean()

    calendar = dict(task.calendar)
    if task.test_from < 365 * day:  # trees would take it for a trend, and never meet those days again
        del calendar["day_of_year"]
    columns = [leads, *(values[target] for values in calendar.values())]
    columns += [_at(task.calendar["day_off"], target - days * day) for days in _LAG_DAYS]
    loads = [_at(load, target - days * day) for days in _LAG_DAYS]
    loads += [_at(recent, latest), _at(recent, latest - hour), _at(mean, latest)]
    columns += [(values - level) / size for values in loads]
    for back in (day, 7 * day):
        columns += [(_at(values, latest) - _at(values, latest - back)) / size for values in (recent, mean)]

    known = target if mode == "observed" else latest
    for values in map(pd.Series, task.weather.values()):
        columns += [_at(values, rows) for rows in (known, target - day, target - 7 * day)]
        columns += [_at(values.ewm(halflife=hours * hour).mean(), known) for hours in _SMOOTHING_HOURS]
        columns.append(_at(values, known) - _at(values, known - day))
        if mode == "observed":  # a front may come an hour or two early or late
            columns.append(_at(values.rolling(_AROUND_HOURS * hour, 1, center=True).mean(), target))
        if scaled:  # the weather that the level was measured in
            columns.append(_at(values.rolling(_LEVEL_DAYS * day, min_periods=1).mean(), latest))

    local_day = np.cumsum(np.diff(task.calendar["weekday"], prepend=-1) != 0)
    for signal in map(pd.Series, task.signals.values()):
        for values in (signal, signal.groupby(local_day).rank(pct=True)):
            columns += [_at(values, target + hours * hour) for hours in _SIGNAL_SHIFT_HOURS]
    return np.column_stack(columns)


def _fitted(parameters: dict[str, Any], rows: Floats, wanted: Floats) -> Any:
    import lightgbm  # here, so that the features can be tested without it

    return lightgbm.train(parameters, lightgbm.Dataset(rows, wanted))


def _band_edges(rows: Floats, wanted: Floats, in_odd_week: NDArray[np.bool_], asked: Floats) -> list[Floats]:
    """Each edge's distance from the median. It is learnt from errors on weeks that a fit has not seen."""
    errors = np.empty(len(rows))
    for held in (in_odd_week, ~in_odd_week):
        errors[held] = wanted[held] - _fitted(_QUICK_MEDIAN, rows[~held], wanted[~held]).predict(rows[held])
    return [_fitted(_BAND_EDGE | {"alpha": level}, rows, errors).predict(asked) for level in LEVELS[1:]]


def _variant(task: Task, mode: str, scaled: bool) -> Floats:
    day, random = task.day_steps, np.random.default_rng(0)
    known = day + np.flatnonzero(np.isfinite(task.load[day : task.test_from]))
    targets = random.permutation(np.repeat(known, _LEADS_A_TARGET))[:_MAX_ROWS]
    leads = random.integers(day, size=len(targets))
    level, size = level_and_size(task, targets - leads, scaled)
    wanted = (task.load[targets] - level) / size
    usable = np.isfinite(wanted)
    targets, leads, wanted = targets[usable], leads[usable], wanted[usable]
    rows = features(task, mode, targets - leads, leads, scaled)

    origins = np.repeat(task.origins, day)
    asked = features(task, mode, origins, np.tile(np.arange(day), len(task.origins)), scaled)
    median, some = _fitted(_MEDIAN, rows, wanted).predict(asked), slice(_MAX_BAND_ROWS)
    edges = _band_edges(rows[some], wanted[some], targets[some] // (_FOLD_DAYS * day) % 2 == 1, asked)
    level, size = level_and_size(task, origins, scaled)
    lines = level + size * np.array([median, *(median + np.sort(edges, axis=0))])
    return np.reshape(lines, (len(LEVELS), -1, day)).swapaxes(0, 1)


def forecast(task: Task, mode: str) -> dict[str, Floats]:
    plain, scaled = _variant(task, mode, scaled=False), _variant(task, mode, scaled=True)
    return {"plain": plain, "scaled": scaled, "mean": (plain + scaled) / 2}


if __name__ == "__main__":
    answer(forecast)
