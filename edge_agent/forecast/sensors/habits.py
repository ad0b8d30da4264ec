"""What is ordinary for a site's load, so that faults can be told from it.

The readings at hand say most of it. What training found, if there was any, is a prior.
"""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.sensors.days import daily_extremes, ranked
from edge_agent.forecast.sensors.flat import repeat_lengths, usual_run
from edge_agent.series import Flags, Floats
from edge_agent.times import DAY, HOUR

ANY_LOAD = 1e12  # beyond any load in any unit, and well within float32
_MIN_STUCK_SECONDS = 3 * HOUR
_NEAR_ZERO_SHARE = 0.05  # of the largest load
_DAYS_TO_A_HABIT = 10  # what happens on one day in so many is a habit, so a weekly one is
_LEVEL_DAYS = 14  # the median of these is the site's level, so a new one takes over after a week
_MIN_LEVEL_DAYS = 3

# A wrong unit is off by 60, 100 or 1000. How far the load may be from what is known, as a factor:
_FROM_OWN_LEVEL = 30  # a calm or dull fortnight can be followed by a windy or sunny day
_ABOVE_TRAINING = 8
_BELOW_TRAINING = 4


@dataclass(frozen=True)
class Scale:
    """Readings outside these are in another unit, of the wrong sign, or from another site."""

    floor: float
    ceiling: float
    least_size: float = 0.0

    def excludes(self, load: Floats) -> Flags:
        return (load < self.floor) | (load > self.ceiling) | (np.abs(load) < self.least_size)


def scale_of(load: Floats, step_seconds: int, prior: LoadHabits | None) -> Scale:
    lows, highs = daily_extremes(np.where(load == 0, np.nan, load), DAY // step_seconds)
    level = None
    if len(lows) >= _MIN_LEVEL_DAYS:
        level = ranked(lows[-_LEVEL_DAYS:], 0.5), ranked(highs[-_LEVEL_DAYS:], 0.5)
    if prior is None:
        if level is None:
            sizes = np.abs(load[np.isfinite(load) & (load != 0)])
            ceiling = _FROM_OWN_LEVEL**2 * ranked(sizes, 0.5) if len(sizes) else ANY_LOAD
            return Scale(-min(ceiling, ANY_LOAD), min(ceiling, ANY_LOAD))
        low, high = level
        ceiling = min(_FROM_OWN_LEVEL * max(abs(low), abs(high)), ANY_LOAD)
        if not _keeps_from_zero(low, high):
            return Scale(-ceiling, ceiling)
        # New generation can take a load a little past zero, but not to its mirror image.
        if low > 0:
            return Scale(-low, ceiling, low / _FROM_OWN_LEVEL)
        return Scale(-ceiling, -high, -high / _FROM_OWN_LEVEL)

    ceiling = _ABOVE_TRAINING * prior.size
    scale = Scale(-ceiling, ceiling)
    if prior.zero_steps == 1 and prior.low > 0:
        scale = Scale(prior.low / _BELOW_TRAINING, ceiling)
        if level and scale.floor <= level[1] <= ceiling:  # it has shrunk, but is still the same site
            floor = level[0] / _BELOW_TRAINING if _keeps_from_zero(*level) else -ceiling
            scale = Scale(min(scale.floor, floor), ceiling)
    elif prior.zero_steps == 1 and prior.high < 0:
        scale = Scale(-ceiling, prior.high / _BELOW_TRAINING)
    return scale


def habits_of(load: Floats, step_seconds: int, prior: LoadHabits | None = None) -> LoadHabits:
    """The habits that `load` shows. The range is that of nine days in ten, without the wild ones."""
    day = DAY // step_seconds
    lows, highs = daily_extremes(np.where(load == 0, np.nan, load), day)
    if not len(lows):
        flat = max(4, day)
        return prior or LoadHabits(low=0, high=0, spike_size=ANY_LOAD, stuck_steps=flat, zero_steps=flat)
    low, high = ranked(lows, 0.1), ranked(highs, 0.9)

    times = max(2, len(lows) // _DAYS_TO_A_HABIT)
    repeats = repeat_lengths(load)
    # A coarse meter, or an inverter at its limit, repeats itself every day; that is not being stuck.
    usual_repeats = usual_run(repeats, (load != 0) & (repeats > 1), day, 2 * times)
    stuck_steps = max(4, _MIN_STUCK_SECONDS // step_seconds, 2 * usual_repeats + 1)
    zero_run = usual_run(repeats, load == 0, day, times)
    rests_at_zero = zero_run * step_seconds > HOUR and not (
        prior and prior.zero_steps == 1 and len(lows) < 28
    )
    zero_steps = max(stuck_steps, 2 * zero_run + 1) if rests_at_zero or not _keeps_from_zero(low, high) else 1
    if prior is None:
        spike_size = ANY_LOAD
        if np.isfinite(load).sum() >= day:
            readings = load[np.isfinite(load)][-_MIN_LEVEL_DAYS * day :]
            spike_size = max(
                2 * (ranked(readings, 0.95) - ranked(readings, 0.05)), abs(ranked(readings, 0.5))
            )
        if len(lows) <= _MIN_LEVEL_DAYS:  # too soon to know that it does not rest at night
            zero_steps = max(zero_steps, day) if zero_steps > 1 or (load == 0).sum() > 1 else 1
        return LoadHabits(
            low=low,
            high=high,
            spike_size=spike_size or ANY_LOAD,
            stuck_steps=stuck_steps,
            zero_steps=zero_steps,
        )
    return LoadHabits(
        low=min(low, prior.low),
        high=max(high, prior.high),
        spike_size=prior.spike_size * max(1.0, (high - low) / max(prior.high - prior.low, 1e-9)),
        stuck_steps=max(stuck_steps, prior.stuck_steps),
        zero_steps=max(zero_steps, prior.zero_steps),
    )


def habits_for(card: Card, load: Floats) -> LoadHabits:
    """The habits that training found. Failing those, what `load` shows of them."""
    return card.habits or habits_of(load, card.step_seconds)


def beyond_range(load: Floats, habits: LoadHabits) -> Flags:
    """Loads so far outside the range that a network fitted to it has no say about them."""
    margin = 0.75 * max(habits.high - habits.low, 0.2 * abs(habits.high))
    floor = habits.low - margin
    if habits.zero_steps == 1 and habits.low > 0:
        # A wrong unit can shrink a load a thousand times and still leave it within the margin.
        floor = max(floor, habits.low / _BELOW_TRAINING)
    return (load > habits.high + margin) | (load < floor)


def _keeps_from_zero(low: float, high: float) -> bool:
    return low * high > 0 and min(abs(low), abs(high)) >= _NEAR_ZERO_SHARE * max(abs(low), abs(high))
