"""The pretrained network as a model file's graph."""

import jax
import numpy as np

from edge_agent.forecast.pretrained import WEATHER_READ
from edge_agent.series import WEATHER
from trainer.networks.backend import Array, Backend
from trainer.networks.graph import MaskedWindows
from trainer.networks.pretrained.drivers import WeatherInput, calendar_rows
from trainer.networks.pretrained.hourly import HourlyForecast, PretrainedWeights, forecast_hours, read_past
from trainer.networks.pretrained.layout import WINDOW_DAYS, Ahead, Past
from trainer.networks.pretrained.steps import Hours, to_hours, to_steps

_COLUMNS = np.array([WEATHER.index(name) for name in WEATHER_READ])
_FAMILIAR = 0.5  # in scaled temperature: 5 °C beyond the window's own range is still the season's turn


def days_for(horizon_hours: int) -> int:
    return -(-horizon_hours // 24)


def hourly_forecast(
    backend: Backend, weights: PretrainedWeights, hours: Hours, weather_known: Array, position: Array
) -> tuple[HourlyForecast, Ahead]:
    weather, real = (
        backend.take(values[:-1, ...], _COLUMNS, axis=2) for values in (hours.weather, hours.weather_real)
    )
    calendar = calendar_rows(backend, hours.calendar, position)
    past = Past(hours.load, hours.known, weather[:WINDOW_DAYS, ...], real[:WINDOW_DAYS, ...])
    ahead = Ahead(calendar[WINDOW_DAYS:, ...], weather[WINDOW_DAYS:, ...], real[WINDOW_DAYS:, ...])
    has_weather = backend.take(weather_known[0, :], _COLUMNS)
    span = read_past(backend, weights, past, calendar[:WINDOW_DAYS, ...], has_weather)
    return forecast_hours(backend, weights, span, ahead), ahead


def widening_for_unseen_weather(backend: Backend, made: HourlyForecast) -> Array:
    """(days, 24, 1). No corpus teaches what a site does in weather that its window never had."""
    xp = backend.xp
    signs = backend.constant([1.0, -1.0])
    temperature = slice(int(WeatherInput.TEMPERATURE), WeatherInput.TEMPERATURE + 1)
    extremes = backend.max(xp.reshape(made.window.weather[..., temperature], (-1, 1)) * signs, axis=0)
    beyond = xp.maximum(made.evidence.weather[..., temperature] * signs - (extremes + _FAMILIAR), 0.0)
    return 1.0 + xp.sum(beyond, axis=2, keepdims=True)


def forward(
    weights: PretrainedWeights, days: int, backend: Backend, windows: MaskedWindows
) -> dict[str, Array]:
    weights = jax.tree.map(backend.constant, weights)
    hours = to_hours(backend, windows, days)
    made, _ = hourly_forecast(backend, weights, hours, windows.weather_known, windows.position)
    widths = made.correction.widths * widening_for_unseen_weather(backend, made)
    return to_steps(backend, hours, made, made.correction.load, widths)
