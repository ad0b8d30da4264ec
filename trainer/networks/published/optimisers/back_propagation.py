"""Back-propagation with momentum, pattern by pattern."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge_agent.series import Floats
from trainer.networks.published.optimisers.objective import Objective

_COARSE_ERROR = 0.35  # squared error for each pattern, summed over the outputs


@dataclass(frozen=True)
class BackPropagation:
    rate: float = 0.3
    momentum: float = 0.9
    adaptive: bool = False  # follow `adaptive_schedule` instead
    iterations: int = 150  # passes over the patterns
    patience: int | None = 30

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        change, fine_passes = np.zeros_like(weights), 0
        while np.isfinite(weights).all():
            rate, momentum = adaptive_schedule(fine_passes) if self.adaptive else (self.rate, self.momentum)
            order = random.permutation(len(objective))
            weights, change = objective.sample_by_sample(weights, change, order, rate, momentum)
            if self.adaptive and (fine_passes or 2 * objective.loss(weights) / len(order) < _COARSE_ERROR):
                fine_passes += 1
            yield weights


def adaptive_schedule(passes: int) -> tuple[float, float]:
    """The Crete thesis's rate and momentum, so many passes after the error first fell below its limit.

    >>> [tuple(round(value, 3) for value in adaptive_schedule(passes)) for passes in (0, 10, 27, 99)]
    [(0.6, 0.5), (0.4, 0.7), (0.09, 0.92), (0.01, 0.92)]
    """
    rate = max(0.6 - 0.02 * passes, 0.1 - 0.005 * (passes - 25), 0.01)
    return rate, min(0.5 + 0.02 * passes, 0.92)
