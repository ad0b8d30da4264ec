"""The models that give one figure a day beside a site's rolling forecast."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import Card
from edge_agent.forecast.daily import DailyForecast, daily_entry, daily_figure, make_daily_forecast
from edge_agent.forecast.forecaster import history_seconds, published_decimals
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from edge_agent.times import HOUR
from edge_agent.units import load_factor


def check_daily_model(daily: Card, main: Card, source: str) -> None:
    if daily.daily is None:
        raise InputError(f'{source} is not a daily model. Name it under "model" instead.')
    if not Grid.of(daily).is_tiled_by(main.step_seconds, main.grid_offset_seconds):
        raise InputError(
            f"{source}: the site's {main.step_seconds // 60}-minute intervals do not add up to its "
            f"{daily.step_seconds // 60}-minute ones. Train it on the same data as the site's model."
        )
    if daily.site.timezone != main.site.timezone:
        raise InputError(
            f"{source} is for {daily.site.timezone}, and the site's model for {main.site.timezone}. "
            "Train both with the same --timezone."
        )
    load_factor(main.site.unit, daily.site.unit)


def daily_look_back_seconds(models: Sequence[Model]) -> int:
    return max((history_seconds(model.card) + 26 * HOUR for model in models), default=0)


def daily_entries(
    models: Sequence[Model], past: Series, unit: str, weather_forecast: Series | None, switching: Switching
) -> dict[str, Any]:
    """By model name. `past` is in normal running, on the site's grid and in its unit, up to the origin."""
    entries = {}
    for model in models:
        grid = Grid.of(model.card)
        own_past = coarsen(past.with_columns(load=past["load"] * load_factor(unit, grid.unit)), grid)
        own_weather_forecast = None if weather_forecast is None else coarsen(weather_forecast, grid)
        forecast = make_daily_forecast(model, own_past, grid.start_of(past.end), own_weather_forecast)
        forecast = with_switching(forecast, model, switching.scaled(load_factor(unit, grid.unit)))
        entries[model.card.name] = daily_entry(forecast, model)
    return entries


def with_switching(forecast: DailyForecast, model: Model, switching: Switching) -> DailyForecast:
    value = forecast.value + change_in_figure(forecast.day, model, switching)
    return replace(forecast, value=round(value, published_decimals(np.array([value]))))


def change_in_figure(day: date, model: Model, switching: Switching) -> float:
    """Exact for a mean. For a peak it errs high, as if the most load were added at that very hour."""
    calendar, step = model.calendar, model.card.step_seconds
    if not (switching.operations and model.card.daily):
        return 0.0
    instants = np.arange(calendar.midnight(day), calendar.midnight(day + timedelta(1)), step)
    hours = calendar.table(instants)[:, CalendarColumn.HOUR].astype(np.float64)
    return float(np.nan_to_num(daily_figure(model.card.daily, switching.change(instants, step), hours)))
