"""Checking a weather feed against the site's thermometer, and against the weather that the site knows."""

import numpy as np

from edge_agent.forecast.sensors.days import mean_of
from edge_agent.forecast.sensors.weather import find_leaps
from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR

# Over the last so many hours, the mean distance in °C at which the two are not the same weather.
# A day-ahead forecast is usually about 1.5 °C off, and a front that comes early puts it far off for a while.
_APART_CELSIUS = {3: 8.0, 6: 6.0, 12: 5.0, 24: 4.0}
_MIN_OFFSET_CELSIUS = 3.5  # less may be just today's error
_LARGEST_OFFSET_CELSIUS = 6.0  # a kilometre of height; more is another place
_STEADY_SHARE = 0.4  # of the offset
_UNSEEN_CELSIUS = 8.0  # beyond every temperature of the past weeks
_MIN_SEEN_SECONDS = 7 * DAY
_FLAT_CELSIUS = 0.1
_OUT_OF_PHASE_HOURS = 5  # between the warmest time of the coming day and that of the site's usual day
_MIN_CYCLE_CELSIUS = 1.0  # as an amplitude; a weaker daily cycle has no time to speak of
_CONFIRMED_CELSIUS = 1.5  # a feed that has been this near the thermometer may be right about a warm night


def steady_offset(feed: Floats, measured: Floats, step_seconds: int) -> float:
    """How much warmer the feed has read all day, as one for the next valley does; 0 if it is not steady."""
    apart = (feed - measured)[-DAY // step_seconds :]
    offset = mean_of(apart)
    is_steady = np.isfinite(apart).mean() >= 0.5 and mean_of(np.abs(apart - offset)) < _STEADY_SHARE * abs(
        offset
    )
    return offset if is_steady and _MIN_OFFSET_CELSIUS <= abs(offset) < _LARGEST_OFFSET_CELSIUS else 0.0


def disagrees(feed: Floats, measured: Floats, step_seconds: int) -> bool:
    """Whether what the feed said of the last hours is not what the thermometer read."""
    apart = np.abs(feed - measured)[-DAY // step_seconds :]
    if mean_of(apart[-2 * HOUR // step_seconds :]) < 1:  # it has been put right
        return False
    for hours, most in _APART_CELSIUS.items():
        recent = apart[-hours * HOUR // step_seconds :]
        if np.isfinite(recent).mean() >= 0.5 and mean_of(recent) > most:
            return True
    return False


def is_out_of_phase(feed: Floats, coming: Floats, measured: Floats, step_seconds: int) -> bool:
    """Whether the feed has its warm hours at the wrong time of day, as one on a far zone's clock has."""
    day = DAY // step_seconds
    apart = np.abs(feed - measured)
    if not any(mean_of(apart[-day // parts :]) > _CONFIRMED_CELSIUS for parts in (4, 2)):
        return False
    week = measured[-_MIN_SEEN_SECONDS // step_seconds :]
    if len(week) % day or np.isfinite(week).mean() < 0.5:
        return False
    usual, foretold = _daily_cycle(week, day), _daily_cycle(coming[:day], day)
    hours = abs(float(np.angle(foretold * usual.conjugate()))) * 24 / (2 * np.pi)
    return min(abs(usual), abs(foretold)) > _MIN_CYCLE_CELSIUS and hours > _OUT_OF_PHASE_HOURS


def _daily_cycle(values: Floats, day_steps: int) -> complex:
    """Its amplitude and phase. They are found from the changes, so that a steady rise is no cycle."""
    changes = np.nan_to_num(np.diff(values))
    turns = np.exp(-2j * np.pi * np.arange(len(changes)) / day_steps)
    return complex(np.mean((changes - changes.mean()) * turns) * day_steps / np.pi)


def is_flat(coming: Floats) -> bool:
    """A feed that sends one value for every hour is a placeholder."""
    values = coming[np.isfinite(coming)]
    return len(values) > 1 and float(np.ptp(values)) < _FLAT_CELSIUS


def unseen_celsius(past: Floats, coming: Floats, step_seconds: int) -> float:
    """How far the coming temperatures lie from anything that the site knows; 0 for ordinary weather."""
    known = np.isfinite(past)
    if not known.any() or not np.isfinite(coming).any():
        return 0.0
    seen = past[known]
    beyond = float(max(np.fmax.reduce(coming) - seen.max(), seen.min() - np.fmin.reduce(coming)))
    if beyond > _UNSEEN_CELSIUS and len(seen) * step_seconds >= _MIN_SEEN_SECONDS:
        return beyond
    joined = np.concatenate([past[-_MIN_SEEN_SECONDS // step_seconds :], coming])
    # A leap in the past has been judged already, by the thermometer's checks.
    is_past, *ahead = find_leaps(joined, step_seconds)[-len(coming) - 1 :].tolist()
    return _UNSEEN_CELSIUS if any(ahead) and not is_past else 0.0
