"""Training samples: origins in the history, each in one of the situations that a gateway meets.

They come in spans of origins a day apart, which share most of the pretrained network's work.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from edge_agent.errors import InputError
from edge_agent.quantities import signal_column
from edge_agent.series import Instants
from trainer.history.history import History, site_calendar
from trainer.networks.backend import Array
from trainer.networks.narx.layout import QUANTITIES, drivers_in
from trainer.networks.narx.network import NarxShape
from trainer.networks.pretrained.layout import WEEK_DAYS, WINDOW_DAYS, Past
from trainer.networks.pretrained.spans import DRIVER_DAYS, SpanInputs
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
_WITHOUT_DRIVER = 0.06
_ENDING_EARLY = 0.25  # of the drivers
_MIN_WIND_SHARE = 0.3  # of the load readings
# Day-ahead forecasts miss by about 1 °C, and by much the same for hours on end. For irradiance it is a share.
_FORECAST_ERROR = {"temperature": 1.0, "irradiance": 0.25, "dew_point": 1.5, "humidity": 8.0}
_WITH_FORECAST_ERROR = 0.35
_ERROR_KEPT_EACH_HOUR = 0.9
_ERROR_GROWTH = 1 + np.maximum(np.arange(24 * WEEK_DAYS) - 24, 0)[:, None] / 60


class SpanSample(NamedTuple):
    """Loads are over the history's mean size, and gaps are zeros."""

    inputs: SpanInputs
    weather: Array  # (PAST_DAYS, 24, QUANTITIES)
    weather_real: Array
    has_weather: Array  # (QUANTITIES,)
    weather_forecast: Array  # (ORIGINS, WEEK_DAYS, 24, QUANTITIES)
    forecast_real: Array
    folds: Array  # (ORIGINS,): networks of this fold do not train on the origin
    load_ahead: Array  # (ORIGINS, days, 24); NaN where it is not to be learnt from
    origins: Array  # (ORIGINS,): hours of the history


def driver_columns(history: History) -> dict[int, str]:
    """The drivers to learn from, by their place among those that a graph is offered."""
    has_wind = np.isfinite(history.series["wind_speed"][np.isfinite(history.load)]).mean() >= _MIN_WIND_SHARE
    signals = dict(enumerate(map(signal_column, history.signals), start=1))
    return {0: "wind_speed", **signals} if has_wind else signals


