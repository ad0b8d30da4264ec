"""Ridge regressions of the load on learnt features of calendar and weather, solved on the window itself.

With features F, each day's weight w and a level of its own for each day, the coefficients minimise
sum over days of w |load - F b - level|² + w level² / variance + sum of ridge b².
"""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import MIN_EIGENVALUE, Array, Backend
from trainer.networks.pretrained.input_rows import CALENDAR_INPUTS, WEATHER_INPUTS, WeatherInput
from trainer.networks.pretrained.layers import Layer, Layers, new_layers, through
from trainer.networks.pretrained.layout import FEATURES, REGRESSIONS

_CONSTANT = FEATURES - 1  # the last feature is 1, and the load follows it in a day's sums
_RELATIVE = np.array([WeatherInput.TEMPERATURE, WeatherInput.SMOOTHED + 1])
_INPUTS = CALENDAR_INPUTS + WEATHER_INPUTS + len(_RELATIVE)


class RegressionWeights(NamedTuple):
    features: Layers
    log_ridge: Array  # (REGRESSIONS, 1, FEATURES)


class Solution(NamedTuple):
    coefficients: Array  # (FEATURES, REGRESSIONS)
    covariance: Array  # (FEATURES, FEATURES), of the first regression's coefficients


def new_regression(random: np.random.Generator) -> RegressionWeights:
    layers = new_layers(random, _INPUTS, 64, FEATURES - 1)
    return RegressionWeights(layers, np.zeros((REGRESSIONS, 1, FEATURES), dtype=np.float32))


def features_of(
    backend: Backend, weights: RegressionWeights, calendar: Array, weather: Array, usual_temperature: Array
) -> Array:
    """(days, 24, FEATURES)."""
    xp = backend.xp
    relative = 2.0 * (backend.take(weather, _RELATIVE, axis=2) - usual_temperature)
    rows = xp.concat([calendar, weather, relative], axis=2)
    *hidden, last = weights.features
    one = backend.constant([1.0])  # the last feature is an output with no weights and a bias of 1
    last = Layer(xp.concat([last.weights, 0.0 * last.weights[:, :1]], axis=1), xp.concat([last.bias, one]))
    learnt = through(backend, (*hidden, last), xp.reshape(rows, (-1, _INPUTS)))
    return xp.reshape(learnt, (-1, 24, FEATURES))


def day_sums(backend: Backend, features: Array, load: Array, trust: Array) -> Array:
    """(days, FEATURES, FEATURES + 1): each day's products of the features with themselves and the load."""
    xp = backend.xp
    trusted = xp.permute_dims(features, (0, 2, 1)) * trust[:, None, :]
    return backend.matmul(trusted, xp.concat([features, load[..., None]], axis=2))


def solve(
    backend: Backend,
    weights: RegressionWeights,
    sums: Array,
    day_weights: Array,
    own_level: Array,
    centre: Array,
) -> Solution:
    """Fit the load less `centre`. Each day may have a level of its own, as in a random-effects model."""
    xp = backend.xp
    total = backend.matmul(day_weights, xp.reshape(sums, (sums.shape[0], -1)))
    totals = sums[:, _CONSTANT, :]  # (days, FEATURES + 1)
    by_feature = xp.permute_dims(totals[:, :FEATURES], (1, 0))
    taken_off = day_weights * own_level / (1.0 + by_feature[_CONSTANT:, :] * own_level)
    total = xp.reshape(total, (REGRESSIONS, FEATURES, -1)) - backend.matmul(
        by_feature * taken_off[:, None, :], totals
    )
    gram = total[..., :FEATURES]
    right = total[..., FEATURES:] - centre * total[..., _CONSTANT:FEATURES]

    identity = backend.constant(np.eye(FEATURES))
    coefficients, covariance = solve_ridge(backend, gram, right, xp.exp(weights.log_ridge), identity)
    return Solution(xp.permute_dims(coefficients[..., 0], (1, 0)), covariance[0, ...])


def solve_ridge(
    backend: Backend, gram: Array, right: Array, ridge: Array, identity: Array, size: int = FEATURES
) -> tuple[Array, Array]:
    """The solution of (gram + diag(ridge)) x = right, and that matrix's inverse.

    `gram` is (systems, n, n), with n at most `size`, and `ridge` is (systems, 1, n).
    """
    xp = backend.xp
    own = xp.sum(gram * identity, axis=1, keepdims=True)
    ridge = ridge + 2 * MIN_EIGENVALUE * own
    scale = 1.0 / xp.sqrt(own + ridge)
    scale = xp.permute_dims(scale, (0, 2, 1)) * scale
    gram = gram + ridge * identity
    inverse = backend.inverse(gram * scale, identity, size) * scale
    # An inverse in single precision is rough, so what the first answer leaves is solved for again.
    solution = backend.matmul(inverse, right)
    return solution + backend.matmul(inverse, right - backend.matmul(gram, solution)), inverse
