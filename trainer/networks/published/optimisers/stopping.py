"""Running an optimiser, and stopping it early when the validation loss no longer falls."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np

from edge_agent.series import Floats
from trainer.networks.published.optimisers.objective import Objective


class Optimiser(Protocol):
    @property
    def iterations(self) -> int: ...

    @property
    def patience(self) -> int | None:
        """Stop after so many iterations with no better validation loss. None: never, and keep the last."""

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        """The weights after each iteration, until there is nothing more to gain."""


@dataclass(frozen=True)
class Descent:
    weights: Floats
    training_loss: tuple[float, ...]  # at the start, and after each iteration
    validation_loss: tuple[float, ...]


def minimise(
    optimiser: Optimiser,
    training: Objective,
    validation: Objective,
    weights: Floats,
    random: np.random.Generator,
) -> Descent:
    losses = [(training.loss(weights), validation.loss(weights))]
    best = 0
    for latest in islice(optimiser.steps(training, weights, random), optimiser.iterations):
        losses.append((training.loss(latest), validation.loss(latest)))
        if optimiser.patience is None or losses[-1][1] < losses[best][1]:
            weights, best = latest, len(losses) - 1
        elif len(losses) - 1 - best >= optimiser.patience:
            break
    return Descent(weights, *zip(*losses, strict=True))
