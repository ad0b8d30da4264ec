"""The air temperature round a transformer, over the last day and the forecast."""

from typing import Literal, NamedTuple

import numpy as np

from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.series import Floats, Instants, Series
from edge_agent.times import DAY, HOUR

AirSource = Literal["forecast", "last_day", "assumed"]

_REACH_SECONDS = 6 * HOUR  # how far a reading speaks for a gap beside it
_HALF_LIFE_SECONDS = 12 * HOUR  # of today's difference from yesterday
# The standard deviation of the coming day's error, in K. An assumed temperature has its margin built in.
_ERRORS: dict[AirSource, float] = {"forecast": 1.5, "last_day": 2.5, "assumed": 0.0}


class Air(NamedTuple):
    last_day: Floats
    ahead: Floats
    source: AirSource  # of the next 24 hours

    @property
    def error(self) -> float:
        return _ERRORS[self.source]


def air_of(snapshot: Snapshot, assumed: float) -> Air:
    """From the thermometer, then the weather feed, then the day before. A suspect source is left out."""
    forecast, reasons = snapshot.forecast, set(snapshot.forecast.reasons)
    step, day = forecast.step_seconds, DAY // forecast.step_seconds
    middles = forecast.start + step // 2 + step * np.arange(-day, len(forecast.load))
    is_suspect = reasons & {Reason.THERMOMETER_STUCK, Reason.THERMOMETER_IMPLAUSIBLE}
    measured = temperature_at(None if is_suspect else snapshot.weather, middles[:day])
    feed = None if Reason.WEATHER_FORECAST_IMPLAUSIBLE in reasons else snapshot.outlook
    air = temperature_at(feed, middles)
    air[:day] = np.where(np.isfinite(measured), measured, air[:day])
    is_known = np.isfinite(air)
    source: AirSource = "forecast" if is_known[day : 2 * day].all() else "last_day"
    if source == "last_day" and not is_known[:day].all():
        source = "assumed"
    air[:day] = or_assumed(air[:day], assumed if source == "assumed" else float(air[day : 2 * day].mean()))
    a_day_before = 2 * air[0] - air[1]  # the last interval, which is just before the readings begin
    change = air[day - 1] - a_day_before if is_known[:day].all() else 0.0
    change = change * np.exp2(-np.arange(len(air) - day) * step / _HALF_LIFE_SECONDS)
    for first in range(day, len(air), day):
        ahead = air[first : first + day]
        repeated = air[first - day :][: len(ahead)] + change[first - day :][: len(ahead)]
        ahead[:] = np.where(np.isfinite(ahead), ahead, repeated)
    return Air(air[:day], air[day:], source)


def temperature_at(weather: Series | None, instants: Instants) -> Floats:
    """On a straight line between its readings, which may have another step. NaN where none is near."""
    if weather is None:
        return np.full(len(instants), np.nan)
    weather = weather.between(int(instants[0]) - _REACH_SECONDS, int(instants[-1]) + _REACH_SECONDS)
    if not (is_known := np.isfinite(weather["temperature"])).any():
        return np.full(len(instants), np.nan)
    times = weather.instants[is_known] + weather.step_seconds // 2
    is_near = np.searchsorted(times, instants - _REACH_SECONDS) < np.searchsorted(
        times, instants + _REACH_SECONDS
    )
    return np.where(is_near, np.interp(instants, times, weather["temperature"][is_known]), np.nan)


def or_assumed(air: Floats, assumed: float) -> Floats:
    """In a heat wave the assumed temperature is not cautious, and the mean of what is known stands in."""
    is_known = np.isfinite(air)
    return np.where(is_known, air, max(assumed, air[is_known].mean()) if is_known.any() else assumed)
