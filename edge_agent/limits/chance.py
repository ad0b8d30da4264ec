"""The chance that a limit is passed at some time in the next 24 hours.

That is the chance that the day's peak passes it. The bands give each interval's error; a fixed set of
error paths, whose intervals move together as real ones do, turns those into a centre and a spread for the
peak. The site's own record of how far real peaks fell from such centres then corrects both.
"""

import functools
import math
import random
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.sensors.days import rolling_extreme, rolling_sum
from edge_agent.series import Floats, Instants, Series
from edge_agent.times import DAY, HOUR, WEEK

# Shares of an error's variance: one for the whole day, one that drifts over hours, and the rest is noise.
_WHOLE_DAY_SHARE, _DRIFTING_SHARE = 0.35, 0.55
_DRIFT_SECONDS = 5 * HOUR  # in which the drifting part's correlation falls to 1/e
_PATHS = 128
_BAND_DEVIATIONS = np.array([NormalDist().inv_cdf(level) for level in QUANTILES])
_UNKNOWN_ERROR = 0.1  # of the load, where there are neither bands nor readings to go by
_SMALLEST_LOAD = 1e-9  # keeps the spread of a forecast of zeros above zero
_MIN_SPREAD = 1e-3  # of the largest load: no meter is read more finely

RECORD_SECONDS = 4 * WEEK
_PRIOR_DAYS_FOR_SHIFT, _PRIOR_DAYS_FOR_STRETCH = 20, 10  # a site's record counts for half after this long
_PRIOR_SHIFT, _PRIOR_STRETCH = 0.0, 1.0
_WILDEST_SURPRISE = 3.0  # in spreads; an undeclared transfer must not set a month's chances
# A limit is near only on a site's highest days, whose peaks fall short more often and stray further than
# the others'. Both are fitted to the training periods of the benchmark sites.
_LOG_ODDS_AT_CENTRE, _SHARPNESS = -0.32, 0.88
MIN_MEASURED_SHARE = 0.9  # of a day, for its highest reading to count as its peak
_MAX_PERSISTENCE = 0.9  # one reading over the limit may be the meter's fault


class PeakDistribution(NamedTuple):
    """The highest load of the 24 hours, as far as the bands tell."""

    centre: float
    spread: float


class PeakCorrection(NamedTuple):
    """Where a site's real peaks fell and how widely, in spreads from the centre."""

    shift: float = _PRIOR_SHIFT
    stretch: float = _PRIOR_STRETCH


def day_ahead(forecast: Forecast, past: Series) -> Floats:
    """The first 24 hours as (load and four bands, intervals). `past` gives bands to a model without any."""
    day = DAY // forecast.step_seconds
    load = forecast.load[:day]
    if forecast.quantiles is not None:
        return np.vstack([load, forecast.quantiles[:, :day]])
    recent = past.between(past.end - RECORD_SECONDS, past.end)["load"]
    changes = np.abs(recent[day:] - recent[:-day])
    changes = changes[np.isfinite(changes)]
    # A model is worth having if its deviation is no more than the mean change from day to day.
    deviation = changes.mean() if len(changes) else _UNKNOWN_ERROR * np.abs(load).mean()
    return np.vstack([load, load + deviation * _BAND_DEVIATIONS[:, None]])


def peak_of(lines: Floats, sign: int) -> PeakDistribution:
    """Of the load times `sign`, from the lines of `day_ahead`."""
    load, bands = sign * lines[0], sign * lines[1:][::sign]
    above = np.maximum(bands[2:] - load, 0).sum(axis=0) / _BAND_DEVIATIONS[2:].sum()
    below = np.maximum(load - bands[:2], 0).sum(axis=0) / _BAND_DEVIATIONS[2:].sum()
    errors = _error_paths(len(load))  # (paths, intervals)
    peaks = (load + errors * np.where(errors > 0, above, below)).max(axis=1)
    least = max(_MIN_SPREAD * float(np.abs(lines).max()), _SMALLEST_LOAD)
    return PeakDistribution(float(peaks.mean()), max(float(peaks.std()), least))


