"""Chronos-2, not fitted: its median, from the latest load, with the weather and a day-off flag."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from chronos import Chronos2Pipeline

from benchmarks.peers.task import Floats, Task, answer

_MIN_CONTEXT_STEPS, _MIN_CONTEXT_DAYS = 2048, 28
_WEATHER = ("temperature", "irradiance")


def open_pipeline() -> Any:
    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def context_steps(day_steps: int) -> int:
    return max(_MIN_CONTEXT_STEPS, _MIN_CONTEXT_DAYS * day_steps)


def quantiles_of(
    pipeline: Any, load: Floats, covariates: Mapping[str, Floats], steps: int, levels: Sequence[float]
) -> Floats:
    """(steps, levels), after `load`. A covariate that is longer than `load` is known ahead."""
    past = len(load)
    given = {
        "target": load,
        "past_covariates": {name: values[:past] for name, values in covariates.items()},
        "future_covariates": {name: each[past:] for name, each in covariates.items() if len(each) > past},
    }
    quantiles, _ = pipeline.predict_quantiles([given], steps, list(levels))
    return quantiles[0][0].double().numpy()


def forecast(task: Task, mode: str) -> dict[str, Floats]:
    pipeline, day, made = open_pipeline(), task.day_steps, []
    for origin in task.origins.tolist():
        first = max(0, origin - context_steps(day))
        weather_until = origin + day if mode == "observed" else origin
        covariates = {
            name: task.weather[name][first:weather_until] for name in _WEATHER if name in task.weather
        }
        covariates["day_off"] = task.calendar["day_off"][first : origin + day]
        made.append(quantiles_of(pipeline, task.load[first:origin], covariates, day, [0.5])[:, 0])
    return {"chronos2": np.array(made)}


if __name__ == "__main__":
    answer(forecast)
