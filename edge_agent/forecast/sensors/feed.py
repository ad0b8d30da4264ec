"""Checking a weather feed against the site's thermometer, and against the weather that the site knows."""

import numpy as np

from edge_agent.forecast.sensors.days import extremes, hourly_means, mean_of
from edge_agent.forecast.sensors.weather import LAST_DIGIT_CELSIUS, find_leaps
from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR, WEEK

_USUAL_ERROR_CELSIUS = 1.5  # of a day-ahead forecast
# The mean distance over a day at which feed and thermometer are not the same weather. A front that comes
# early puts a feed far off for a while, so an eighth of the time takes twice the distance.
_APART_CELSIUS = 4.0
_SPANS_HOURS = np.array([3, 6, 12, 24])
_OFFSETS_CELSIUS = (3.5, 6.0)  # less may be just today's error, and more is another place
_UNSEEN_CELSIUS = 8.0  # beyond every temperature of the past weeks
_OUT_OF_PHASE_HOURS = 5  # between the warmest time of the coming day and that of the site's usual day


def judge_feed(feed: Floats, coming: Floats, measured: Floats, step_seconds: int) -> tuple[float, str | None]:
    """How much warmer the feed steadily reads, as one for the next valley does, and what is wrong with it.

    `feed` is what it said of the rows of `measured`, and `coming` what it says of those after them.
    """
    day, offset = DAY // step_seconds, 0.0
    apart = hourly_means(feed[-day:] - measured[-day:], step_seconds)
    if np.fmax.reduce(np.abs(apart)) > _USUAL_ERROR_CELSIUS:
        mean = mean_of(apart)
        is_steady = np.isfinite(apart).mean() >= 0.5 and mean_of(np.abs(apart - mean)) < _USUAL_ERROR_CELSIUS
        offset = mean if is_steady and _OFFSETS_CELSIUS[0] <= abs(mean) < _OFFSETS_CELSIUS[1] else 0.0
        latest = np.abs(apart - offset)[::-1]
        counts, sums = (np.cumsum(each)[_SPANS_HOURS - 1] for each in (latest >= 0, np.nan_to_num(latest)))
        distances = np.where(2 * counts >= _SPANS_HOURS, sums / np.maximum(counts, 1), 0)
        is_put_right = mean_of(latest[:2]) < _USUAL_ERROR_CELSIUS / 2
        if not is_put_right and (distances > _APART_CELSIUS * np.cbrt(len(apart) / _SPANS_HOURS)).any():
            return offset, "it does not agree with the thermometer; check its place and its unit"
        # A feed that has been near the thermometer may be right about a warm night.
        if distances[1:].max() > _USUAL_ERROR_CELSIUS and _is_out_of_phase(coming[:day], measured, day):
            return offset, "its warm hours are not the site's; check its time zone"
    low, high = extremes(coming[:day])
    if high - low < LAST_DIGIT_CELSIUS:
        return offset, "it gives one temperature for the whole day"
    return offset, None


def _is_out_of_phase(coming: Floats, measured: Floats, day_steps: int) -> bool:
    """Whether the feed has its warm hours at the wrong time of day, as one on a far zone's clock has."""
    week = measured[-WEEK // DAY * day_steps :]
    usual, foretold = _daily_cycle(week, day_steps), _daily_cycle(coming, day_steps)
    seconds = abs(float(np.angle(foretold * usual.conjugate()))) * DAY / (2 * np.pi)
    # A weak daily cycle has no time to speak of.
    return 2 * min(abs(usual), abs(foretold)) > _USUAL_ERROR_CELSIUS and seconds > _OUT_OF_PHASE_HOURS * HOUR


def _daily_cycle(values: Floats, day_steps: int) -> complex:
    """Its amplitude and phase. They are found from the changes, so that a steady rise is no cycle."""
    changes = np.nan_to_num(np.diff(values))
    turns = np.exp(-2j * np.pi * np.arange(len(changes)) / day_steps)
    return complex(np.mean((changes - changes.mean()) * turns) * day_steps / np.pi)


def unseen_celsius(past: Floats, coming: Floats, step_seconds: int) -> float:
    """How far the coming temperatures lie from anything that the site knows; 0 for ordinary weather."""
    (coldest, warmest), (low, high) = extremes(past), extremes(coming)
    beyond = max(high - warmest, coldest - low)
    if beyond > _UNSEEN_CELSIUS and np.isfinite(past).sum() * step_seconds >= WEEK:
        return beyond
    leaps = find_leaps(hourly_means(np.concatenate([past[-WEEK // step_seconds :], coming]), step_seconds))
    # A leap in the past has been judged already, by the thermometer's checks.
    hours = len(coming) * step_seconds // HOUR
    return _UNSEEN_CELSIUS if np.count_nonzero(leaps[-hours:]) and not leaps[-hours - 1] else 0.0
