"""Each optimiser against an answer from elsewhere."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import least_squares

from trainer.networks.published.optimisers.back_propagation import BackPropagation
from trainer.networks.published.optimisers.levenberg_marquardt import LevenbergMarquardt
from trainer.networks.published.optimisers.objective import Objective
from trainer.networks.published.optimisers.particle_swarm import ParticleSwarm
from trainer.networks.published.optimisers.scaled_conjugate_gradient import ScaledConjugateGradient
from trainer.networks.published.optimisers.stopping import minimise


def decay(backend, weights, samples):
    time, value, present = samples
    return (weights[0] * backend.xp.exp(-weights[1] * time) + weights[2] - value) * present


def rosenbrock(backend, weights, samples):
    valley, distance = 10 * (weights[1] - weights[0] ** 2), 1 - weights[0]
    return backend.xp.stack([valley * samples[0], distance * samples[0]], axis=1)


def linear(backend, weights, samples):
    return samples[0] @ weights - samples[1]


ROSENBROCK = Objective(rosenbrock, (np.ones(1),))


def solve(optimiser, objective, start):
    return minimise(optimiser, objective, objective, np.array(start, float), np.random.default_rng(0))


def linear_problem(rows=300, columns=6):
    random = np.random.default_rng(1)
    inputs = random.normal(size=(rows, columns))
    targets = inputs @ random.uniform(-1, 1, columns) + 0.1 * random.normal(size=rows)
    return Objective(linear, (inputs, targets)), np.linalg.lstsq(inputs, targets)[0]


@pytest.mark.parametrize("optimiser", [LevenbergMarquardt(), ScaledConjugateGradient()])
def test_a_noisy_decay_is_fitted_as_scipy_fits_it(optimiser):
    time = np.linspace(0, 4, 300)  # more than one chunk, and a padded one
    value = 2.5 * np.exp(-1.3 * time) + 0.5 + 0.05 * np.random.default_rng(0).normal(size=300)
    expected = least_squares(lambda w: w[0] * np.exp(-w[1] * time) + w[2] - value, [1, 1, 0], method="lm")
    found = solve(optimiser, Objective(decay, (time, value, np.ones(300))), [1, 1, 0])
    np.testing.assert_allclose(found.weights, expected.x, rtol=1e-4)
    assert found.training_loss[-1] == pytest.approx(expected.cost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimiser", [LevenbergMarquardt(), ScaledConjugateGradient(), ParticleSwarm(iterations=400)]
)
def test_the_floor_of_rosenbrocks_valley_is_found_and_the_loss_never_rises(optimiser):
    found = solve(optimiser, ROSENBROCK, [-1.2, 1])
    np.testing.assert_allclose(found.weights, [1, 1], atol=5e-3)
    assert (np.diff(found.training_loss) <= 0).all()


def test_levenberg_marquardts_first_step_solves_the_damped_normal_equations():
    objective = Objective(linear, (np.array([[0.01], [0.03]]), np.array([0.02, 0.06])))
    # J'J = 0.001 and J'r = -0.002. With the first damping, 0.001, the step is 0.002 / 0.002.
    assert solve(LevenbergMarquardt(iterations=1), objective, [0]).weights == pytest.approx([1], rel=1e-5)


def test_conjugate_gradient_needs_about_a_step_a_dimension_on_a_quadratic():
    objective, expected = linear_problem()
    found = solve(ScaledConjugateGradient(iterations=8), objective, np.zeros(6))
    np.testing.assert_allclose(found.weights, expected, atol=1e-4)


def test_back_propagation_takes_the_steps_of_a_hand_calculation():
    objective = Objective(linear, (np.ones((2, 1)), np.ones(2)))
    passes = BackPropagation(rate=0.3, momentum=0.9).steps(objective, np.zeros(1), np.random.default_rng(0))
    # Changes: 0.3; 0.27 + 0.3 * 0.7 = 0.48; 0.432 + 0.3 * 0.22 = 0.498; 0.4482 - 0.3 * 0.278 = 0.3648.
    assert np.ravel(list(islice(passes, 2))) == pytest.approx([0.78, 1.6428])


def test_the_adaptive_schedule_starts_at_its_own_rate_and_momentum():
    objective = Objective(linear, (np.ones((2, 1)), np.ones(2)))
    passes = BackPropagation(adaptive=True).steps(objective, np.zeros(1), np.random.default_rng(0))
    assert next(passes) == pytest.approx([0.6 + 0.5 * 0.6 + 0.6 * 0.4])


def test_back_propagation_approaches_the_least_squares_line():
    objective, expected = linear_problem()
    found = solve(BackPropagation(rate=0.0002, iterations=30), objective, np.zeros(6))
    np.testing.assert_allclose(found.weights, expected, atol=2e-3)


def test_a_rate_that_overflows_leaves_the_best_finite_weights():
    found = solve(BackPropagation(rate=50.0), linear_problem()[0], np.zeros(6))
    assert found.weights.tolist() == [0] * 6


def test_no_particle_outruns_the_speed_limit():
    far = Objective(linear, (np.ones((1, 1)), np.array([100.0])))
    found = solve(ParticleSwarm(iterations=10), far, [0])
    assert 0.4 < found.weights[0] <= 0.4 + 10 * 0.4  # the scatter, then ten steps


@dataclass
class Scripted:
    path: list
    iterations: int = 100
    patience: int = 6

    def steps(self, objective, weights, random):
        return (np.array([each]) for each in self.path)


def test_training_stops_after_six_validation_failures_and_returns_the_best_weights():
    distance_from_zero = Objective(linear, (np.ones((1, 1)), np.zeros(1)))
    found = solve(Scripted([3.0, 4.0, 2.0, *[2.5] * 6, 0.0]), distance_from_zero, [9])
    assert (found.weights.tolist(), len(found.validation_loss)) == ([2.0], 1 + 3 + 6)
