"""ReliefF for regression (RReliefF, by Robnik-Šikonja and Kononenko).

An input earns weight where it differs between near neighbours whose targets differ too, and loses
weight where it differs and the targets do not. Unlike a correlation, this sees bends and interactions.
"""

import numpy as np
from scipy.spatial.distance import cdist

from edge_agent.series import Floats

MAX_PROBES = 2000  # rows whose neighbours are looked up; a longer table is sampled
_DISTANCES_AT_ONCE = 4_000_000


def relieff_weights(inputs: Floats, target: Floats, neighbours: int = 10) -> Floats:
    """A weight from -1 to 1 for each column of `inputs` (rows, columns). Rows with a gap are left out.

    Differences are shares of each column's range, distance is their sum, and the nearest `neighbours`
    rows count equally. A column that never changes weighs 0, as all do if the target never changes.
    """
    if neighbours < 1:
        raise ValueError("ReliefF needs at least one neighbour")
    inputs, target = complete_rows(inputs, target)
    if len(target) < 2:
        return np.zeros(inputs.shape[1])
    inputs, target = _to_unit_range(inputs), _to_unit_range(target)
    neighbours = min(neighbours, len(target) - 1)
    # Evenly spaced probes could all fall on one hour of the day.
    probes = np.random.default_rng(0).permutation(len(target))[:MAX_PROBES]

    pairs = len(probes) * neighbours
    target_differs, input_differs, both_differ = 0.0, np.zeros(inputs.shape[1]), np.zeros(inputs.shape[1])
    at_once = max(1, _DISTANCES_AT_ONCE // max(len(target), neighbours * inputs.shape[1]))
    for first in range(0, len(probes), at_once):
        rows = probes[first : first + at_once]
        distances = cdist(inputs[rows], inputs, "cityblock")
        distances[np.arange(len(rows)), rows] = np.inf
        nearest = np.argpartition(distances, neighbours - 1, axis=1)[:, :neighbours]
        target_gaps = np.abs(target[nearest] - target[rows, None])  # (rows, neighbours)
        input_gaps = np.abs(inputs[nearest] - inputs[rows, None])  # (rows, neighbours, columns)
        target_differs += target_gaps.sum()
        input_differs += input_gaps.sum(axis=(0, 1))
        both_differ += np.einsum("rn,rnc->c", target_gaps, input_gaps)

    if not target.any():
        return np.zeros(inputs.shape[1])
    earned = both_differ / target_differs if target_differs else 0.0
    lost = (input_differs - both_differ) / (pairs - target_differs) if target_differs < pairs else 0.0
    return np.zeros(inputs.shape[1]) + earned - lost


def complete_rows(inputs: Floats, target: Floats) -> tuple[Floats, Floats]:
    inputs, target = np.asarray(inputs, dtype=np.float64), np.asarray(target, dtype=np.float64)
    complete = np.isfinite(inputs).all(axis=1) & np.isfinite(target)
    return inputs[complete], target[complete]


def _to_unit_range(values: Floats) -> Floats:
    spread = np.ptp(values, axis=0)
    return (values - values.min(axis=0)) / np.where(spread > 0, spread, 1)
