"""Screening a weather sensor, against what is possible and against its own recent past."""

import math
from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.sensors.days import (
    by_day,
    column_means,
    daily_extremes,
    mean_of,
    ranked,
    rolling_range,
    spread_back,
)
from edge_agent.forecast.sensors.flat import repeat_lengths
from edge_agent.forecast.sensors.jumps import find_erratic
from edge_agent.quantities import WEATHER
from edge_agent.series import Flags, Floats, Instants, hold_weather, runs_of
from edge_agent.times import DAY, HOUR

# For so many hours: the share of what the temperature moves in that time on the site's quietest days.
_STILL_SHARES = {6: 0.12, 8: 0.15, 12: 0.2, 24: 0.25}
_MIN_MOVEMENT_CELSIUS = 0.8  # where quiet days move less, a still spell may be true
_MAX_STILL_CELSIUS = 0.5  # under a step of one degree Fahrenheit
_GENTLE_CELSIUS = 1.5  # in an hour
_MIN_DAYS = 5
_MIN_TURN_CELSIUS = 2.0
# Within an hour. Air cools faster than it warms: a storm or a sea breeze can take ten degrees off.
_RISE_CELSIUS, _FALL_CELSIUS = 7.0, 9.0
_CELSIUS_PER_HOUR = 2.5  # more, for each further hour between two readings
_ANY_JUMP_CELSIUS = 22.0
_BACK_SHARE = 0.4  # of the jump: readings this near the usual again are back
_SETTLING_SECONDS = 2 * DAY  # until then, a change of weather is not taken for the sensor's recovery
_HOTTEST_DAY_CELSIUS = 40.0  # as a day's mean, where that is also 20 degrees over the training mean
_WITNESS_CELSIUS = 3.0


@dataclass(frozen=True)
class ScreenedWeather:
    believed: Floats  # held for two hours; NaN for a gap or a doubted reading
    stuck: Flags
    implausible: Flags


def possible(name: str, values: Floats) -> Floats:
    low, high = WEATHER[name].plausible
    return np.where((values >= low) & (values <= high), values, np.nan)


def screen_weather(
    name: str, values: Floats, step_seconds: int, witness: Floats | None = None, mean: float | None = None
) -> ScreenedWeather:
    """`witness` is the same weather from another source, and `mean` what training found."""
    values = possible(name, values)
    nothing = np.zeros(len(values), dtype=np.bool_)
    if not np.isfinite(values).any():
        return ScreenedWeather(values, nothing, nothing)
    held = hold_weather(values, step_seconds)
    stuck = repeat_lengths(held) * step_seconds >= DAY
    implausible = nothing
    if name == "humidity":
        stuck &= held < 95  # fog can last for days
    if name == "temperature":
        stuck |= _find_still(held, step_seconds)
        # Jumps are sought in the stuck readings too: an error code is both, and its jump shows sooner.
        doubted = find_leaps(values, step_seconds) | find_erratic(values, step_seconds, _MIN_TURN_CELSIUS)
        doubted |= _too_hot(values, step_seconds, mean)
        if doubted.any():
            if witness is not None:
                apart = np.abs(values - witness)
                doubted &= ~((apart > 0) & (apart < _WITNESS_CELSIUS))  # the same number is no second opinion
            marks = hold_weather(np.where(np.isfinite(values), doubted, np.nan), step_seconds)
            implausible = marks == 1
    return ScreenedWeather(np.where(stuck | implausible, np.nan, held), stuck, implausible)


