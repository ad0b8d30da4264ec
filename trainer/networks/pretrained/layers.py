"""Dense layers, and the few sums that every part needs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.layout import TINY


class Layer(NamedTuple):
    weights: Array  # (inputs, outputs)
    bias: Array  # (outputs,)


Layers = tuple[Layer, ...]


def new_layer(random: np.random.Generator, inputs: int, outputs: int, gain: float = 1.0) -> Layer:
    weights = random.normal(0, gain / np.sqrt(inputs), (inputs, outputs))
    return Layer(weights.astype(np.float32), np.zeros(outputs, dtype=np.float32))


def new_layers(random: np.random.Generator, *sizes: int, last_gain: float = 1.0) -> Layers:
    *hidden, last = pairwise(sizes)
    return (*(new_layer(random, *size, gain=1.4) for size in hidden), new_layer(random, *last, last_gain))


def linear(backend: Backend, layer: Layer, inputs: Array) -> Array:
    return backend.matmul(inputs, layer.weights) + layer.bias


def silu(backend: Backend, values: Array) -> Array:
    return values * backend.sigmoid(values)


def through(backend: Backend, layers: Layers, inputs: Array) -> Array:
    for layer in layers[:-1]:
        inputs = silu(backend, linear(backend, layer, inputs))
    return linear(backend, layers[-1], inputs)


def weighted_mean(backend: Backend, values: Array, weights: Array, axis: int | None = None) -> Array:
    xp = backend.xp
    return xp.sum(values * weights, axis=axis) / (xp.sum(weights, axis=axis) + TINY)


def fading(days: int, half_life_days: float) -> Array:
    """(days, 1): 1 for the last day, and less for each before it."""
    return 0.5 ** (np.arange(days)[::-1, None] / half_life_days)


def in_a_row(backend: Backend, *parts: Array) -> Array:
    """Arrays of any shape, as one row (1, values)."""
    return backend.xp.concat([backend.xp.reshape(part, (1, -1)) for part in parts], axis=1)


def above(backend: Backend, values: Array, threshold: float) -> Array:
    """1 above the threshold and 0 below it."""
    return backend.xp.astype(values > threshold, values.dtype)


def within(backend: Backend, values: Array, limit: float) -> Array:
    """The values, bent so that they stay within ± `limit`."""
    return limit * backend.xp.tanh(values * (1 / limit))


def identity_for(backend: Backend, values: Array, size: int) -> Array:
    """The identity matrix for `values` (n,), where a graph may leave n open up to `size`."""
    places = backend.cumulative_sum(0.0 * values + 1.0, axis=0) - 1.0
    return backend.take(backend.take(backend.constant(np.eye(size)), places), places, axis=1)