def hours_of(history: History) -> WallClockHours:
    series, columns = history.screened_series(), (*QUANTITIES, *driver_columns(history).values())
    hours = wall_clock_hours(series, site_calendar(history.site, series), columns, ORIGINS + DRIVER_DAYS)
    size = np.abs(hours.load[np.isfinite(hours.load)]).sum() / max(np.isfinite(hours.load).sum(), 1)
    return hours._replace(load=hours.load / (size or 1.0))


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
    hours: WallClockHours, position: Array, shape: NarxShape, count: int, random: np.random.Generator
) -> Iterator[SpanSample]:
    """`count` spans that are spread evenly over the history, in the order of time."""
    usable = usable_origins(hours)
    rows = np.flatnonzero(usable)
    middles = rows[((np.arange(count) + random.random(count)) * len(rows) / count).astype(np.int64)]
    middles = middles + random.integers(24, size=count) - 24 * (ORIGINS // 2)
    for first in np.maximum(middles, 24 * WINDOW_DAYS + middles % 24).tolist():
        yield _span(hours, usable, first, position, shape, random)


def _span(
    hours: WallClockHours,
    usable: Array,
    first: int,
    position: Array,
    shape: NarxShape,
    random: np.random.Generator,
) -> SpanSample:
    origins, quantities = first + 24 * np.arange(ORIGINS), len(QUANTITIES)

    def by_day(values: Array, count: int = PAST_DAYS) -> Array:
        rows = values[first - 24 * WINDOW_DAYS :][: 24 * count]
        return rows.reshape(count, 24, *values.shape[1:]).astype(np.float32)

    def chance(share: float, *shape: int) -> Array:
        return random.random(shape) < share

    load, weather = by_day(hours.load), by_day(hours.inputs[:, :quantities])
    has_weather = np.isfinite(weather[WINDOW_DAYS - 1 :]).mean(axis=(0, 1)) > 0.5
    has_weather[1:] &= ~chance(_WITHOUT_OTHER_WEATHER) & ~chance(_WITHOUT_OTHER_WEATHER / 3, quantities - 1)
    has_weather &= has_weather[0] & ~chance(_WITHOUT_THERMOMETER)

    came = hours.inputs[origins[:, None] + np.arange(24 * WEEK_DAYS), :quantities]
    covered = np.isfinite(came) & chance(_WITH_WEATHER_FORECAST, ORIGINS, 1, 1)
    covered[..., 1:] &= ~chance(_WITHOUT_OTHER_WEATHER, ORIGINS, 1, 1)
    errs, kept = chance(_WITH_FORECAST_ERROR), _ERROR_KEPT_EACH_HOUR
    shocks = random.normal(size=(ORIGINS, 24 * (WEEK_DAYS + 1), quantities))
    error = lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=1)[:, 24:] * _ERROR_GROWTH
    error *= errs * np.array([_FORECAST_ERROR[name] for name in QUANTITIES])
    error[..., QUANTITIES.index("irradiance")] *= came[..., QUANTITIES.index("irradiance")]
    forecast, covered = (
        np.nan_to_num(each).reshape(ORIGINS, WEEK_DAYS, 24, quantities).astype(np.float32)
        for each in (came + error, covered)
    )

    lead, count = np.arange(24 * DRIVER_DAYS) - 24, len(shape.drivers)
    past_drivers = drivers_in(hours.inputs[first - 24 * WINDOW_DAYS :][: 24 * (PAST_DAYS + 1)])
    drivers_ahead = drivers_in(hours.inputs[origins[:, None] + lead])
    is_there = ~chance(_WITHOUT_DRIVER, count, 1)
    until = np.where(
        chance(_ENDING_EARLY, ORIGINS, count, 1), random.integers(-12, 40, (ORIGINS, count, 1)), np.inf
    )
    for past, ahead in zip(past_drivers, drivers_ahead, strict=True):
        past *= is_there
        ahead *= is_there * (lead < np.maximum(until, 0))

    # Of a longer horizon, each origin teaches the first day and one of the later ones.
    later = [random.integers(1, shape.days, ORIGINS)] if shape.days > 1 else []
    days = np.column_stack([np.zeros(ORIGINS), *later]).astype(np.int32)
    ahead = hours.load[(origins[:, None] + 24 * days)[..., None] + np.arange(24)]
    known, weather_real = (np.isfinite(each).astype(np.float32) for each in (load, weather))
    weather = np.nan_to_num(weather)
    inputs = SpanInputs(
        past=Past(np.nan_to_num(load), known, weather[..., :2], weather_real[..., :2]),
        calendar=by_day(hours.calendar, PAST_DAYS + shape.days + 1),
        position=position,
        has_weather=has_weather[:2].astype(np.float32),
        days=days,
        weather_forecast=forecast[..., :2],
        forecast_real=covered[..., :2],
        temperature_error=np.abs(error[:, :24, 0]).mean(dtype=np.float32)[None],
        kinds=np.minimum(shape.drivers, 1).astype(np.float32),
        past_drivers=past_drivers,
        drivers_ahead=drivers_ahead,
    )
    return SpanSample(
        inputs=inputs,
        weather=weather,
        weather_real=weather_real,
        has_weather=has_weather.astype(np.float32),
        weather_forecast=forecast,
        forecast_real=covered,
        folds=fold_of(hours, origins + 12).astype(np.int32),
        load_ahead=np.where(usable[origins, None, None], ahead, np.nan).astype(np.float32),
        origins=origins.astype(np.int32),
    )