def _find_still(held: Floats, step_seconds: int) -> Flags:
    still = np.zeros(len(held), dtype=np.bool_)
    for hours, share in _STILL_SHARES.items():
        steps = hours * HOUR // step_seconds
        movement = rolling_range(held, steps)
        if not (movement < _MAX_STILL_CELSIUS).any():
            break  # a longer spell moves more
        quietest, _ = daily_extremes(movement, DAY // step_seconds)
        # The newest days may be the fault itself.
        quiet = ranked(quietest[:-3], 0.15) if len(quietest) >= _MIN_DAYS else 0.0
        if quiet > _MIN_MOVEMENT_CELSIUS:
            still |= spread_back(movement < min(share * quiet, _MAX_STILL_CELSIUS), steps)
    hour = HOUR // step_seconds
    for first, end in runs_of(still):
        # A sensor comes back with a jump, and an overcast night ends gently.
        if (end - first) * step_seconds < DAY and end + hour <= len(held):
            still[first:end] = not abs(held[end + hour - 1] - held[end - 1]) < _GENTLE_CELSIUS
    return still


def _too_hot(values: Floats, step_seconds: int, mean: float | None) -> Flags:
    """Fahrenheit that began before these readings did has no jump to show."""
    day = DAY // step_seconds
    limit = max(_HOTTEST_DAY_CELSIUS, -np.inf if mean is None else mean + 20)
    if not (values > limit).any():
        return np.zeros(len(values), dtype=np.bool_)
    lowest = np.fmin.reduce(by_day(values, day), axis=1)
    is_whole = np.isfinite(by_day(values, day)).sum(axis=1) >= 6
    return np.repeat(is_whole & (lowest > limit - 3), day)[-len(values) :]


def find_leaps(temperature: Floats, step_seconds: int) -> Flags:
    """From each jump away from the usual temperature, faster than air can make it, until it is undone."""
    leaps = np.zeros(len(temperature), dtype=np.bool_)
    places = np.flatnonzero(np.isfinite(temperature))
    values = temperature[places]
    day, settled = DAY // step_seconds, 0
    for first, size in sorted(_jumps(temperature, places, step_seconds).items()):
        if first < settled:
            continue
        start = places.item(first)
        since = max(0, start - 7 * day)
        before = np.where(leaps[since:start], np.nan, temperature[since:start])
        usual = column_means(by_day(before, day))
        if (lacking := np.isnan(usual)).any():
            usual[lacking] = mean_of(before)
        # In the size of the jump, so that 0 is the usual temperature.
        was, landed = (
            (values.item(at) - usual.item((places.item(at) - start) % day)) / size
            for at in (max(0, first - 2), first)
        )
        if not landed > abs(was) * _BACK_SHARE or not landed > _BACK_SHARE:
            continue  # back to the usual, as when a cool change ends a hot day
        steps = places[first:] - start
        away, level = (values[first:] - usual[steps % day]) / size, values[first:] / size
        soon = _SETTLING_SECONDS // step_seconds  # most are undone by then, which saves looking at the rest
        lasted = _undone_after(away[:soon], level[:soon], steps[:soon] * step_seconds)
        settled = first + (lasted if lasted < soon else _undone_after(away, level, steps * step_seconds))
        half_way = first > 1 and (values[first - 1] - values[first - 2]) / size > _BACK_SHARE / 2
        leaps[places[first - half_way : settled]] = True
        settled += 2  # the way back is a jump too
    return leaps


def _jumps(temperature: Floats, places: Instants, step_seconds: int) -> dict[int, float]:
    """The size of each change that air does not make, by the one of `places` on which it lands."""
    values = temperature[places]
    jumps: dict[int, float] = {}
    for back in (2, 1):  # a jump inside an interval shows over two
        changes = values[back:] - values[:-back]
        for at in np.flatnonzero((changes > _RISE_CELSIUS) | (changes < -_FALL_CELSIUS)).tolist():
            change, first, last = changes.item(at), places.item(at), places.item(at + back)
            hours = (last - first) * step_seconds / HOUR
            most = (_RISE_CELSIUS if change > 0 else _FALL_CELSIUS) + _CELSIUS_PER_HOUR * max(hours - 1, 0)
            # A clear morning warms as fast, but for hours on end. A fault is one step.
            trend = math.copysign(hours, change) * _rate_around(temperature, first, last, step_seconds)
            is_jump = abs(change) - max(trend, 0) > min(most, _ANY_JUMP_CELSIUS)
            if is_jump and abs(change) >= abs(jumps.get(at + back, 0)):
                jumps[at + back] = change
    return jumps


def _rate_around(temperature: Floats, first: int, last: int, step_seconds: int) -> float:
    """In °C an hour, over the hour before `first` and the hour after `last`; 0 if neither is known."""
    hour = HOUR // step_seconds
    starts = [start for start in (first - hour, last) if 0 <= start < len(temperature) - hour]
    rates = [temperature.item(start + hour) - temperature.item(start) for start in starts]
    # What is itself too fast for air is a part of the fault.
    gentle = [rate for rate in rates if abs(rate) < _RISE_CELSIUS]
    return sum(gentle) / len(gentle) if gentle else 0.0


def _undone_after(away: Floats, level: Floats, seconds: Instants) -> int:
    """How many readings the fault lasts. The first two arrays are in the size of its jump."""
    fallen = np.zeros(len(level))
    fallen[1:] = level[:-1] - level[1:]
    fallen[2:] = np.maximum(fallen[2:], np.where(np.diff(seconds)[1:] < HOUR, level[:-2] - level[2:], 0))
    day_began = np.searchsorted(seconds, seconds - DAY, side="right")
    total = np.concatenate([[0], np.cumsum(away)])
    over_a_day = (total[1:] - total[day_began]) / (np.arange(len(away)) + 1 - day_began)
    is_back = (fallen > 1 - _BACK_SHARE) & (away < 1 - _BACK_SHARE)
    is_back |= (seconds <= 3 * HOUR) & (level[0] - level > 1 - _BACK_SHARE)
    is_back |= (seconds >= _SETTLING_SECONDS) & (over_a_day < _BACK_SHARE)
    is_back |= away < -_BACK_SHARE / 4
    return int(is_back.argmax()) if is_back.any() else len(away)
