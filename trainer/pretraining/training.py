"""The training loop. Each step's examples follow from the seed and the step's number, so a run can resume."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from threadpoolctl import threadpool_limits

from edge_agent.errors import InputError
from edge_agent.system.files import write_atomically
from trainer.cores import in_parallel
from trainer.networks.backend import Array
from trainer.networks.pretrained.hourly import PretrainedWeights, new_weights
from trainer.networks.pretrained.weights_file import (
    archive_of,
    filled_from,
    named_arrays,
    read_archive,
    weights_content,
)
from trainer.pretraining.corpus import CorpusSeries
from trainer.pretraining.examples import ExampleSource
from trainer.pretraining.objective import gradient_of

CHECKPOINT_STEPS = 250
_SHARES, _EXAMPLES_A_SHARE = 2, 4  # a step's examples are shared out, so that two cores can work on them
_DRIVERS = ((0, 1), (0, 1), (0, 3))  # in each share's examples, step by step
_WARM_UP_STEPS = 100
_WEIGHT_DECAY = 0.03
_RATE, _RATE_FROM_TRAINED = 0.003, 0.001
_RUN_KEY = "run"


@dataclass(frozen=True)
class PretrainingRun:
    steps: int
    seed: int = 0
    start: PretrainedWeights | None = None  # to go on from, in place of random weights
    rate: float | None = None  # the highest learning rate


class Checkpoint(NamedTuple):
    step: Array
    weights: PretrainedWeights
    optimiser_state: Any


@cache  # an equal optimiser that is another object would be compiled again
def _optimiser(steps: int, highest_rate: float) -> Any:
    """Muon for the layers' weights, which here needs far fewer steps than Adam; Adam for the rest."""

    def rate(step: Array) -> Array:
        return highest_rate * jnp.minimum((step + 1) / min(_WARM_UP_STEPS, steps), 1.0) * (1 - step / steps)

    muon = optax.contrib.muon(rate, consistent_rms=0.2, weight_decay=_WEIGHT_DECAY, adam_b2=0.99)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


@partial(jax.jit, static_argnums=0)
def _updated(optimiser: Any, checkpoint: Checkpoint, gradients: list[PretrainedWeights]) -> Checkpoint:
    gradient = jax.tree.map(lambda *shares: sum(shares) / len(shares), *gradients)
    updates, state = optimiser.update(gradient, checkpoint.optimiser_state, checkpoint.weights)
    return Checkpoint(checkpoint.step + 1, optax.apply_updates(checkpoint.weights, updates), state)


def _fingerprint(corpus: list[CorpusSeries], run: PretrainingRun) -> str:
    digest = hashlib.sha256(f"{run.steps} {run.seed} {run.rate}".encode())
    digest.update(weights_content(run.start) if run.start else b"")
    for series in corpus:
        digest.update(
            series.load.tobytes()
            + series.weather.tobytes()
            + series.wind.tobytes()
            + series.calendar.tobytes()
        )
    return digest.hexdigest()


def pretrain(
    corpus: list[CorpusSeries],
    run: PretrainingRun,
    checkpoint_path: Path,
    report: Callable[[int, float | None], None],
) -> PretrainedWeights:
    """`report` gets the steps done: first those found in the checkpoint, and then, at each new checkpoint,
    also the error over the naive forecast's since the one before.
    """
    source = ExampleSource(corpus)
    if source.is_empty:
        raise InputError("no series has two weeks of load readings in a row. Give longer histories.")
    optimiser = _optimiser(run.steps, run.rate or (_RATE_FROM_TRAINED if run.start else _RATE))
    weights = run.start or new_weights(np.random.default_rng(run.seed))
    checkpoint = Checkpoint(np.int32(0), weights, optimiser.init(weights))
    fingerprint = _fingerprint(corpus, run)
    if checkpoint_path.exists():
        saved = read_archive(checkpoint_path)
        if str(saved.get(_RUN_KEY)) != fingerprint:
            raise InputError(
                f"{checkpoint_path} is from a run with other data, steps, seed, rate or starting weights. "
                "Repeat that run's command to resume it, or delete the file."
            )
        checkpoint = filled_from(checkpoint, saved, checkpoint_path)
    report(int(checkpoint.step), None)

    def gradient_for(step: int, share: int) -> tuple[PretrainedWeights, float]:
        random, drivers = (
            np.random.default_rng([run.seed, step, share]),
            _DRIVERS[step % len(_DRIVERS)][share],
        )
        batch = jax.tree.map(
            lambda *parts: np.stack(parts), *source.batch(random, _EXAMPLES_A_SHARE, drivers)
        )
        gradient, error = gradient_of(checkpoint.weights, batch)
        return gradient, float(error)

    errors: list[float] = []
    with threadpool_limits(1):
        for step in range(int(checkpoint.step), run.steps):
            gradients, step_errors = zip(
                *in_parallel(partial(gradient_for, step), range(_SHARES)), strict=True
            )
            checkpoint = _updated(optimiser, checkpoint, list(gradients))
            errors += filter(np.isfinite, step_errors)
            if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == run.steps:
                write_atomically(
                    checkpoint_path, archive_of({_RUN_KEY: fingerprint, **named_arrays(checkpoint)})
                )
                report(step + 1, float(np.exp(np.mean(errors))) if errors else None)
                errors.clear()
    return jax.tree.map(np.asarray, checkpoint.weights)
