"""The network on several origins a day apart, which share most of its work. Training and `narx` use this."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import JAX, Array
from trainer.networks.pretrained.driver_rows import DriverRows, Drivers, driver_rows, driver_scale
from trainer.networks.pretrained.driver_shares import (
    SHARE_COLUMNS,
    DriverFit,
    PastShares,
    fit_drivers,
    no_shares,
    shares_ahead,
)
from trainer.networks.pretrained.hourly import HourlyForecast, PretrainedWeights, forecast_hours, read_past
from trainer.networks.pretrained.input_rows import calendar_rows
from trainer.networks.pretrained.layout import WEEK_DAYS, WINDOW_DAYS, Ahead, Past

Result = TypeVar("Result")

DRIVER_DAYS = 1 + WEEK_DAYS + 1  # from the day before an origin; a day's rank needs the rest of that day


class SpanInputs(NamedTuple):
    past: Past  # up to the last origin
    calendar: Array  # (days, 24, CalendarColumn): those, the days ahead, and one more
    position: Array  # (3,)
    has_weather: Array  # (2,)
    days: Array  # (origins, days): those that are forecast, of which the first is 0
    weather_forecast: Array  # (origins, WEEK_DAYS, 24, 2)
    forecast_real: Array
    temperature_error: Array  # (1,)
    kinds: Array  # (drivers,): 0 for the wind and 1 for a signal
    past_drivers: Drivers  # up to the last origin, and one day more
    drivers_ahead: Drivers  # for each origin, DRIVER_DAYS as they were known then


def forecasts_of_span(
    weights: PretrainedWeights, given: SpanInputs, use: Callable[[HourlyForecast, Ahead, Array], Result]
) -> Result:
    """What `use` makes of each origin's forecast and number. The drivers' share is fitted at the first."""
    past, has_drivers = given.past, len(given.kinds) > 0
    past_days, first_hour = len(past.load), given.calendar[0, :1, CalendarColumn.HOUR]
    scale = driver_scale(JAX, Drivers(*(part[:, : 24 * WINDOW_DAYS] for part in given.past_drivers)))

    def read_drivers(features: Array) -> tuple[PastShares, DriverFit | None]:
        if not has_drivers:
            return no_shares(JAX, past_days), None
        rows = driver_rows(JAX, given.past_drivers, scale, first_hour, past_days + 1)
        rows = DriverRows(*(part[..., :-24] for part in rows))
        return fit_drivers(JAX, weights.drivers, given.kinds, rows, features, past.load, past.known)

    calendar = calendar_rows(JAX, given.calendar, given.position)
    span, fit = read_past(JAX, weights, past, calendar[:past_days], given.has_weather, read_drivers)

    def from_origin(origin: Array, days: Array, forecast: Array, real: Array, drivers: Drivers) -> Result:
        shares = jnp.zeros((len(days), 24, SHARE_COLUMNS))
        if fit is not None:
            hours = (24 * (1 + days[:, None]) + np.arange(24)).ravel()
            rows = DriverRows(
                *(part[..., hours] for part in driver_rows(JAX, drivers, scale, first_hour, DRIVER_DAYS))
            )
            shares = shares_ahead(JAX, weights.drivers, fit, rows, len(days))
        ahead = Ahead(
            days, calendar[WINDOW_DAYS + origin + days], forecast, real, given.temperature_error, shares
        )
        return use(forecast_hours(JAX, weights, span, ahead, origin), ahead, origin)

    origins = np.arange(len(given.days))
    return jax.vmap(from_origin)(
        origins, given.days, given.weather_forecast, given.forecast_real, given.drivers_ahead
    )
