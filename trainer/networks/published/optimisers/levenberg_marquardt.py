"""Levenberg-Marquardt, with the damping rule of Hagan and Menhaj that the papers' toolbox uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from edge_agent.series import Floats
from trainer.networks.published.optimisers.objective import Objective

# Given the weights, and then a damping, the solution of (J'J + damping I) step = J'r.
StepSolver = Callable[[Floats], Callable[[float], Floats]]
_MAX_DAMPING = 1e10
_FACTOR = 10.0


def by_cholesky(objective: Objective) -> StepSolver:
    """Exact, for any wiring."""
    return lambda weights: partial(_damped_step, *objective.normal_equations(weights))


@dataclass(frozen=True)
class LevenbergMarquardt:
    iterations: int = 100
    patience: int | None = 6
    first_damping: float = 1e-3  # the toolbox's
    least_damping: float = 1e-12
    solver: Callable[[Objective], StepSolver] = by_cholesky

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        damping, loss, solver = self.first_damping, objective.loss(weights), self.solver(objective)
        while True:
            step = solver(weights)
            while True:
                trial = weights - step(damping)
                trial_loss = objective.loss(trial)
                if trial_loss < loss:
                    break
                damping *= _FACTOR
                if damping > _MAX_DAMPING:
                    return
            weights, loss, damping = trial, trial_loss, max(damping / _FACTOR, self.least_damping)
            yield weights


def _damped_step(curvature: Floats, gradient: Floats, damping: float) -> Floats:
    try:
        factors = cho_factor(curvature + damping * np.eye(len(gradient)), check_finite=False)
    except np.linalg.LinAlgError:  # rounding outweighs the damping; no step, so more damping follows
        return np.zeros_like(gradient)
    return cho_solve(factors, gradient, check_finite=False)
