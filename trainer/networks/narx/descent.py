"""AdamW on a perceptron."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from trainer.networks.backend import QUICK_TO_COMPILE, Array
from trainer.networks.narx.perceptron import Perceptron

Loss = Callable[[Perceptron, Any, Array], Array]  # of the weights, a batch, and a dropout mask

STEPS_A_ROUND = 50
_WARM_UP = 0.1
_MASKS = 1024


class Schedule(NamedTuple):
    steps: int
    rate: float
    decay: float
    sparsity: float = 0.0  # the price of using an input at all, so that the useless ones fall away
    dropout: float = 0.0


def descend(
    loss: Loss,
    weights: Perceptron,
    examples_at: Callable[[Array], Any],
    candidates: Array,
    batch: int,
    schedule: Schedule,
    random: np.random.Generator,
) -> tuple[Perceptron, list[float]]:
    """Minimise `loss` over random batches of `candidates`. Returns the weights and each round's loss.

    The examples are picked outside the compiled code, so that it serves histories of any length.
    """
    rounds = max(1, round(schedule.steps / STEPS_A_ROUND))
    schedule = schedule._replace(steps=rounds * STEPS_A_ROUND)
    kept = random.random((_MASKS + batch, weights.second.shape[0])) >= schedule.dropout
    masks = jnp.asarray(kept / (1 - schedule.dropout), dtype=np.float32)
    state = _first_state(weights)
    curve = []
    for _ in range(rounds):
        batches = examples_at(random.choice(candidates, (STEPS_A_ROUND, batch)))
        offsets = random.integers(_MASKS, size=STEPS_A_ROUND, dtype=np.int32)
        weights, state, mean_loss = _round(loss, weights, state, batches, masks, offsets, schedule)
        curve.append(float(mean_loss))
    return jax.tree.map(np.asarray, weights), curve


def _optimiser(schedule: Schedule) -> Any:
    def rate(step: Array) -> Array:
        done = (step + 1) / schedule.steps
        return schedule.rate * jnp.minimum(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))

    return optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(rate, b2=0.99, weight_decay=schedule.decay)
    )


@jax.jit
def _first_state(weights: Perceptron) -> Any:
    return _optimiser(Schedule(1, 0.0, 0.0)).init(weights)


@partial(jax.jit, static_argnums=0, compiler_options=QUICK_TO_COMPILE)
def _round(
    loss: Loss,
    weights: Perceptron,
    state: Any,
    batches: Any,
    masks: Array,
    offsets: Array,
    schedule: Schedule,
) -> tuple[Perceptron, Any, Array]:
    def penalised(weights: Perceptron, batch: Any, offset: Array) -> tuple[Array, Array]:
        error = loss(weights, batch, jax.lax.dynamic_slice_in_dim(masks, offset, len(masks) - _MASKS))
        use_of_inputs = jnp.sqrt(jnp.sum(weights.first**2, axis=1) + weights.linear[:, 0] ** 2 + 1e-8)
        return error + schedule.sparsity * use_of_inputs.sum(), error

    def step(carried: tuple[Perceptron, Any], given: tuple[Any, Array]) -> tuple[Any, Array]:
        weights, state = carried
        gradient, error = jax.grad(penalised, has_aux=True)(weights, *given)
        updates, state = _optimiser(schedule).update(gradient, state, weights)
        return (optax.apply_updates(weights, updates), state), error

    (weights, state), errors = jax.lax.scan(step, (weights, state), (batches, offsets))
    return weights, state, errors.mean()
