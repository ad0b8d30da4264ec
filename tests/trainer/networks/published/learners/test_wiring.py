"""Each of the papers' wirings, by what its paths and feedback must do."""

from dataclasses import replace

import numpy as np
import pytest

from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.mehmood import WIRINGS
from trainer.networks.published.optimisers.objective import Objective

tanh = np.tanh
# For one input x, with every weight 0.5: the output and what is fed back, given what was fed back (s).
BY_HAND = {
    "ffnn": lambda x, s: (tanh(x / 2) / 2, 0),
    "cascade": lambda x, s: ((x + tanh(x / 2)) / 2, 0),
    "rnn-local": lambda x, s: ((h := tanh((x + s) / 2)) / 2, h),
    "rnn-global": lambda x, s: (y := tanh((x + s) / 2) / 2, y),
    "cascade-rnn-local": lambda x, s: ((x + (h := tanh((x + s) / 2))) / 2, h),
    "cascade-rnn-global": lambda x, s: (y := (x + tanh((x + s) / 2)) / 2, y),
    "ffnn-3": lambda x, s: (tanh(tanh(x / 2) / 2), 0),
    "cascade-3": lambda x, s: ((x + (h := tanh(x / 2)) + tanh((x + h) / 2)) / 2, 0),
}
WEIGHTS_FOR_NINE_INPUTS = {
    "ffnn": 81 + 9,
    "cascade": 81 + 9 + 9,
    "rnn-local": 81 + 81 + 9,
    "rnn-global": 81 + 9 + 9,
    "cascade-rnn-local": 81 + 81 + 9 + 9,
    "cascade-rnn-global": 81 + 9 + 9 + 9,
    "ffnn-3": 81 + 162 + 18,
    "cascade-3": 81 + (81 + 81) + (9 + 9 + 9),
}
RANDOM = np.random.default_rng(0)


def circuit_of(name, inputs):
    """With one input, a ninth of the units, so that it can be worked by hand."""
    wiring = WIRINGS[name][0]
    return replace(wiring, hidden=tuple(units * inputs // 9 for units in wiring.hidden)).sized(inputs, 1)


@pytest.mark.parametrize("name", WIRINGS)
def test_three_steps_agree_with_the_wirings_formula(name):
    circuit, signal = circuit_of(name, 1), [1.0, -0.4, 0.0]
    weights = np.full_like(circuit.random_weights(RANDOM), 0.5)
    expected, state = [], 0
    for value in signal:
        output, state = BY_HAND[name](value, state)
        expected.append(output)
    assert circuit.run(NUMPY, weights, np.reshape(signal, (1, 3, 1))).ravel() == pytest.approx(expected)


@pytest.mark.parametrize("name", WIRINGS)
def test_it_has_a_weight_for_each_path_and_no_biases(name):
    assert len(circuit_of(name, 9).random_weights(RANDOM)) == WEIGHTS_FOR_NINE_INPUTS[name]


@pytest.mark.parametrize("name", WIRINGS)
def test_only_a_cascade_still_hears_its_inputs_once_the_first_layer_is_cut(name):
    circuit = circuit_of(name, 9)
    weights = circuit.random_weights(RANDOM)
    weights[: np.prod(circuit.shapes[0])] = 0
    assert circuit.run(NUMPY, weights, RANDOM.normal(size=(1, 2, 9))).any() == name.startswith("cascade")


def test_a_logistic_layer_adds_its_biases():
    circuit = Wiring((1,), activation="logistic").sized(1, 1)
    output = circuit.run(NUMPY, np.array([2.0, -2.0, 4.0, 1.0]), np.ones((1, 1, 1)))
    assert output.item() == pytest.approx(4 * 0.5 + 1)


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["hidden", "output"])
def test_the_gradient_runs_back_through_time(feedback):
    circuit = Wiring((2,), feedback=feedback, bias=False).sized(1, 1)
    weights = np.linspace(0.4, 1.1, len(circuit.random_weights(RANDOM)))
    # The only input comes three steps before the only target, so a gradient cut at one step would be 0.
    objective = Objective(circuit, (np.array([[[1.0], [0], [0], [0]]]), *np.ones((2, 1, 1, 1))))
    nudges = 1e-6 * np.eye(len(weights))
    slopes = [(objective.loss(weights + each) - objective.loss(weights - each)) / 2e-6 for each in nudges]
    assert abs(slopes[0]) > 1e-3
    np.testing.assert_allclose(objective.gradient(weights), slopes, rtol=1e-3)
