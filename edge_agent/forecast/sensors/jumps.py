"""Changes between readings that the site does not make at that time of day."""

import math
from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.sensors.days import (
    by_day,
    daily_extremes,
    on_every_day,
    ranked,
    rolling_sum,
)
from edge_agent.series import Flags, Floats, Instants
from edge_agent.times import DAY, HOUR

MIN_DAYS = 3  # to know what is usual at a time of day
_MIN_JUMP_SHARE = 0.08  # of the load, beyond what is usual
_JUMP_SURPRISES = 1.5  # times the largest surprise of a restless day
_SPLIT_JUMP = 1.0  # margins, for a jump that falls inside an interval and so shows over two

_ERRATIC_SECONDS = 6 * HOUR
_ERRATIC_SHARE = 0.25  # of the readings in that time; pure noise turns sharply at two in three
_MIN_TURNS = 3
_MIN_TURN_SHARE = 0.03  # of the load


@dataclass(frozen=True)
class Changes:
    """Each reading but the first, against the one before it. Gaps are passed over."""

    places: Instants
    before: Floats  # the reading before
    surprise: Floats  # the change less the usual one
    is_unusual: Flags  # beyond what recurs at that time of day
    is_jump: Flags  # far beyond it


def find_changes(load: Floats, step_seconds: int, spike_size: float) -> Changes:
    """`spike_size` is what counts as a jump until the site has shown its ramps."""
    day = DAY // step_seconds
    places = np.flatnonzero(np.isfinite(load))
    values = load[places]
    moved, apart = values[1:] - values[:-1], places[1:] - places[:-1]
    if len(places) < MIN_DAYS * day:
        is_jump = (np.abs(moved) > spike_size) & (apart * step_seconds <= HOUR)
        return Changes(places[1:], values[:-1], moved, is_jump, is_jump)

    change = np.diff(load, prepend=np.nan)
    fall, usual, rise = (on_every_day(row, len(load)) for row in _recurring(change, step_seconds))
    _, largest = daily_extremes(np.abs(change - usual), day)
    # The two wildest days are left out, since the jump in question must not set its own margin.
    margin = _JUMP_SURPRISES * ranked(np.sort(largest)[:-2], 0.78) if len(largest) > 2 else spike_size
    lowest, median, highest = _recurring(load, step_seconds)
    typical = on_every_day(median, len(load))[places]

    # Summed, the bounds hold across a gap too, until they are as wide as the loads of that time of day.
    falls, usuals, rises = (_summed_between(row, places) for row in (fall, usual, rise))
    if len(after_gap := np.flatnonzero(apart * step_seconds > HOUR)):
        slots, start = (places[after_gap + 1] - len(load)) % day, values[after_gap]
        falls[after_gap] = np.maximum(falls[after_gap], np.minimum(lowest[slots] - start, usuals[after_gap]))
        rises[after_gap] = np.minimum(rises[after_gap], np.maximum(highest[slots] - start, usuals[after_gap]))

    # A load that stands higher than usual, in a heat wave or after a transfer, also moves more.
    smaller = np.minimum(np.abs(values[1:]), np.abs(values[:-1]))
    usual_size = np.maximum(np.abs(typical[1:]), max(0.5 * float(np.abs(typical).mean()), 1e-12))
    growth = np.maximum(1.0, smaller / usual_size)
    beyond = np.maximum(moved - growth * rises, 0) + np.minimum(moved - growth * falls, 0)
    margins = beyond / np.maximum(growth * margin, np.maximum(_MIN_JUMP_SHARE * smaller, 1e-12))

    is_jump = np.abs(margins) > 1
    surprise = moved - usuals
    split = (margins[:-1] * margins[1:] > 0) & (np.abs(margins[:-1] + margins[1:]) > _SPLIT_JUMP)
    is_jump[:-1] |= split
    is_jump[1:] |= split
    return Changes(places[1:], values[:-1], surprise, beyond != 0, is_jump)


def _summed_between(changes: Floats, places: Instants) -> Floats:
    """What the changes add up to from each place to the next.

    >>> _summed_between(np.array([1.0, 2, 4, 8]), np.array([0, 1, 3])).tolist()
    [2.0, 12.0]
    """
    if places[-1] - places[0] < len(places):
        return changes[places[0] + 1 : places[-1] + 1].copy()
    return np.diff(np.cumsum(changes)[places])


def _recurring(values: Floats, step_seconds: int) -> tuple[Floats, Floats, Floats]:
    """For each time of day: the lowest value that recurs, the median, and the highest that recurs.

    The bounds hold for an hour either way, since habits slip, and clocks change.
    """
    table = np.sort(by_day(values, DAY // step_seconds), axis=0)  # gaps go last
    counts = np.isfinite(table).sum(axis=0)
    # Three days make a habit; two, until a weekly one must have come thrice on one side of a clock change.
    rank = np.minimum(np.where(counts < 42, 1, np.maximum(2, counts // 25)), np.maximum(counts - 1, 0) // 2)
    slots = np.arange(len(counts))
    rows = np.maximum(0, np.stack([rank, (counts - 1) // 2, counts - 1 - rank]))
    lowest, median, highest = np.where(counts > 0, table[rows, slots], 0.0)
    near = (slots + np.arange(-HOUR // step_seconds, HOUR // step_seconds + 1)[:, None]) % len(slots)
    return lowest[near].min(axis=0), median, highest[near].max(axis=0)


def find_erratic(values: Floats, step_seconds: int, least_turn: float | None = None) -> Flags:
    """Stretches that zigzag, more sharply than the site does at the worst moment of its restless days.

    A turn under `least_turn` never counts; by default that is a small share of the readings' size.
    """
    day = DAY // step_seconds
    erratic = np.zeros(len(values), dtype=np.bool_)
    places = np.flatnonzero(np.isfinite(values))
    if len(places) < (MIN_DAYS + 3) * day // 2:
        return erratic
    readings = values[places]
    moved = np.diff(readings)
    turn = np.full(len(values), np.nan)
    turn[places[1:-1]] = np.minimum(np.abs(moved[1:]), np.abs(moved[:-1])) * (moved[1:] * moved[:-1] < 0)
    if least_turn is None:  # a larger load has larger turns
        size = rolling_sum(np.abs(readings), day) / np.minimum(np.arange(len(readings)) + 1, day)
        turn[places] /= np.maximum(size, max(ranked(size[::day], 0.5), 1e-12))
        least_turn = _MIN_TURN_SHARE
    _, sharpest = daily_extremes(turn, day)
    # The newest days may be the fault itself.
    sharp = turn > max(least_turn, ranked(sharpest[:-2], 0.8))
    steps = _ERRATIC_SECONDS // step_seconds
    crowd, turns = max(_MIN_TURNS, math.ceil(_ERRATIC_SHARE * steps)), np.flatnonzero(sharp)
    if not (turns[crowd - 1 :] - turns[: 1 - crowd] < steps).any():
        return erratic
    crowded = rolling_sum(sharp, steps) >= crowd
    # From the first sharp turn of the crowd, and for as long as one has been recent.
    recent = rolling_sum(sharp, steps // 2) > 0
    stretch = np.cumsum(~recent)
    return recent & np.isin(stretch, stretch[crowded & recent])
