"""Chronos-2, not fitted: from the latest load, with the weather, the signals and a day-off flag."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from chronos import Chronos2Pipeline

from benchmarks.peers.task import LEVELS, Floats, Task, answer

_MIN_CONTEXT_STEPS, _MIN_CONTEXT_DAYS = 2048, 56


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


def _with_bfloat16_layers(pipeline: Any) -> Any:
    """The encoder's matrix products in bfloat16, where the processor has them. All else stays float32."""
    if torch.cpu._is_avx512_bf16_supported():
        for layer in pipeline.model.encoder.modules():
            if isinstance(layer, torch.nn.Linear):
                layer.bfloat16()
                layer.register_forward_pre_hook(lambda _, given: (given[0].bfloat16(),))
                layer.register_forward_hook(lambda _, given, made: made.float())
    return pipeline


def forecast(task: Task, mode: str) -> dict[str, Floats]:
    pipeline, day, made = _with_bfloat16_layers(open_pipeline()), task.day_steps, []
    known_ahead = task.signals | {"day_off": task.calendar["day_off"]}
    for origin in task.origins.tolist():
        first = max(0, origin - context_steps(day))
        weather_until = origin + day if mode == "observed" else origin
        covariates = {name: values[first:weather_until] for name, values in task.weather.items()}
        covariates |= {name: values[first : origin + day] for name, values in known_ahead.items()}
        made.append(quantiles_of(pipeline, task.load[first:origin], covariates, day, LEVELS).T)
    return {"chronos2": np.array(made)}


if __name__ == "__main__":
    answer(forecast)
