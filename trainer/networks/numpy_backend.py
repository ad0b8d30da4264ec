"""NumPy as a `Backend`, for all that needs no derivative: it has nothing to compile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, softmax

from trainer.networks.backend import Array, ArrayBackend, Arrays, Backend, LoopBody


class NumpyBackend(ArrayBackend):
    xp: Any = np

    def constant(self, values: ArrayLike) -> Array:
        # Double precision, because a whole history has more minutes than float32 can count.
        return np.asarray(values, dtype=np.float64)

    site_weight = constant

    def take(self, values: Array, indices: Array, axis: int = 0) -> Array:
        return np.take(values, np.asarray(indices).astype(np.int64), axis=axis)

    def sigmoid(self, values: Array) -> Array:
        return expit(values)

    def softmax(self, values: Array, axis: int) -> Array:
        return softmax(values, axis=axis)

    def inverse(self, matrices: Array, identity: Array, size: int) -> Array:
        return np.linalg.inv(matrices)

    def stop_gradient(self, values: Array) -> Array:
        return values

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        outputs = []
        for rows in zip(*inputs, strict=True):
            state, output = body(state, rows)
            outputs.append(output)
        return state, tuple(np.stack(column) for column in zip(*outputs, strict=True))


NUMPY: Backend = NumpyBackend()