def correction_from(origins: Instants, peaks: Floats, past: Series, sign: int, every: int) -> PeakCorrection:
    """From earlier forecasts, made `every` so many seconds, whose 24 hours have been measured in `past`.

    `origins` ascend. `peaks` is (origins, centre and spread), and NaN for a forecast that is not to count.
    """
    is_due = (origins >= max(past.start, past.end - DAY - RECORD_SECONDS)) & (origins <= past.end - DAY)
    due = np.flatnonzero(is_due & np.isfinite(peaks[:, 0]))
    if not len(due):
        return PeakCorrection()
    due = due[np.unique(origins[due] // HOUR, return_index=True)[1]]  # more than one an hour adds nothing
    load, day = sign * past["load"], DAY // past.step_seconds
    firsts = (origins[due] - past.start) // past.step_seconds
    whole = rolling_sum(np.isfinite(load), day)[firsts + day - 1] >= MIN_MEASURED_SHARE * day
    centres, spreads = peaks[due[whole]].T
    surprises = (rolling_extreme(np.fmax, load, day)[firsts[whole]] - centres) / spreads
    surprises = np.clip(surprises, -_WILDEST_SURPRISE, _WILDEST_SURPRISE)

    weight = min(max(every, HOUR), DAY) / DAY
    seen = weight * len(surprises)
    shift = (_PRIOR_DAYS_FOR_SHIFT * _PRIOR_SHIFT + weight * surprises.sum()) / (_PRIOR_DAYS_FOR_SHIFT + seen)
    squares = _PRIOR_DAYS_FOR_STRETCH * _PRIOR_STRETCH**2 + weight * ((surprises - shift) ** 2).sum()
    return PeakCorrection(float(shift), math.sqrt(squares / (_PRIOR_DAYS_FOR_STRETCH + seen)))


def chance_of_passing(
    limits: Floats, sign: int, lines: Floats, correction: PeakCorrection, measured: Floats
) -> float:
    """That the load times `sign` passes its interval's limit. `measured` is the last day's load."""
    # A limit that falls at midnight is passed just as if the load rose by as much.
    peak = peak_of(lines - sign * (limits - limits[0]), sign)
    chance = _chance_above(float(limits[0]), peak, correction)
    if (excess := sign * measured[-1] - limits[0]) > 0:
        chance = max(chance, _chance_of_lasting(excess, sign * measured))
    return round(chance, 3)


def _chance_above(level: float, peak: PeakDistribution, correction: PeakCorrection) -> float:
    """
    >>> round(_chance_above(600, PeakDistribution(600, 10), PeakCorrection(0, 1)), 2)
    0.42
    """
    distance = ((level - peak.centre) / peak.spread - correction.shift) / correction.stretch
    # The logistic law of that deviation, since peaks stray further than a normal law allows.
    log_odds = _LOG_ODDS_AT_CENTRE - _SHARPNESS * distance * math.pi / math.sqrt(3)
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def _chance_of_lasting(excess: float, recent: Floats) -> float:
    """That a load this far over its limit is still over in the next interval, going by `recent` steps.

    A forecast may have ignored the reading as an outlier, and then says nothing of it.
    """
    steps = np.diff(recent)
    steps = steps[np.isfinite(steps)]
    return _MAX_PERSISTENCE * (float((excess + steps > 0).sum()) + 0.5) / (len(steps) + 1)


@functools.cache
def _error_paths(count: int) -> NDArray[np.float32]:
    """Standard normal errors over 24 hours: (paths, intervals). The same on every machine."""
    draws = _normal_draws(_PATHS // 2 * (2 * count + 1)).reshape(_PATHS // 2, -1)
    whole_day, drifting, noise = draws[:, :1], draws[:, 1 : count + 1].copy(), draws[:, count + 1 :]
    kept = math.exp(-DAY / count / _DRIFT_SECONDS)
    for interval in range(1, count):
        fresh = math.sqrt(1 - kept**2) * drifting[:, interval]
        drifting[:, interval] = kept * drifting[:, interval - 1] + fresh
    paths = math.sqrt(_WHOLE_DAY_SHARE) * whole_day + math.sqrt(_DRIFTING_SHARE) * drifting
    paths += math.sqrt(1 - _WHOLE_DAY_SHARE - _DRIFTING_SHARE) * noise
    paths = np.vstack([paths, -paths])
    return np.asarray(paths / paths.std(axis=0), dtype=np.float32)


def _normal_draws(count: int) -> Floats:
    # Python promises the same `random()` from a seed in every version, and numpy.random costs 5 MiB.
    uniform, law = random.Random(0).random, NormalDist()
    return np.array([law.inv_cdf(uniform()) for _ in range(count)])
