"""The pretrained network as a model file's graph."""

from collections.abc import Mapping
from functools import partial

import jax
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.pretrained.driver_rows import DriverRows, Drivers, driver_rows, driver_scale
from trainer.networks.pretrained.driver_shares import (
    SHARE_COLUMNS,
    PastShares,
    fit_drivers,
    no_shares,
    shares_ahead,
)
from trainer.networks.pretrained.hourly import HourlyForecast, PretrainedWeights, forecast_hours, read_past
from trainer.networks.pretrained.hours import DAYS, WINDOW_HOURS, Hours, hourly_means, to_hours
from trainer.networks.pretrained.input_rows import WeatherInput, calendar_rows
from trainer.networks.pretrained.layout import WEEK_DAYS, WINDOW_DAYS, Ahead, Past
from trainer.networks.pretrained.steps import driven_shape, to_steps

WEATHER_READ = ("temperature", "irradiance", "wind_speed")
_FAMILIAR = 0.5  # in scaled temperature: 5 °C beyond the window's own range is still the season's turn
# Real sites and real weather stray further in a week than pretraining's do. Chosen by the pinball loss.
LATER_DAYS_WIDENING = 1.1


def days_for(horizon_hours: int) -> int:
    return -(-horizon_hours // 24)


def offered_drivers(backend: Backend, given: Mapping[str, Array]) -> Array:
    """(MAX_DRIVERS, steps): the wind, and then the signals."""
    return backend.xp.concat([given["wind_speed"][None, :], given["signals"]])


def _read_drivers(
    backend: Backend, weights: PretrainedWeights, hours: Hours, given: Mapping[str, Array], features: Array
) -> tuple[PastShares, Arrays]:
    """The past shares; the week's; and the shape within each hour. A site with no drivers skips all this."""
    xp, offered = backend.xp, offered_drivers(backend, given)
    is_used = backend.max(backend.is_number(offered), axis=1)

    def with_drivers() -> Arrays:
        used = backend.places_of(is_used)
        steps = hourly_means(backend, hours, backend.take(offered, used))
        drivers = Drivers(steps.values, steps.real)
        scale = driver_scale(backend, Drivers(*(part[:, :WINDOW_HOURS] for part in drivers)))
        first_hour = hours.calendar[0, :1, int(CalendarColumn.HOUR)]
        rows, kinds = driver_rows(backend, drivers, scale, first_hour, DAYS), xp.minimum(used, 1.0)
        past, ahead = (
            DriverRows(*(part[..., span] for part in rows))
            for span in (slice(WINDOW_HOURS), slice(WINDOW_HOURS, -24))
        )
        shares, fit = fit_drivers(backend, weights.drivers, kinds, past, features, hours.load, hours.known)
        week = shares_ahead(backend, weights.drivers, fit, ahead, WEEK_DAYS)
        return *shares, week, driven_shape(backend, hours, steps, scale.size)

    nothing = (np.zeros((WEEK_DAYS, 24, SHARE_COLUMNS)), np.zeros((24 * DAYS, 1)))
    without = (*no_shares(backend, WINDOW_DAYS), *map(backend.constant, nothing))
    *shares, week, shape = backend.choose(backend.max(is_used, axis=0), with_drivers, without)
    return PastShares(*shares), (week, shape)


def hourly_forecast(
    backend: Backend, weights: PretrainedWeights, hours: Hours, given: Mapping[str, Array]
) -> tuple[HourlyForecast, Ahead, Array]:
    """The forecast, what it knew of the days ahead, and what the drivers add within each hour."""
    weather, real, has_weather = weather_by_day(backend, hours, given, WEATHER_READ[:2])
    calendar = calendar_rows(backend, hours.calendar, given["position"])
    past = Past(hours.load, hours.known, weather[:WINDOW_DAYS, ...], real[:WINDOW_DAYS, ...])
    read_drivers = partial(_read_drivers, backend, weights, hours, given)
    span, (shares, shape) = read_past(
        backend, weights, past, calendar[:WINDOW_DAYS, ...], has_weather, read_drivers
    )
    ahead = Ahead(
        days=hours.days_ahead,
        calendar=backend.take(calendar, hours.days_ahead + WINDOW_DAYS),
        weather=weather[WINDOW_DAYS:-1, ...],
        weather_real=real[WINDOW_DAYS:-1, ...],
        temperature_error=given["temperature_error"],
        drivers=backend.take(shares, hours.days_ahead),
    )
    return forecast_hours(backend, weights, span, ahead), ahead, shape


def weather_by_day(
    backend: Backend, hours: Hours, given: Mapping[str, Array], names: tuple[str, ...]
) -> tuple[Array, Array, Array]:
    """Its values (DAYS, 24, names), which of them are real, and which quantities the last day has."""
    xp = backend.xp
    means = hourly_means(backend, hours, xp.stack([given[name] for name in names]))
    values, real = (
        xp.reshape(xp.permute_dims(part, (1, 0)), (DAYS, 24, len(names)))
        for part in (means.values, means.real)
    )
    return values, real, backend.max(real[WINDOW_DAYS - 1, ...], axis=0)


def band_widening(backend: Backend, made: HourlyForecast, days_ahead: Array) -> Array:
    """(days, 24, 1), for what no corpus teaches, such as a site in weather that its window never had."""
    xp = backend.xp
    temperature = slice(int(WeatherInput.TEMPERATURE), WeatherInput.TEMPERATURE + 1)
    signs = backend.constant([1.0, -1.0])
    extremes = backend.max(
        xp.reshape(made.window.weather[..., temperature], (1, -1)) * signs[:, None], axis=1
    )
    beyond = xp.maximum(made.evidence.weather[..., temperature] * signs - (extremes + _FAMILIAR), 0.0)
    by_day = np.where(np.arange(WEEK_DAYS) > 0, LATER_DAYS_WIDENING, 1.0)[:, None, None]
    return (1.0 + xp.sum(beyond, axis=2, keepdims=True)) * backend.take(backend.constant(by_day), days_ahead)


def outputs_of(lines: Array) -> dict[str, Array]:
    """A graph's outputs, from (batch, 1 + QUANTILES, steps)."""
    return {"forecast": lines[:, 0, :], "quantiles": lines[:, 1:, :]}


def forward(weights: PretrainedWeights, backend: Backend, inputs: Mapping[str, Array]) -> dict[str, Array]:
    weights = jax.tree.map(backend.constant, weights)

    def forecast(given: Mapping[str, Array]) -> Array:
        hours = to_hours(backend, given)
        made, _, shape = hourly_forecast(backend, weights, hours, given)
        widths = made.correction.widths * band_widening(backend, made, hours.days_ahead)
        return to_steps(backend, hours, made, made.correction.load, widths, shape)

    return outputs_of(backend.for_each_row(forecast, inputs))
