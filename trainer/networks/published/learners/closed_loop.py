"""A network's error over its own patterns when it reads its own outputs, as it will on a gateway."""

from collections.abc import Sequence

import numpy as np

from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.learners.learner import Predictor, TrainingSet, percentage_error

_STEPS = 24
_ORIGIN_STRIDE = 13  # patterns; coprime with the day and the week, so that origins meet every hour of both


def closed_loop_error(predictor: Predictor, training_set: TrainingSet, lags: Sequence[int]) -> float:
    """In %, over 24 steps, for a predictor without state.

    `lags` says for each input how many patterns earlier it was the target; 0 for an input that never was.
    """
    lag = np.array(lags)
    origins = np.arange(0, len(training_set.inputs) - _STEPS + 1, _ORIGIN_STRIDE)
    made = np.empty((len(origins), _STEPS))
    with np.errstate(all="ignore"):
        for step in range(_STEPS):
            inputs, own = training_set.inputs[origins + step], (lag > 0) & (lag <= step)
            inputs[:, own] = made[:, step - lag[own]]
            made[:, step] = predictor.step(NUMPY, inputs, ())[0][:, 0]
    return percentage_error(made, training_set.targets[origins[:, None] + np.arange(_STEPS), 0])[0]
