"""The calendar, the sun and the weather, as rows of inputs."""

from enum import IntEnum

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.layout import WINDOW_DAYS

HALF_LIVES_HOURS = np.array([3.0, 12.0, 48.0])  # buildings follow the air's temperature slowly
WEATHER_CENTRE = np.array([15.0, 0.0])  # °C and W/m²
WEATHER_SPREAD = np.array([10.0, 500.0])
_HARMONICS = np.array([1, 2, 3, 4, 6])
_SUNDAY = 6


class CalendarInput(IntEnum):
    """Where things are in `calendar_rows`."""

    DAY_OFF = 0
    HOLIDAY = 1
    DAY_OFF_BEFORE = 2
    DAY_OFF_AFTER = 4
    WEEKDAY = 6  # as a number from 0 to 1; seven columns follow, one for each day
    YEAR_END = 14  # two columns
    SUN = 16  # two columns
    HOUR = 18  # a sine and a cosine for each harmonic


class WeatherInput(IntEnum):
    """Where things are in `weather_rows`."""

    TEMPERATURE = 0
    IRRADIANCE = 1
    SMOOTHED = 2  # a temperature for each of HALF_LIVES_HOURS


CALENDAR_INPUTS = CalendarInput.HOUR + 2 * len(_HARMONICS)
WEATHER_INPUTS = WeatherInput.SMOOTHED + len(HALF_LIVES_HOURS)


def _weekday_table() -> Array:
    weekday = np.arange(14) % 7
    return np.column_stack([weekday / _SUNDAY, np.eye(7)[weekday]])


def _day_of_year_table() -> Array:
    """Christmas, the days around New Year, and the sine and cosine of the sun's declination."""
    day = np.arange(367)
    declination = -0.409 * np.cos((day + 10) * 2 * np.pi / 365.25)
    christmas = np.maximum(1 - np.abs(day - 359.5) / 2.5, 0)
    year_end = np.maximum(1 - np.abs((day + 182) % 365 - 180) / 9, 0)
    return np.column_stack([christmas, year_end, np.sin(declination), np.cos(declination)])


def calendar_rows(backend: Backend, calendar: Array, position: Array) -> Array:
    """(days, 24, CalendarColumn) to (days - 1, 24, inputs): the last day only says what comes next.

    `position` is the latitude, the longitude, and 1 if they are known.
    """
    xp, constant = backend.xp, backend.constant
    days = calendar.shape[0] - 1

    # The inputs are the first axis until the end, since onnxruntime is slow along a short last one.
    columns = xp.permute_dims(calendar, (2, 0, 1))

    def column(which: CalendarColumn) -> Array:
        return backend.take(columns, int(which))

    def looked_up(table: Array, rows: Array) -> Array:
        return xp.permute_dims(backend.take(constant(table), rows), (2, 0, 1))

    holiday = column(CalendarColumn.HOLIDAY)
    free = xp.stack([xp.maximum(column(CalendarColumn.WEEKEND), holiday), holiday])
    before = backend.take(free, np.maximum(np.arange(days) - 1, 0), axis=1)
    after, free, columns = free[:, 1:, :], free[:, :-1, :], columns[:, :-1, :]

    # The week is turned so that the weekend ends it, on whichever days the country has it.
    weekday = column(CalendarColumn.WEEKDAY)
    last_day_off = backend.max((weekday * column(CalendarColumn.WEEKEND))[:7, 0], axis=0)
    week = looked_up(_weekday_table(), weekday + (_SUNDAY - last_day_off))
    year = looked_up(_day_of_year_table(), column(CalendarColumn.DAY_OF_YEAR))

    hour = column(CalendarColumn.HOUR)
    rates, phases = np.repeat(_HARMONICS, 2) * 2 * np.pi / 24, np.tile([0, np.pi / 2], len(_HARMONICS))
    at_origin = min(WINDOW_DAYS, days - 1)  # every day has the same hours of the wall clock
    clock = xp.sin(
        hour[at_origin : at_origin + 1, :] * constant(rates[:, None, None]) + constant(phases[:, None, None])
    )
    clock = backend.take(clock, np.zeros(days, dtype=np.int32), axis=1)
    angles = position[:2] * (np.pi / 180)
    hour_angle = (hour - column(CalendarColumn.UTC_OFFSET)) * (np.pi / 12) + (angles[1:] - 11.5 * np.pi / 12)
    height = xp.sin(angles[:1]) * year[2:3, ...] + xp.cos(angles[:1]) * year[3:, ...] * xp.cos(hour_angle)
    height = height * position[2:]
    sun = [1.5 * xp.maximum(height, 0.0), xp.tanh(6.0 * height)]
    return xp.permute_dims(xp.concat([free, before, after, week, year[:2, ...], *sun, clock]), (1, 2, 0))


def scaled_weather(backend: Backend, weather: Array) -> Array:
    """(days, 24, 2)."""
    gain, centre = (np.tile(each / WEATHER_SPREAD, (24, 1)) for each in (1, WEATHER_CENTRE))
    return weather * backend.constant(gain) - backend.constant(centre)


def weather_rows(backend: Backend, weather: Array, smoothed_before: Array) -> Array:
    """Scaled weather (days, 24, 2) with its smoothed temperatures, which start from `smoothed_before`."""
    xp, constant = backend.xp, backend.constant
    days = weather.shape[0]
    keep = 0.5 ** (1 / HALF_LIVES_HOURS)[:, None, None]
    hour, day = np.arange(24), np.arange(days + 1)
    # Exponential means, found within each day and then carried from day to day.
    within = np.triu((1 - keep) * keep ** np.abs(hour - hour[:, None]))
    across = np.tril(keep ** (24 * np.abs(day - day[:, None])))[:, :-1]
    own = backend.matmul(weather[..., 0], constant(within))  # (half-lives, days, 24)
    ends = xp.concat([xp.reshape(smoothed_before, (-1, 1, 1)), own[..., 23:]], axis=1)
    smoothed = own + backend.matmul(backend.matmul(constant(across), ends), constant(keep ** (hour + 1)))
    return xp.concat([weather, xp.permute_dims(smoothed, (1, 2, 0))], axis=2)
