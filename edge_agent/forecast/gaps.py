"""Filling gaps, so that a network has whole windows. Filled values are never stored or scored."""

import numpy as np

from edge_agent.series import Floats, runs_of
from edge_agent.times import DAY, HOUR

# How much a reading at the same time, this many days away, says about a missing one.
LOAD_DAYS = {1: 1.0, 2: 0.4, 3: 0.2, 4: 0.1, 5: 0.1, 6: 0.2, 7: 1.0, 14: 0.4}
WEATHER_DAYS = {1: 1.0, 2: 0.3, 3: 0.1}
_TYPICAL_WEIGHT = 1e-3  # decides only where no other day has a reading
_EDGE_HALF_LIFE_SECONDS = 6 * HOUR


def usual_values(values: Floats, typical: Floats, step_seconds: int, days: dict[int, float]) -> Floats:
    """What the same time on nearby days suggests for each interval, leaving its own reading aside.

    `typical` carries the difference between weekdays, so a Friday can speak for a Saturday.
    """
    present = np.isfinite(values)
    excess = np.where(present, values - typical, 0.0)
    level = np.median(excess[present]) if present.any() else 0.0
    total = np.full(len(values), _TYPICAL_WEIGHT * level)
    weight = np.full(len(values), _TYPICAL_WEIGHT)
    for distance, trust in days.items():
        shift = distance * DAY // step_seconds
        for target, source in ((np.s_[shift:], np.s_[:-shift]), (np.s_[:-shift], np.s_[shift:])):
            total[target] += trust * excess[source]
            weight[target] += trust * present[source]
    return typical + total / weight


def fill_gaps(values: Floats, typical: Floats, step_seconds: int, days: dict[int, float]) -> Floats:
    """Fill each gap with the usual values, bent to meet the readings at its two ends."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return values
    usual = usual_values(values, typical, step_seconds, days)
    surprise = values - usual
    filled = np.where(missing, usual, values)
    for first, end in runs_of(missing):
        steps_in = np.arange(1, end - first + 1)
        fade = 0.5 ** (steps_in * step_seconds / _EDGE_HALF_LIFE_SECONDS)
        bridged = first > 0 and end < len(values)
        pull = fade * (1 - steps_in / (end - first + 1)) if bridged else fade
        if first > 0:
            filled[first:end] += surprise[first - 1] * pull
        if end < len(values):
            filled[first:end] += surprise[end] * pull[::-1]
    return filled
