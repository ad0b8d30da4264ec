"""Seeded paths that the load may take: a forecast, plus errors that move together as real ones do.

Bands tell of one interval at a time. What depends on many, such as a day's peak or a transformer's heat, is
worked out on each path.
"""

import functools
import random
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK

PATHS = 128
# The parts of an error: each one's share of the variance, and the time in which its correlation falls to 1/e.
# They are a spell of weather, a drift over hours, and noise.
_PARTS = ((0.35, WEEK), (0.55, 5 * HOUR), (0.1, 1))
_BAND_DEVIATIONS = np.array([NormalDist().inv_cdf(level) for level in QUANTILES])
_UNKNOWN_ERROR = 0.1  # of the load, where there are neither bands nor readings to go by
_RECENT_SECONDS = 4 * WEEK


def lines_of(forecast: Forecast, past: Series) -> Floats:
    """The forecast as (load and four bands, intervals). `past` gives bands to a model without any."""
    load, day = forecast.load, DAY // forecast.step_seconds
    if forecast.quantiles is not None:
        return np.vstack([load, forecast.quantiles])
    recent = past.between(forecast.start - _RECENT_SECONDS, forecast.start)["load"]
    changes = np.abs(recent[day:] - recent[:-day])
    changes = changes[np.isfinite(changes)]
    # A model is worth having if its deviation is no more than the mean change from day to day.
    deviation = changes.mean() if len(changes) else _UNKNOWN_ERROR * np.abs(load).mean()
    return np.vstack([load, load + deviation * _BAND_DEVIATIONS[:, None]])


def facing(lines: Floats, sign: int) -> Floats:
    """The lines of the load times `sign`, so that for export too a higher load is worse."""
    return lines if sign > 0 else -lines[[0, 4, 3, 2, 1]]


def deviation_above(lines: Floats) -> Floats:
    """For each interval, the standard deviation of the normal law that fits the two upper bands."""
    widths: Floats = np.maximum(lines[3:] - lines[0], 0).sum(axis=0)
    return widths / float(_BAND_DEVIATIONS[2:].sum())


def load_paths(lines: Floats, step_seconds: int) -> Floats:
    """(PATHS, intervals) of load, from the lines of `lines_of`. They are the same on every machine."""
    above, below = deviation_above(lines), deviation_above(facing(lines, -1))
    errors = error_paths(lines.shape[1], step_seconds)
    paths: Floats = lines[0] + errors * np.where(errors > 0, above, below)
    return paths


def error_paths(count: int, step_seconds: int) -> NDArray[np.float32]:
    """Standard normal errors: (PATHS, intervals)."""
    day = DAY // step_seconds
    return _days_of_errors(-(-count // day), step_seconds)[:, :count]


@functools.cache
def _days_of_errors(days: int, step_seconds: int) -> NDArray[np.float32]:
    # Python promises the same `random()` from a seed in every version, and numpy.random costs 5 MiB.
    uniform, law = random.Random(0).random, NormalDist()
    shares, seconds = np.array(_PARTS).T[:, :, None]
    parts, kept = np.zeros((len(_PARTS), PATHS // 2)), np.zeros_like(seconds)
    errors = np.empty((PATHS // 2, days * DAY // step_seconds), dtype=np.float32)
    for interval in range(errors.shape[1]):
        fresh = np.reshape([law.inv_cdf(uniform()) for _ in range(parts.size)], parts.shape)
        parts = kept * parts + np.sqrt(1 - kept**2) * fresh
        kept = np.exp(-step_seconds / seconds)
        errors[:, interval] = (np.sqrt(shares) * parts).sum(axis=0)
    errors = np.vstack([errors, -errors])
    return np.asarray(errors / errors.std(axis=0), dtype=np.float32)
