"""Screening a weather sensor, by the checks that its quantity's record names."""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.sensors.days import HOURS, by_day, column_means, hourly_means, mean_of, on_steps
from edge_agent.forecast.sensors.erratic import find_erratic
from edge_agent.forecast.sensors.flat import ROUNDING, Runs
from edge_agent.forecast.sensors.habits import NEW_DAYS
from edge_agent.quantities import WEATHER
from edge_agent.series import Flags, Floats, Instants, hold_weather
from edge_agent.times import HOUR, WEEK

_MAY_REST_FROM = {"humidity": 95.0}  # fog can last for days
LAST_DIGIT_CELSIUS = 0.07  # what a frozen thermometer may still move from one hour to the next
_MIN_TURN_CELSIUS = 2.0
# Within an hour. Air cools faster than it warms: a storm or a sea breeze can take ten degrees off.
_RISE_CELSIUS, _FALL_CELSIUS = 7.0, 9.0
_CELSIUS_PER_HOUR = 2.5  # more, for each further hour
_BACK_SHARE = 0.4  # of a leap: readings this near the usual again are back
_HOTTEST_NIGHT_CELSIUS = 40.0  # a day that stays above this is in Fahrenheit
_WITNESS_CELSIUS = 3.0


@dataclass(frozen=True)
class ScreenedWeather:
    valid: Floats  # held for two hours; NaN for a gap or a reading that is set aside
    stuck: Flags
    implausible: Flags


def possible(name: str, values: Floats) -> Floats:
    """With gaps for what the quantity cannot be."""
    low, high = WEATHER[name].plausible
    impossible = (values < low) | (values > high)
    return np.where(impossible, np.nan, values) if np.count_nonzero(impossible) else values


def screen_weather(
    name: str, values: Floats, step_seconds: int, witness: Floats | None = None
) -> ScreenedWeather:
    """`witness` is the same weather from another source."""
    held, checks = hold_weather(possible(name, values), step_seconds), WEATHER[name].checks
    hourly = hourly_means(held, step_seconds)
    stuck = implausible = np.zeros(len(hourly), dtype=np.bool_)
    if "stuck" in checks:
        still = Runs.within(hourly, LAST_DIGIT_CELSIUS if "air" in checks else ROUNDING)
        is_stuck = still.lengths >= HOURS
        if "air" in checks and (days := np.count_nonzero(np.isfinite(hourly)) // HOURS) > NEW_DAYS:
            is_stuck |= still.are_unusual(2 * int(days))  # its daily cycle gives it away sooner
        stuck = still.flags(is_stuck, len(hourly))
        if name in _MAY_REST_FROM:
            stuck &= hourly < _MAY_REST_FROM[name]
    if "air" in checks:
        # Leaps are sought in the stuck readings too: an error code is both, and its leap shows sooner.
        implausible = find_leaps(hourly)
        if step_seconds < HOUR and np.count_nonzero(implausible):
            implausible &= find_leaps(_furthest_readings(held, hourly, step_seconds))
        implausible |= find_erratic(hourly, HOUR, _MIN_TURN_CELSIUS)
        if np.count_nonzero(is_hot := hourly > _HOTTEST_NIGHT_CELSIUS):
            hot = Runs.of(is_hot)  # Fahrenheit from the start has no leap to show
            implausible |= hot.flags(hot.lengths >= HOURS, len(hourly))
    if not np.count_nonzero(stuck | implausible):
        nothing = np.zeros(len(held), dtype=np.bool_)
        return ScreenedWeather(held, nothing, nothing)
    if witness is not None:
        apart = np.abs(hourly - hourly_means(witness, step_seconds))
        implausible = implausible & ~((apart > 0) & (apart < _WITNESS_CELSIUS))  # a copy is no second opinion
    stuck, implausible = (on_steps(flags, step_seconds, len(held)) for flags in (stuck, implausible))
    return ScreenedWeather(np.where(stuck | implausible, np.nan, held), stuck, implausible)


def _furthest_readings(values: Floats, hourly: Floats, step_seconds: int) -> Floats:
    """Each hour's reading that is furthest from the hour before. Means blur a step into a fast ramp."""
    table = by_day(values, HOUR // step_seconds)
    apart = np.abs(table - np.nan_to_num(np.append(hourly[0], hourly[:-1]))[:, None])
    return np.asarray(table[np.arange(len(table)), np.nan_to_num(apart, nan=-1).argmax(axis=1)])


def find_leaps(hourly: Floats) -> Flags:
    """From each leap away from the usual temperature, faster than air can make it, until it is undone."""
    leaps, settled = np.zeros(len(hourly), dtype=np.bool_), 0
    places = np.isfinite(hourly).nonzero()[0]
    values = hourly[places]
    for before, after in _leaps(values, places):
        if before < settled:
            continue
        start, size = places[before] + 1, values[after] - values[before]
        week = np.where(leaps[:start], np.nan, hourly[:start])[-WEEK // HOUR :]
        usual = np.nan_to_num(column_means(by_day(week, HOURS)), nan=mean_of(week))
        # In the size of the leap, so that 0 is the usual temperature.
        away = (values - usual[(places - start) % HOURS]) / size
        if away[after] <= _BACK_SHARE * max(1, abs(away[before])):
            continue  # back to the usual, as when a cool change ends a hot day
        later = np.arange(after + 1, len(values))
        fallen = np.maximum(values[later - 1] / size, values[later - 2] / size) - values[later] / size
        is_back = (fallen > 1 - _BACK_SHARE) & (away[later] < 1 - _BACK_SHARE)
        # Until then, a change of weather is not taken for the sensor's recovery.
        is_back |= away[later] < np.where(places[later] - start < NEW_DAYS * HOURS, 0, _BACK_SHARE)
        settled = int(later[is_back].min(initial=len(values)))
        leaps[places[before + 1 : settled]] = True
    return leaps


def _leaps(values: Floats, places: Instants) -> list[tuple[int, int]]:
    """The readings before and after each change that air does not make. One within an hour shows over two."""
    found = []
    for apart in (1, 2):
        changes = values[apart:] - values[:-apart]
        for at in (np.abs(changes) > _RISE_CELSIUS).nonzero()[0].tolist():
            change, hours = changes.item(at), places.item(at + apart) - places.item(at)
            most = (_RISE_CELSIUS if change > 0 else _FALL_CELSIUS) + _CELSIUS_PER_HOUR * (hours - 1)
            if abs(change) > min(most, _RISE_CELSIUS + 2 * _FALL_CELSIUS):
                # A clear morning warms as fast, but for hours on end. A fault is one step.
                around = np.sign(change) * np.diff(values[max(0, at - 1) : at + apart + 2])[[0, -1]]
                trend = max(0, mean_of(around[np.abs(around) < _RISE_CELSIUS]))
                if abs(change) - apart * trend > min(most, _RISE_CELSIUS + 2 * _FALL_CELSIUS):
                    found.append((at, at + apart))
    return sorted(found, key=lambda leap: (leap[1], -leap[0]))
