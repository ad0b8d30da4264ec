"""Levenberg-Marquardt, with the damping rule of Hagan and Menhaj that the papers' toolbox uses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from edge_agent.series import Floats
from trainer.networks.optimisers.objective import Objective

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-12, 1e10
_FACTOR = 10.0


@dataclass(frozen=True)
class LevenbergMarquardt:
    iterations: int = 100
    patience: int | None = 6

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        damping, loss = _FIRST_DAMPING, objective.loss(weights)
        while True:
            curvature, gradient = objective.normal_equations(weights)
            while True:
                trial = weights - _damped_step(curvature, gradient, damping)
                trial_loss = objective.loss(trial)
                if trial_loss < loss:
                    break
                damping *= _FACTOR
                if damping > _MOST_DAMPING:
                    return
            weights, loss, damping = trial, trial_loss, max(damping / _FACTOR, _LEAST_DAMPING)
            yield weights


def _damped_step(curvature: Floats, gradient: Floats, damping: float) -> Floats:
    try:
        factors = cho_factor(curvature + damping * np.eye(len(gradient)), check_finite=False)
    except np.linalg.LinAlgError:  # rounding outweighs the damping; no step, so more damping follows
        return np.zeros_like(gradient)
    return cho_solve(factors, gradient, check_finite=False)
