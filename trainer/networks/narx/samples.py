"""Training samples: origins in the history, each in one of the situations that a gateway meets.

They come in spans of origins a day apart, which share most of the pretrained network's work.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from edge_agent.errors import InputError
from edge_agent.series import Instants
from trainer.history.history import History, site_calendar
from trainer.networks.backend import Array
from trainer.networks.narx.layout import QUANTITIES, QUANTITY_COLUMNS
from trainer.networks.pretrained.layout import WINDOW_DAYS
from trainer.networks.pretrained.wall_clock import WallClockHours, wall_clock_hours

FOLDS = 4
ORIGINS = 10  # in a span
PAST_DAYS = WINDOW_DAYS + ORIGINS - 1
_FIRST_ORIGIN_DAYS = 4
_LONGEST_BLOCK_DAYS = 15  # not whole weeks, so that a fold meets every weekday at its edges
_MIN_KNOWN_HOURS = 6  # of the day before an origin, and of the day after it

_WITH_WEATHER_FORECAST = 0.5
_WITHOUT_THERMOMETER = 0.03
_WITHOUT_OTHER_WEATHER = 0.12
# Day-ahead forecasts miss by about 1 °C, and by much the same for hours on end. For irradiance it is a share.
_FORECAST_ERROR = {"temperature": 1.0, "irradiance": 0.25, "dew_point": 1.5, "humidity": 8.0}
_WITH_FORECAST_ERROR = 0.35
_ERROR_KEPT_EACH_HOUR = 0.9


class SpanSample(NamedTuple):
    """Loads are over the history's mean size, and gaps are zeros."""

    load: Array  # (PAST_DAYS, 24)
    known: Array
    weather: Array  # (PAST_DAYS, 24, QUANTITIES)
    weather_real: Array
    calendar: Array  # (PAST_DAYS + days ahead + 1, 24, CalendarColumn)
    has_weather: Array  # (QUANTITIES,)
    weather_forecast: Array  # (ORIGINS, days ahead, 24, QUANTITIES)
    forecast_real: Array
    folds: Array  # (ORIGINS,): networks of this fold do not train on the origin
    load_ahead: Array  # (ORIGINS, hours ahead); NaN where it is not to be learnt from
    origins: Array  # (ORIGINS,): hours of the history


def hours_of(history: History) -> WallClockHours:
    series = history.screened_series()
    hours = wall_clock_hours(series, site_calendar(history.site, series), empty_days_after=ORIGINS + 3)
    size = np.abs(hours.load[np.isfinite(hours.load)]).sum() / max(np.isfinite(hours.load).sum(), 1)
    return hours._replace(load=hours.load / (size or 1.0), weather=hours.weather[:, QUANTITY_COLUMNS])


def fold_of(hours: WallClockHours, rows: Instants) -> Instants:
    """Folds are blocks of days in turn, so each has every season and the days beside it teach little."""
    block_days = int(np.clip(np.isfinite(hours.load).sum() / 24 / (3 * FOLDS), 2, _LONGEST_BLOCK_DAYS))
    return rows // (24 * block_days) % FOLDS


def usable_origins(hours: WallClockHours) -> Array:
    """A flag for each hour."""
    known = np.isfinite(hours.load)
    before = np.convolve(known, np.ones(24))[: len(known)]
    usable = (np.roll(before, 1) >= _MIN_KNOWN_HOURS) & (np.roll(before, -23) >= _MIN_KNOWN_HOURS)
    usable &= np.cumsum(known) > 24 * _FIRST_ORIGIN_DAYS
    if usable.sum() < 48:
        raise InputError(
            "the load readings are too scattered to learn from. Export a period with fewer gaps."
        )
    return usable


def draw_spans(
    hours: WallClockHours, days: int, count: int, random: np.random.Generator
) -> Iterator[SpanSample]:
    """`count` spans that are spread evenly over the history, in the order of time."""
    usable = usable_origins(hours)
    rows = np.flatnonzero(usable)
    middles = rows[((np.arange(count) + random.random(count)) * len(rows) / count).astype(np.int64)]
    middles = middles + random.integers(24, size=count) - 24 * (ORIGINS // 2)
    for first in np.maximum(middles, 24 * WINDOW_DAYS + middles % 24).tolist():
        yield _span(hours, usable, first, days, random)


def _span(
    hours: WallClockHours, usable: Array, first: int, days: int, random: np.random.Generator
) -> SpanSample:
    origins = first + 24 * np.arange(ORIGINS)
    ahead = origins[:, None] + np.arange(24 * days)

    def by_day(values: Array, count: int = PAST_DAYS) -> Array:
        rows = values[first - 24 * WINDOW_DAYS :][: 24 * count]
        return rows.reshape(count, 24, *values.shape[1:]).astype(np.float32)

    def chance(share: float, *shape: int) -> Array:
        return random.random(shape) < share

    load, weather, quantities = by_day(hours.load), by_day(hours.weather), len(QUANTITIES)
    has_weather = np.isfinite(weather[WINDOW_DAYS - 1 :]).mean(axis=(0, 1)) > 0.5
    has_weather[1:] &= ~chance(_WITHOUT_OTHER_WEATHER) & ~chance(_WITHOUT_OTHER_WEATHER / 3, quantities - 1)
    has_weather &= has_weather[0] & ~chance(_WITHOUT_THERMOMETER)

    came = hours.weather[ahead]
    covered = np.isfinite(came) & chance(_WITH_WEATHER_FORECAST, ORIGINS, 1, 1)
    covered[..., 1:] &= ~chance(_WITHOUT_OTHER_WEATHER, ORIGINS, 1, 1)
    kept, shocks = _ERROR_KEPT_EACH_HOUR, random.normal(size=(ORIGINS, 24 * (days + 1), quantities))
    error = lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=1)[:, 24:]
    error *= chance(_WITH_FORECAST_ERROR, ORIGINS, 1, 1) * np.array(
        [_FORECAST_ERROR[name] for name in QUANTITIES]
    )
    error[..., QUANTITIES.index("irradiance")] *= came[..., QUANTITIES.index("irradiance")]
    shape = (ORIGINS, days, 24, quantities)
    return SpanSample(
        load=np.nan_to_num(load),
        known=np.isfinite(load).astype(np.float32),
        weather=np.nan_to_num(weather),
        weather_real=np.isfinite(weather).astype(np.float32),
        calendar=by_day(hours.calendar, PAST_DAYS + days + 1),
        has_weather=has_weather.astype(np.float32),
        weather_forecast=np.nan_to_num(came + error).reshape(shape).astype(np.float32),
        forecast_real=covered.reshape(shape).astype(np.float32),
        folds=fold_of(hours, origins + 12).astype(np.int32),
        load_ahead=np.where(usable[origins, None], hours.load[ahead], np.nan).astype(np.float32),
        origins=origins.astype(np.int32),
    )
