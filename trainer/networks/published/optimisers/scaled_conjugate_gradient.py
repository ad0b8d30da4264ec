"""Møller's scaled conjugate gradient: conjugate directions, with a trust region for a line search."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge_agent.series import Floats
from trainer.networks.published.optimisers.objective import Objective

_PROBE = 1e-3  # the step over which curvature is measured; gradients are in single precision
_MIN_SCALE, _MAX_SCALE = 1e-15, 1e15


@dataclass(frozen=True)
class ScaledConjugateGradient:
    iterations: int = 1000
    patience: int | None = 100

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        loss, gradient = objective.loss(weights), objective.gradient(weights)
        direction, scale, successes = -gradient, 1.0, 0
        while gradient.any():
            if direction @ gradient >= 0:
                direction = -gradient
            slope, length_squared = float(direction @ gradient), float(direction @ direction)
            probe = _PROBE / np.sqrt(length_squared)
            curvature = float(
                direction @ (objective.gradient(weights + probe * direction) - gradient) / probe
            )

            agreement = -1.0  # between the fall in loss and the fall that a parabola foretold
            while not agreement > 0:
                if curvature + scale * length_squared <= 0:
                    scale = -2 * curvature / length_squared
                distance = -slope / (curvature + scale * length_squared)
                trial_loss = objective.loss(weights + distance * direction)
                agreement = 2 * (trial_loss - loss) / (distance * slope)
                if agreement > 0.75:
                    scale = max(scale / 2, _MIN_SCALE)
                elif not agreement >= 0.25:
                    scale *= 4
                if scale > _MAX_SCALE:
                    return

            weights, loss, successes = weights + distance * direction, trial_loss, successes + 1
            before, gradient = gradient, objective.gradient(weights)
            kept = (before - gradient) @ gradient / slope if successes % len(weights) else 0.0
            direction = kept * direction - gradient
            yield weights
