"""How a wired network starts, steps and is chosen."""

from dataclasses import replace

import numpy as np
import pytest

from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.learners.closed_loop import closed_loop_error
from trainer.networks.published.learners.codes import SingleBinned
from trainer.networks.published.learners.learner import FitResult, TrainingSet
from trainer.networks.published.learners.network import NeuralLearner, Search, _Course
from trainer.networks.published.learners.one_layer_steps import OneLayerSteps
from trainer.networks.published.learners.wiring import Wiring, WithinTolerance
from trainer.networks.published.optimisers.levenberg_marquardt import LevenbergMarquardt, by_cholesky
from trainer.networks.published.optimisers.objective import Objective
from trainer.networks.recipe import FitSettings

LOGISTIC = Wiring((3,), activation="logistic")


class Linear:
    def __init__(self, gain, offset=0.0):
        self.gain, self.offset = gain, offset

    def step(self, backend, inputs, state):
        return self.gain * inputs[:, :1] + self.offset, state


def steady_load(hours=200):
    return TrainingSet(np.full((hours, 1), 100.0), np.full((hours, 1), 100.0), np.zeros(1, bool))


def test_no_unit_of_a_wide_layer_starts_saturated_and_the_papers_bound_holds():
    random = np.random.default_rng(0)
    circuit = replace(LOGISTIC, hidden=(10,)).sized(107, 1)
    (matrix, bias), _ = circuit.layers(circuit.random_weights(random, bound=1.26))
    assert np.abs(random.random((500, 107)) @ matrix + bias).max() < 3  # the logistic is within 0.05 to 0.95
    assert np.abs(circuit.random_weights(random, bound=0.1)).max() <= 0.1


@pytest.mark.parametrize("damping", [10.0, 0.1])
def test_the_step_without_a_jacobian_is_the_one_that_jaxs_jacobian_gives(damping):
    random = np.random.default_rng(0)
    circuit = LOGISTIC.sized(6, 1)
    scored = (random.random((200, 1, 1)) > 0.1).astype(float)
    objective = Objective(circuit, (random.random((200, 1, 6)), random.random((200, 1, 1)), scored))
    weights = circuit.random_weights(random)
    exact = by_cholesky(objective)(weights)(damping)
    assert np.linalg.norm(OneLayerSteps(objective)(weights)(damping) - exact) < 0.05 * np.linalg.norm(exact)


def test_the_damping_starts_where_it_is_told_and_stops_at_its_floor():
    asked = []

    def solver(objective):
        return lambda weights: lambda damping: asked.append(damping) or 0.1 * weights

    objective = Objective(lambda backend, weights, samples: weights, (np.ones(1),))
    steps = LevenbergMarquardt(first_damping=10, least_damping=0.1, solver=solver).steps(
        objective, np.ones(1), None
    )
    for _ in range(4):
        next(steps)
    assert asked == pytest.approx([10, 1, 0.1, 0.1])


def test_in_closed_loop_an_error_of_one_percent_an_hour_compounds():
    expected = 100 * np.mean(1.01 ** np.arange(1, 25) - 1)
    assert closed_loop_error(Linear(1.01), steady_load(), [1]) == pytest.approx(expected)
    assert closed_loop_error(Linear(1.01), steady_load(), [0]) == pytest.approx(1)


@pytest.mark.parametrize(("lags", "winner"), [((), 0), ((1,), 1)])
def test_the_closed_loop_picks_a_steady_start_over_one_that_is_better_an_hour_ahead(
    lags, winner, monkeypatch
):
    rivals = [FitResult(Linear(1.01), error=1.0), FitResult(Linear(0, 102), error=2.0)]
    fits = iter(rivals)
    monkeypatch.setattr(_Course, "train", lambda *_: next(fits))
    network = NeuralLearner(LOGISTIC, (), search=Search(restarts=2, closed_loop_lags=lags))
    assert network.fit(steady_load(), FitSettings()).predictor is rivals[winner].predictor


def test_an_output_within_the_tolerance_has_no_error():
    circuit = Wiring((1,), activation="linear", bias=False).sized(1, 1)
    samples = np.reshape([0.95, 0.7], (2, 1, 1)), np.ones((2, 1, 1)), np.ones((2, 1, 1))
    assert WithinTolerance(circuit, 0.1)(NUMPY, np.ones(2), samples).ravel() == pytest.approx([0, -0.3])


def test_a_single_binned_unit_gives_the_middle_of_a_sixteenth():
    code = SingleBinned()
    units = np.concatenate([code.encode(np.array([[0.26], [0.31]])) + 0.02, [[-1.0], [2.0]]])
    assert code.decode(NUMPY, units).ravel() == pytest.approx([0.28125, 0.28125, 1 / 32, 31 / 32])
