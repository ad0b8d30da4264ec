"""What a network is written against: the Array API, and the few operations it lacks or does badly.

A network is one function of a `Backend`. Given `JAX` it can be trained; given the backend in
`trainer.networks.graph` it becomes an ONNX graph. Arrays are float32 with static shapes. ndonnx wants an
index for every axis (`x[0, ...]`), and puts an `If` node in each `@` and `max`, so use the methods here.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

Array = Any  # a JAX array or an ndonnx array
Arrays = tuple[Array, ...]
LoopBody = Callable[[Arrays, Arrays], tuple[Arrays, Arrays]]  # (state, inputs) to (state, outputs)
MIN_EIGENVALUE = 2e-4  # of a matrix that is given to `inverse`
# For `jax.jit`. Most of a site's fit is compiling, which XLA's older code generator does in half the time.
QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}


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

    def is_number(self, values: Array) -> Array:
        """0 for NaN, and 1 for all else."""

    def nan_to_zero(self, values: Array) -> Array: ...

    # The rest let a graph leave sizes open. `xp.reshape` can infer only one.

    def split_axis(self, values: Array, axis: int, like: Array) -> Array:
        """That axis as two, of which the second is as long as `like`."""

    def flatten(self, values: Array) -> Array:
        """All axes after the first as one."""

    def places_of(self, flags: Array) -> Array:
        """The positions of those that are not 0."""

    def choose(self, flag: Array, work: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        """`work` is done only if the flag is not 0."""

    def for_each_row(self, work: Callable[[Mapping[str, Array]], Array], batch: Mapping[str, Array]) -> Array:
        """One row at a time, so that each gives the same digits in a batch of any size."""

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        """Run `body` along the first axis of the inputs. Returns the last state and the stacked outputs."""


class ArrayBackend:
    """What JAX and NumPy do alike."""

    xp: Any

    def matmul(self, left: Array, right: Array) -> Array:
        return left @ right

    def max(self, values: Array, axis: int) -> Array:
        return self.xp.max(values, axis=axis)

    def mean(self, values: Array, axis: int) -> Array:
        return self.xp.mean(values, axis=axis)

    def cumulative_sum(self, values: Array, axis: int) -> Array:
        return self.xp.cumsum(values, axis=axis)

    def is_number(self, values: Array) -> Array:
        return (~self.xp.isnan(values)).astype(values.dtype)

    def nan_to_zero(self, values: Array) -> Array:
        return self.xp.where(self.xp.isnan(values), 0.0, values)

    def split_axis(self, values: Array, axis: int, like: Array) -> Array:
        return values.reshape(*values.shape[:axis], -1, len(like), *values.shape[axis + 1 :])

    def flatten(self, values: Array) -> Array:
        return values.reshape(len(values), -1)

    def places_of(self, flags: Array) -> Array:
        return self.xp.flatnonzero(flags).astype(flags.dtype)

    def choose(self, flag: Array, work: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        return work() if flag else otherwise

    def for_each_row(self, work: Callable[[Mapping[str, Array]], Array], batch: Mapping[str, Array]) -> Array:
        rows = zip(*batch.values(), strict=True)
        return self.xp.stack([work(dict(zip(batch, row, strict=True))) for row in rows])


@jax.custom_jvp
def _inverse(matrices: Array) -> Array:
    """By Gauss-Jordan sweeps. JAX's own shares a batch among its threads, and two at once can deadlock."""
    identity = jnp.eye(matrices.shape[-1])

    def sweep(place: Array, swept: Array) -> Array:
        row, unit = swept[..., place, :], identity[place]
        outer = (row - unit)[..., None] * (row - unit)[..., None, :]
        return swept - outer / row[..., place, None, None] - 2 * jnp.outer(unit, unit)

    return -jax.lax.fori_loop(0, len(identity), sweep, matrices)


@_inverse.defjvp
def _change_of_inverse(given: Arrays, changes: Arrays) -> tuple[Array, Array]:
    inverse = _inverse(*given)
    return inverse, -inverse @ changes[0] @ inverse


class JaxBackend(ArrayBackend):
    xp: Any = jnp

    def constant(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, dtype=np.float32)

    site_weight = constant

    def take(self, values: Array, indices: Array, axis: int = 0) -> Array:
        return jnp.take(values, jnp.asarray(indices).astype(np.int32), axis=axis, mode="clip")

    def sigmoid(self, values: Array) -> Array:
        return jax.nn.sigmoid(values)

    def softmax(self, values: Array, axis: int) -> Array:
        return jax.nn.softmax(values, axis=axis)

    def inverse(self, matrices: Array, identity: Array, size: int) -> Array:
        return _inverse(matrices)

    def stop_gradient(self, values: Array) -> Array:
        return jax.lax.stop_gradient(values)

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        return jax.lax.scan(body, state, tuple(inputs))


JAX: Backend = JaxBackend()
