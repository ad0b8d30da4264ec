"""Sensors that have stopped following what they measure: dead at zero, frozen, or frozen but for noise."""

import numpy as np

from edge_agent.forecast.sensors.days import daily_extremes, held, ranked, rolling_range, spread_back
from edge_agent.series import Flags, Floats, Instants
from edge_agent.times import DAY, HOUR

_STILL_SECONDS = 5 * HOUR
_STILL_SHARE = 0.2  # of the least that the site moves in that time on its quiet days
_DEAD_DAY_SHARE = 0.01  # of a lively day's range
_MIN_DAYS = 3  # to know how quiet a site can be


def repeat_lengths(values: Floats) -> Instants:
    """For each reading, how many equal readings stand in a row with it.

    >>> repeat_lengths(np.array([5.0, 5.0, np.nan, 5.0, 7.0])).tolist()
    [2, 2, 1, 1, 1]
    """
    repeats = np.zeros(len(values) + 1, dtype=np.bool_)  # of the reading before
    # Averaging a constant over time can change its last bits.
    repeats[1:-1] = np.abs(values[1:] - values[:-1]) <= 1e-9 * np.abs(values[1:])
    in_run = repeats[:-1] | repeats[1:]
    edges = np.flatnonzero(repeats[:-1] != repeats[1:])
    run_lengths = edges[1::2] - edges[::2] + 1
    lengths = np.ones(len(values), dtype=np.int64)
    lengths[in_run] = run_lengths.repeat(run_lengths)
    return lengths


def usual_run(repeats: Instants, among: Flags, day_steps: int, times: int) -> int:
    """The length that runs of equal readings reach on at least `times` days.

    A run counts for the day on which it begins, so one fault, however long, is never a habit.
    """
    begins = among.copy()
    begins[1:] &= ~among[:-1] | (repeats[1:] != repeats[:-1])
    places = np.flatnonzero(begins)
    longest = np.zeros(len(repeats) // day_steps + 1, dtype=np.int64)
    np.maximum.at(longest, places // day_steps, repeats[places])
    return int(np.sort(longest)[-times]) if times <= len(longest) else 0


def find_still(values: Floats, step_seconds: int) -> Flags:
    """Stretches that move far less than the site does at its quietest, whatever their last digit does."""
    day, steps = DAY // step_seconds, _STILL_SECONDS // step_seconds
    lows, highs = daily_extremes(values, day)
    if len(lows) < _MIN_DAYS:
        return np.zeros(len(values), dtype=np.bool_)
    bridged = held(values, HOUR // step_seconds)
    # A site that rests for part of each day, as a solar park does, shows a fault only over a whole day.
    dead = spread_back(rolling_range(bridged, day) < _DEAD_DAY_SHARE * ranked(highs - lows, 0.8), day)
    movement = rolling_range(bridged, steps)
    quietest, _ = daily_extremes(np.where(dead, np.nan, movement), day)
    if len(quietest) < _MIN_DAYS:
        return dead
    # The two newest days may be the fault itself.
    limit = _STILL_SHARE * ranked(quietest[:-2], 0.2)
    return dead | spread_back(movement < limit, steps)
