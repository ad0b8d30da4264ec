"""What is ordinary for a site's load, so that faults can be told from it.

The readings at hand say most of it. What training found, if there was any, is a prior.
"""

import numpy as np

from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.sensors.days import daily_extremes, ranked
from edge_agent.forecast.sensors.flat import ROUNDING, Runs, repeats
from edge_agent.series import Flags, Floats
from edge_agent.times import DAY, HOUR

ANY_LOAD = 1e12  # beyond any load in any unit, and well within float32
MIN_DAYS = 3  # to know anything of a site
NEW_DAYS = 2  # the newest, which may be the fault in question and so are no precedent
ODD_DAY = 0.9  # the share of days that are less extreme than one that still comes by habit
BELOW_TRAINING = 4  # a site whose load is this many times under its lowest in training is another site
_MIN_STUCK_SECONDS, _MIN_STUCK_STEPS = 3 * HOUR, 4
_NEAR_ZERO_SHARE = 0.05  # of the largest load
_RESTING_SHARE = 0.1  # of the readings: with so many near zero, the load rests there
_BEYOND_RANGE_SHARE = 0.75  # of the range


def habits_of(
    load: Floats, step_seconds: int, prior: LoadHabits | None = None, equal: Runs | None = None
) -> LoadHabits:
    """The habits that `load` shows, whose `repeats` may be given. The range leaves out the wildest days."""
    day, is_zero = DAY // step_seconds, load == 0
    lows, highs = daily_extremes(without_zeros(load), day)
    days, zero_steps = len(lows), 1
    if not days:
        return prior or LoadHabits(low=0, high=0, spike_size=ANY_LOAD, stuck_steps=day, zero_steps=day)
    low, high = ranked(lows, 1 - ODD_DAY), ranked(highs, ODD_DAY)
    # Twice the days, since a meter that clips stands still twice a day.
    unusual = (equal or repeats(load)).unusual_length(2 * days)
    stuck_steps = max(_MIN_STUCK_STEPS, _MIN_STUCK_SECONDS // step_seconds, unusual)
    if not keeps_from_zero(low, high):
        zero_steps = stuck_steps
    if np.count_nonzero(is_zero):
        unusual, moves = Runs.of(is_zero).unusual_length(days), np.abs(load[1:] - load[:-1])
        # On a coarse counter, or at a load that is on or off, zero is the next value to the lowest.
        finest = moves[moves > ROUNDING * max(-low, high)].min(initial=ANY_LOAD)
        is_coarse = min(abs(low), abs(high)) < 2 * finest < ANY_LOAD
        if is_coarse or zero_steps > 1 or unusual > stuck_steps:
            zero_steps = max(stuck_steps, unusual)
        if prior is None and days <= MIN_DAYS and is_zero.sum() > 1:  # it may yet prove to rest at night
            zero_steps = max(zero_steps, day)
    if prior:
        low, high = min(low, prior.low), max(high, prior.high)
        stuck_steps, zero_steps = max(stuck_steps, prior.stuck_steps), max(zero_steps, prior.zero_steps)
    return LoadHabits(low=low, high=high, spike_size=ANY_LOAD, stuck_steps=stuck_steps, zero_steps=zero_steps)


def habits_for(card: Card, load: Floats) -> LoadHabits:
    """The habits that training found. Failing those, what `load` shows of them."""
    return card.habits or habits_of(load, card.step_seconds)


def without_zeros(load: Floats) -> Floats:
    """With gaps for the zeros, which say nothing of the load's scale."""
    return np.where(is_zero, np.nan, load) if np.count_nonzero(is_zero := load == 0) else load


def keeps_from_zero(low: float, high: float) -> bool:
    return low * high > 0 and min(abs(low), abs(high)) >= _NEAR_ZERO_SHARE * max(abs(low), abs(high))


def sign_limits(load: Floats, habits: LoadHabits) -> tuple[float, float]:
    """The floor and ceiling of a forecast. Only a load that rests at zero is held to its sign.

    That is a solar park or a charger, with or without a little use of its own. Any other load may be
    about to export for the first time.
    """
    readings = load[np.isfinite(load)]
    if not len(readings):
        readings = np.array([habits.low, habits.high])
    low, high = float(readings.min(initial=0)), float(readings.max(initial=0))
    near = _NEAR_ZERO_SHARE * max(-low, high)
    if np.count_nonzero(np.abs(readings) <= near) <= _RESTING_SHARE * len(readings):
        return -np.inf, np.inf
    return low if low >= -near else -np.inf, high if high <= near else np.inf


def beyond_range(load: Floats, habits: LoadHabits) -> Flags:
    """Loads so far outside the range that a network fitted to it has no say about them."""
    margin = _BEYOND_RANGE_SHARE * max(habits.high - habits.low, abs(habits.high) / BELOW_TRAINING)
    floor = habits.low - margin
    if habits.zero_steps == 1 and habits.low > 0:
        # A wrong unit can shrink a load a thousand times and still leave it within the margin.
        floor = max(floor, habits.low / BELOW_TRAINING)
    return (load > habits.high + margin) | (load < floor)
