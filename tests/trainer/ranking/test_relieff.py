import numpy as np
import pytest
from scipy.stats import pearsonr

from trainer.ranking.ranking import correlations, rank_inputs
from trainer.ranking.relieff import MAX_PROBES, relieff_weights

# As shares of their ranges: a = 0, 0.2, 1; b = 0, 1, 0.5; target = 0, 0.25, 1.
# Distances: rows 0-1 1.2, rows 0-2 1.5, rows 1-2 1.3.
INPUTS = np.array([[10.0, 0], [12, 4], [20, 2]])
TARGET = np.array([100.0, 150, 300])


def test_weights_with_one_neighbour_match_a_hand_calculation():
    # Pairs 0-1, 1-0, 2-1. The target's differences sum to 0.25 + 0.25 + 0.75 = 1.25, of 3 pairs.
    # a: differences 0.2 + 0.2 + 0.8 = 1.2; times the target's, 0.05 + 0.05 + 0.6 = 0.7.
    # b: differences 1 + 1 + 0.5 = 2.5; times the target's, 0.25 + 0.25 + 0.375 = 0.875.
    expected = [0.7 / 1.25 - 0.5 / 1.75, 0.875 / 1.25 - 1.625 / 1.75]
    assert relieff_weights(INPUTS, TARGET, 1) == pytest.approx(expected)


@pytest.mark.parametrize("neighbours", [2, 50])
def test_weights_with_every_row_as_a_neighbour_match_a_hand_calculation(neighbours):
    # Each of the pairs 0-1, 0-2, 1-2 counts alike. The target's differences: 0.25 + 1 + 0.75 = 2.
    # a: 0.2 + 1 + 0.8 = 2, and 0.05 + 1 + 0.6 = 1.65. b: 1 + 0.5 + 0.5 = 2, and 0.25 + 0.5 + 0.375 = 1.125.
    expected = [1.65 / 2 - 0.35 / 1, 1.125 / 2 - 0.875 / 1]
    assert relieff_weights(INPUTS, TARGET, neighbours) == pytest.approx(expected)


def test_rows_with_a_gap_are_left_out():
    inputs, target = np.vstack([INPUTS, [np.nan, 99], [99, 99]]), np.append(TARGET, [999, np.nan])
    assert relieff_weights(inputs, target, 1) == pytest.approx(relieff_weights(INPUTS, TARGET, 1))
    assert correlations(inputs, target) == pytest.approx([pearsonr(x, TARGET)[0] for x in INPUTS.T])


def test_what_never_changes_scores_zero():
    flat = np.column_stack([INPUTS[:, 0], np.full(3, 0.1)])
    for scores in (relieff_weights, correlations):
        assert scores(flat, TARGET)[1] == 0
        assert scores(INPUTS, np.full(3, 0.1)).tolist() == [0, 0]
        assert scores(INPUTS[:1], TARGET[:1]).tolist() == [0, 0]


@pytest.mark.parametrize("rows", [500, 2 * MAX_PROBES])
def test_relieff_finds_a_bend_that_correlation_misses(rows):
    inputs = np.random.default_rng(1).uniform(-1, 1, (rows, 4))
    target = 3 * np.abs(inputs[:, 2]) - 0.6 * inputs[:, 0]  # heating and cooling, and a weak slope
    assert rank_inputs(inputs, target, "relieff", 10)[:2].tolist() == [2, 0]
    assert rank_inputs(inputs, target, "correlation")[0] == 0
