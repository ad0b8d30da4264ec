"""Readings that are impossible, in another unit, or the mirror image of the load."""

import numpy as np

from edge_agent.forecast.card import LoadHabits
from edge_agent.forecast.sensors.days import by_day, column_means, daily_extremes, mean_of, ranked
from edge_agent.forecast.sensors.flat import Runs
from edge_agent.forecast.sensors.habits import (
    ANY_LOAD,
    BELOW_TRAINING,
    MIN_DAYS,
    ODD_DAY,
    keeps_from_zero,
    without_zeros,
)
from edge_agent.series import Flags, Floats
from edge_agent.times import DAY, HOUR

LEVEL_DAYS = 14  # the median of these is the site's level, so a new one takes over after a week
NEW_LEVEL_SECONDS = 4 * HOUR  # a load that has stayed away for this long is at a new level
# A wrong unit is off by 60, 100 or 1000. How far the load may be from what is known, as a factor:
_FROM_OWN_LEVEL = 30  # a calm or dull fortnight can be followed by a windy or sunny day
_ABOVE_TRAINING = 8
_MIRROR_SHARE = 0.35  # of the usual load: readings that are this near it when turned over are its image


def find_off_scale(load: Floats, step_seconds: int, prior: LoadHabits | None) -> tuple[Flags, float]:
    """The readings that are off the site's scale, and that scale: the peak of an ordinary recent day."""
    day = DAY // step_seconds
    load = without_zeros(load)
    lows, highs = daily_extremes(load, day)
    if not len(lows):
        return np.zeros(len(load), dtype=np.bool_), 0.0
    low, high = ranked(lows[-LEVEL_DAYS:], 0.5), ranked(highs[-LEVEL_DAYS:], 0.5)
    size, sizes = max(-low, high), np.abs(load)
    if prior:
        off_scale = sizes > _ABOVE_TRAINING * prior.size
    elif len(lows) < MIN_DAYS:
        return sizes > min(_FROM_OWN_LEVEL**2 * ranked(sizes[np.isfinite(sizes)], 0.5), ANY_LOAD), size
    else:  # a bay that is idle on most days has its busy ones
        busy = ranked(np.maximum(-lows, highs)[:-1], ODD_DAY)
        off_scale = sizes > min(_FROM_OWN_LEVEL * max(size, busy), ANY_LOAD)

    if prior and prior.zero_steps == 1 and keeps_from_zero(prior.low, prior.high):
        sign, trained_low = np.sign(prior.low), min(abs(prior.low), abs(prior.high))
        if max(sign * low, sign * high) < trained_low / BELOW_TRAINING:
            return off_scale | (sign * load < trained_low / BELOW_TRAINING), size
    if keeps_from_zero(low, high):
        floor = min(abs(low), abs(high)) / _FROM_OWN_LEVEL
        if (lows.min() if low > 0 else -highs.max()) < floor:
            tiny = Runs.of(sizes < floor)  # a load on its way through zero is not so for long
            off_scale |= tiny.flags(tiny.lengths * step_seconds >= NEW_LEVEL_SECONDS, len(load))
            off_scale |= _find_mirrored(np.sign(low) * load, step_seconds)
    return off_scale, size


def _find_mirrored(load: Floats, step_seconds: int) -> Flags:
    """The readings below zero, of a load that is usually above it, if they are its usual day turned over.

    Export has a shape of its own, and the load passes through zero on its way there.
    """
    day, below, values = DAY // step_seconds, load < 0, load[np.isfinite(load)]
    rows, edge = below.nonzero()[0], int(((values < 0) != (values[0] < 0)).argmax())
    # The wires may have been swapped within an interval, whose mean is then anything.
    around = sorted(np.abs(values[max(0, edge - 2) : edge + 2]).tolist())
    if len(rows) * step_seconds < NEW_LEVEL_SECONDS or around[1] < (1 - _MIRROR_SHARE) * around[-1]:
        return np.zeros(len(load), dtype=np.bool_)
    usual = column_means(by_day(np.where(below, np.nan, load), day))[(rows - len(load)) % day]
    return below & (mean_of(np.abs(load[rows] + usual)) < _MIRROR_SHARE * mean_of(usual))
