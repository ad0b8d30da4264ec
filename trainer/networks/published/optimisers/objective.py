"""A sum of squares over samples, with the derivatives that the optimisers ask for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np

from edge_agent.series import Floats, Instants
from trainer.networks.backend import JAX, Array, Arrays, Backend
from trainer.networks.numpy_backend import NUMPY

# (backend, flat weights, arrays with a row for each sample) to residuals (samples, ...). It must be
# hashable: JAX compiles it once. A sample whose arrays are all zero must have no residual.
Misfit = Callable[[Backend, Array, Arrays], Array]
_CHUNK = 256  # samples at a time, so that one compilation serves any number of them


@dataclass(frozen=True)
class Objective:
    """Half the sum of the squared residuals."""

    misfit: Misfit
    samples: Arrays

    def __len__(self) -> int:
        return len(self.samples[0])

    def loss(self, weights: Floats) -> float:
        """Infinite where the weights overflow."""
        with np.errstate(all="ignore"):
            value = 0.5 * float(np.sum(self.misfit(NUMPY, weights, self.samples) ** 2))
        return value if np.isfinite(value) else np.inf

    def gradient(self, weights: Floats) -> Floats:
        single = weights.astype(np.float32)
        parts = [np.asarray(_gradient(self.misfit, single, chunk)) for chunk in self._chunks]
        return np.sum(parts, axis=0, dtype=np.float64)

    def normal_equations(self, weights: Floats) -> tuple[Floats, Floats]:
        """J'J and J'r, for the residuals r and their Jacobian J."""
        single = weights.astype(np.float32)
        curvature, gradient = np.zeros((len(weights), len(weights))), np.zeros(len(weights))
        for chunk in self._chunks:
            jacobian, residuals = map(np.asarray, _linearise(self.misfit, single, chunk))
            curvature += jacobian.T @ jacobian
            gradient += residuals @ jacobian
        return curvature, gradient

    def sample_by_sample(
        self, weights: Floats, change: Floats, order: Instants, rate: float, momentum: float
    ) -> tuple[Floats, Floats]:
        """One pass in that order, with a step after each sample. Returns the weights and the last step."""
        state = (weights.astype(np.float32), change.astype(np.float32))
        for first in range(0, len(order), _CHUNK):
            chosen = order[first : first + _CHUNK]
            state = _steps(self.misfit, state, self._chunk(chosen), len(chosen), rate, momentum)
        return np.asarray(state[0], dtype=np.float64), np.asarray(state[1], dtype=np.float64)

    @cached_property
    def _chunks(self) -> list[Arrays]:
        rows = np.arange(len(self))
        return [jax.device_put(self._chunk(rows[first : first + _CHUNK])) for first in rows[::_CHUNK]]

    def _chunk(self, rows: Instants) -> Arrays:
        padded = tuple(np.zeros((_CHUNK, *part.shape[1:]), np.float32) for part in self.samples)
        for target, part in zip(padded, self.samples, strict=True):
            target[: len(rows)] = part[rows]
        return padded


@partial(jax.jit, static_argnums=0)
def _gradient(misfit: Misfit, weights: Array, samples: Arrays) -> Array:
    return jax.grad(lambda at: 0.5 * jnp.sum(misfit(JAX, at, samples) ** 2))(weights)


@partial(jax.jit, static_argnums=0)
def _linearise(misfit: Misfit, weights: Array, samples: Arrays) -> tuple[Array, Array]:
    def residuals(at: Array, sample: Arrays) -> tuple[Array, Array]:
        values = misfit(JAX, at, tuple(part[None] for part in sample)).ravel()
        return values, values

    jacobian, values = jax.vmap(jax.jacrev(residuals, has_aux=True), (None, 0))(weights, samples)
    return jacobian.reshape(-1, len(weights)), values.ravel()


@partial(jax.jit, static_argnums=0)
def _steps(misfit: Misfit, state: Arrays, samples: Arrays, count: int, rate: float, momentum: float) -> Array:
    def step(index: Array, state: Arrays) -> Arrays:
        weights, change = state
        sample = tuple(part[index][None] for part in samples)
        change = momentum * change - rate * _gradient(misfit, weights, sample)
        return weights + change, change

    return jax.lax.fori_loop(0, count, step, state)
