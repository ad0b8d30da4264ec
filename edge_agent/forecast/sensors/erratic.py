"""Sensors that zigzag, as one with a loose wire does."""

import math

import numpy as np

from edge_agent.forecast.sensors.days import daily_extremes, ranked, rolling_sum
from edge_agent.forecast.sensors.habits import MIN_DAYS, NEW_DAYS, ODD_DAY
from edge_agent.series import Flags, Floats, Instants
from edge_agent.times import DAY, HOUR

_ERRATIC_SECONDS = 6 * HOUR
_ERRATIC_SHARE = 0.25  # of the readings in that time; pure noise turns sharply at two in three
_MIN_TURNS = 3
_SHARPER_TIMES = 1.5  # than the sharpest turn of an odd day: clouds and gusts zigzag too


def find_erratic(values: Floats, step_seconds: int, min_turn: float, is_load: bool = False) -> Flags:
    """Stretches that keep turning by `min_turn`, and more sharply than the site ever does."""
    day, steps = DAY // step_seconds, _ERRATIC_SECONDS // step_seconds
    crowd = max(_MIN_TURNS, math.ceil(_ERRATIC_SHARE * steps))
    erratic, known = np.zeros(len(values), dtype=np.bool_), np.isfinite(values)
    readings = values[known]
    if len(readings) < MIN_DAYS * day + steps:
        return erratic
    moved = readings[1:] - readings[:-1]
    sizes = np.abs(moved)
    turn = np.minimum(sizes[:-1], sizes[1:]) * (moved[:-1] * moved[1:] < 0)
    if not _has_crowd((turn > min_turn).nonzero()[0], crowd, steps):
        return erratic
    limit = max(min_turn, _SHARPER_TIMES * ranked(daily_extremes(turn, day)[1][:-NEW_DAYS], ODD_DAY))
    if not _has_crowd((turn > limit).nonzero()[0], crowd, steps):
        return erratic
    if is_load:  # a load that has grown has larger turns
        size = rolling_sum(np.abs(readings[1:-1]), day)
        turn /= np.maximum(size / max(ranked(size[day::day], 0.5), min_turn), 1)
    sharp = turn > limit
    # From the first sharp turn of a crowd, and for as long as one has been recent.
    recent = rolling_sum(sharp, steps // 2) > 0
    stretch = np.cumsum(~recent)
    flags = recent & np.isin(stretch, stretch[recent & (rolling_sum(sharp, steps) >= crowd)])
    erratic[known] = np.concatenate([[False], flags, flags[-1:]])
    return erratic


def _has_crowd(places: Instants, crowd: int, steps: int) -> bool:
    return len(places) >= crowd and bool(np.count_nonzero(places[crowd - 1 :] - places[: 1 - crowd] < steps))
