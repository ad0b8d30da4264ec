"""Load that came without a jump, and yet is like no earlier day: a drift, a clock that is hours off, a
change of ratio or sign at a site too restless for its jump to show."""

import numpy as np

from edge_agent.forecast.sensors.days import by_day, column_means, ranked
from edge_agent.series import Floats, Instants
from edge_agent.times import DAY, HOUR

_NEW_DAYS = 2  # a fault must not serve as its own precedent; after this, the load has a new habit
_MIN_DAYS = 7
# For the last so many hours: how many times further from every earlier day than an odd day is from the rest.
_TIMES_FURTHER = {6: 4.0, 12: 3.5, 24: 3.0}
# And by what share of the load. A few hours stray much further than a day does, with no harm to a forecast.
_MIN_SHARES = {6: 0.2, 12: 0.12, 24: 0.1}
_NEW_WEATHER_EXCUSE = 2.0
# Less is enough where turning the readings over, or moving them by some hours, makes them ordinary.
_TIMES_FURTHER_IF_EXPLAINED = 1.5
_EXPLAINED_SHARE, _MOVED_SHARE = 0.4, 0.5  # of the distance
_MIN_SHAPE_SHARE = 0.4  # of the usual swing
_CLOCK_ERRORS_HOURS = np.arange(2, 23)
_MIN_HOURS_FOR_A_CLOCK = 12  # fewer look like some other time of day by chance


def is_unusual(load: Floats, temperature: Floats, step_seconds: int) -> bool:
    """`load` is the believed load up to now, and `temperature` has the same rows."""
    days = by_day(column_means(by_day(load, HOUR // step_seconds).T), 24)
    today, earlier = days[-1], days[:-_NEW_DAYS]
    earlier = earlier[np.isfinite(earlier).sum(axis=1) > 20]
    if len(earlier) < _MIN_DAYS:
        return False
    earlier = np.where(np.isnan(earlier), column_means(earlier), earlier)
    for span, times in _TIMES_FURTHER.items():
        hours = np.flatnonzero(np.isfinite(today + earlier[0])[-span:]) + 24 - span
        if len(hours) < 0.6 * span:
            continue
        now, then = today[hours], earlier[:, hours]
        if span >= _MIN_HOURS_FOR_A_CLOCK and _is_at_another_hour(now, earlier, hours):
            return True
        distance = _nearest(now, then)
        if distance <= _MIN_SHARES[span] * np.abs(then).mean():
            continue
        odd_day = _odd_day(then)
        if distance <= _TIMES_FURTHER_IF_EXPLAINED * odd_day:
            continue
        excuse = _NEW_WEATHER_EXCUSE if _is_new_weather(temperature, DAY // step_seconds) else 1.0
        if _nearest(-now, then) < _EXPLAINED_SHARE * distance or distance > excuse * times * odd_day:
            return True
    return False


def _is_at_another_hour(now: Floats, earlier: Floats, hours: Instants) -> bool:
    """By shape alone, since the weather moves the level."""
    now, then = _shapes(now), _shapes(earlier[:, hours])
    distance = _nearest(now, then)
    if distance <= _MIN_SHAPE_SHARE * np.abs(then).mean():
        return False
    moved = _shapes(earlier[:, (hours + _CLOCK_ERRORS_HOURS[:, None]) % 24])
    fits_when_moved = _nearest(now, moved) < _MOVED_SHARE * distance
    return fits_when_moved and distance > _TIMES_FURTHER_IF_EXPLAINED * _odd_day(then)


def _shapes(days: Floats) -> Floats:
    return days - days @ np.full((days.shape[-1], 1), 1 / days.shape[-1])


def _odd_day(days: Floats) -> float:
    """How far the oddest day in ten is from the one most like it."""
    by_hour = np.ascontiguousarray(days.T, dtype=np.float32)  # numpy is slow along a short last axis
    apart = by_hour[:, :, None] - by_hour[:, None, :]
    between = np.abs(apart, out=apart).sum(axis=0)
    np.fill_diagonal(between, np.inf)
    return ranked(between.min(axis=0), 0.9) / len(by_hour)


def _nearest(now: Floats, others: Floats) -> float:
    return float((np.abs(others - now) @ np.ones(len(now))).min()) / len(now)


def _is_new_weather(temperature: Floats, day_steps: int) -> bool:
    """The first heat wave or frost of a season brings a load like no recent day's, and it is true."""
    means = column_means(by_day(temperature, day_steps).T)
    earlier = means[:-_NEW_DAYS][np.isfinite(means[:-_NEW_DAYS])]
    if not len(earlier):
        return False
    recent = means[-_NEW_DAYS:]
    return bool(((recent < ranked(earlier, 0.05)) | (recent > ranked(earlier, 0.95))).any())
