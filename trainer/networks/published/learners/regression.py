"""Multiple linear regression: fitted by scikit-learn, and put into the graph by skl2onnx."""

from dataclasses import dataclass
from typing import Any

import ndonnx
import numpy as np
import spox

from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.graph import OnnxBackend
from trainer.networks.published.learners.learner import FitResult, Predictor, TrainingSet
from trainer.networks.recipe import FitSettings

_OPSET = 21  # as the rest of the graph


@dataclass(frozen=True)
class FittedRegression(Predictor):
    estimator: Any

    def step(self, backend: Backend, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        if not isinstance(backend, OnnxBackend):
            return self.estimator.predict(inputs), state
        from skl2onnx import to_onnx

        # Without the ML operator it uses MatMul and Add, which every build of onnxruntime has.
        example = np.zeros(inputs.shape, dtype=np.float32)
        graph = to_onnx(self.estimator, example, "mlr", target_opset=_OPSET, black_op={"LinearRegressor"})
        (load,) = spox.inline(graph)(inputs.unwrap_spox()).values()
        return ndonnx.reshape(ndonnx.asarray(load), (1, 1)), state


@dataclass(frozen=True)
class Regression:
    warm_up: int = 0

    def fit(self, training_set: TrainingSet, fitting: FitSettings[FitResult]) -> FitResult:
        from sklearn.linear_model import LinearRegression

        inputs, targets = training_set.inputs[training_set.usable], training_set.targets[training_set.usable]
        # Its default cut-off for small singular values would drop the weekday beside a load in watts.
        spread = np.where(inputs.std(axis=0) > 0, inputs.std(axis=0), 1.0)
        estimator = LinearRegression().fit(inputs / spread, targets)
        estimator.coef_ /= spread
        return FitResult(FittedRegression(estimator))
