"""Particle swarm, with falling inertia and a constriction factor. The defaults are Shezi's Table 4.1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge_agent.series import Floats
from trainer.networks.published.optimisers.objective import Objective


@dataclass(frozen=True)
class ParticleSwarm:
    particles: int = 20
    iterations: int = 100
    own_pull: float = 2.0  # c1
    swarm_pull: float = 2.0  # c2
    inertia: tuple[float, float] = (1.0, 0.4)
    constriction: float = 0.729
    top_speed: float = 0.4
    scatter: float = 0.4  # one particle starts at the given weights, the others up to this far from each
    patience: int | None = None

    def steps(self, objective: Objective, weights: Floats, random: np.random.Generator) -> Iterator[Floats]:
        shape = (self.particles, len(weights))
        positions = weights + random.uniform(-self.scatter, self.scatter, shape)
        positions[0] = weights
        velocities = np.zeros(shape)
        bests, best_losses = positions.copy(), np.array([objective.loss(each) for each in positions])
        for inertia in np.linspace(*self.inertia, self.iterations):
            pull = self.own_pull * random.random(shape) * (bests - positions)
            pull += self.swarm_pull * random.random(shape) * (bests[best_losses.argmin()] - positions)
            velocities = self.constriction * (inertia * velocities + pull)
            velocities = np.clip(velocities, -self.top_speed, self.top_speed)
            positions += velocities
            losses = np.array([objective.loss(each) for each in positions])
            better = losses < best_losses
            bests[better], best_losses[better] = positions[better], losses[better]
            yield bests[best_losses.argmin()].copy()
