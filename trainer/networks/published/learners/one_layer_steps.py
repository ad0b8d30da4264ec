"""Levenberg-Marquardt's step for one hidden layer and one output, without forming the Jacobian.

A pattern's row of the Jacobian is its inputs times the slope of each hidden unit. So a product with J'J
costs two passes over the inputs, and conjugate gradients find the step in a score of them. With a thousand
weights that is a tenth of the work of forming J'J, and the saving grows with the layer.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from edge_agent.series import Floats
from trainer.networks.backend import Array
from trainer.networks.published.learners.wiring import Circuit, Wiring
from trainer.networks.published.optimisers.objective import Objective

# A rough step serves as well as an exact one: it is tried before it is taken, and the next one corrects it.
_MAX_PRODUCTS = 20
_TOLERANCE = 1e-5  # of the gradient's length


class OneLayerSteps:
    """A `StepSolver` for a plain logistic layer with biases and a linear output."""

    def __init__(self, objective: Objective, most_products: int = _MAX_PRODUCTS) -> None:
        circuit = objective.misfit
        assert isinstance(circuit, Circuit) and circuit.outputs == 1
        assert circuit.wiring == Wiring(circuit.wiring.hidden[:1], activation="logistic")
        inputs, targets, scored = (part[:, 0] for part in objective.samples)
        kept = scored[:, 0] > 0
        self._inputs, self._targets = _with_bias(inputs[kept]), targets[kept, 0].astype(np.float32)
        self._input_axes = _principal_axes(self._inputs)[1]
        self._input_squares = (self._inputs @ self._input_axes) ** 2
        self._most_products = most_products

    def __call__(self, weights: Floats) -> Callable[[float], Floats]:
        inputs, input_axes = self._inputs, self._input_axes
        first, second = self._layers(weights)
        hidden = expit(inputs @ first)
        slopes, hidden = hidden * (1 - hidden) * second[:-1], _with_bias(hidden)

        def back(residuals: Array) -> Floats:
            """J'r"""
            parts = (inputs.T @ (slopes * residuals[:, None])).ravel(), residuals @ hidden
            return np.concatenate(parts, dtype=np.float64)

        def forth(change: Floats) -> Array:
            """Jv"""
            first, second = self._layers(change)
            return np.einsum("ph,ph->p", inputs @ first, slopes) + hidden @ second

        # Delayed inputs nearly repeat each other. Along these axes J'J is close to diagonal.
        slope_axes, (second_curvature, second_axes) = _principal_axes(slopes)[1], _principal_axes(hidden)
        first_curvature = self._input_squares.T @ (slopes @ slope_axes) ** 2
        gradient, shape = back(hidden @ second - self._targets), (len(weights),) * 2

        def step(damping: float) -> Floats:
            def roughly_solved(values: Floats) -> Floats:
                first, second = self._layers(values)
                first = input_axes.T @ first @ slope_axes / (first_curvature + damping)
                second = second_axes @ (second @ second_axes / (second_curvature + damping))
                return np.concatenate([(input_axes @ first @ slope_axes.T).ravel(), second], dtype=np.float64)

            system = LinearOperator(shape, lambda each: back(forth(each)) + damping * each, dtype=np.float64)
            rough = LinearOperator(shape, roughly_solved, dtype=np.float64)
            return cg(system, gradient, rtol=_TOLERANCE, maxiter=self._most_products, M=rough)[0]

        return step

    def _layers(self, weights: Floats) -> tuple[Array, Array]:
        """(inputs + 1, units) and (units + 1,), each with its biases last."""
        sources, single = self._inputs.shape[1], weights.astype(np.float32)
        units = (len(weights) - 1) // (sources + 1)
        return single[: sources * units].reshape(sources, units), single[sources * units :]


def _with_bias(values: Array) -> Array:
    return np.concatenate([values, np.ones((len(values), 1))], axis=1, dtype=np.float32)


def _principal_axes(values: Array) -> tuple[Array, Array]:
    """The sum of squares of the rows along each axis, and the axes as columns."""
    squares, axes = np.linalg.eigh((values.T @ values).astype(np.float64))
    return np.maximum(squares, 0).astype(np.float32), axes.astype(np.float32)
