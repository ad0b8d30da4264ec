"""What a network is written against: the Array API, and the few operations it lacks or does badly.

A network is one function of a `Backend`. Given `JAX` it can be trained; given the backend in
`trainer.networks.graph` it becomes an ONNX graph. Arrays are float32 with static shapes. ndonnx wants an
index for every axis (`x[0, ...]`), and puts an `If` node in each `@` and `max`, so use the methods here.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

Array = Any  # a JAX array or an ndonnx array
Arrays = tuple[Array, ...]
LoopBody = Callable[[Arrays, Arrays], tuple[Arrays, Arrays]]  # (state, inputs) to (state, outputs)
MIN_EIGENVALUE = 2e-4  # of a matrix that is given to `inverse`


class Backend(Protocol):
    xp: Any  # the Array API namespace

    def constant(self, values: ArrayLike) -> Array:
        """The values as float32."""

    def site_weight(self, values: ArrayLike) -> Array:
        """Likewise, but kept apart in a file, so that an agent can run many sites on one loaded graph."""

    def matmul(self, left: Array, right: Array) -> Array: ...

    def take(self, values: Array, indices: Array, axis: int = 0) -> Array:
        """Like `numpy.take`. Indices have any shape and are not negative; computed ones are whole floats."""

    def sigmoid(self, values: Array) -> Array: ...

    def softmax(self, values: Array, axis: int) -> Array: ...

    def max(self, values: Array, axis: int) -> Array: ...

    def mean(self, values: Array, axis: int) -> Array: ...

    def cumulative_sum(self, values: Array, axis: int) -> Array: ...

    def inverse(self, matrices: Array, identity: Array, size: int) -> Array:
        """Of symmetric matrices with ones on their diagonals, and no eigenvalue below MIN_EIGENVALUE.

        A graph may leave their size open: it is that of `identity`, and at most `size`.
        """

    def stop_gradient(self, values: Array) -> Array: ...

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        """Run `body` along the first axis of the inputs. Returns the last state and the stacked outputs."""


class JaxBackend:
    xp: Any = jnp

    def constant(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, dtype=np.float32)

    site_weight = constant

    def matmul(self, left: Array, right: Array) -> Array:
        return left @ right

    def take(self, values: Array, indices: Array, axis: int = 0) -> Array:
        return jnp.take(values, jnp.asarray(indices).astype(np.int32), axis=axis, mode="clip")

    def sigmoid(self, values: Array) -> Array:
        return jax.nn.sigmoid(values)

    def softmax(self, values: Array, axis: int) -> Array:
        return jax.nn.softmax(values, axis=axis)

    def max(self, values: Array, axis: int) -> Array:
        return jnp.max(values, axis=axis)

    def mean(self, values: Array, axis: int) -> Array:
        return jnp.mean(values, axis=axis)

    def cumulative_sum(self, values: Array, axis: int) -> Array:
        return jnp.cumsum(values, axis=axis)

    def inverse(self, matrices: Array, identity: Array, size: int) -> Array:
        return jnp.linalg.inv(matrices)

    def stop_gradient(self, values: Array) -> Array:
        return jax.lax.stop_gradient(values)

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        return jax.lax.scan(body, state, tuple(inputs))


JAX: Backend = JaxBackend()
