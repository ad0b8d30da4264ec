"""Daily models: one figure for the day that follows the last complete one."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import DailyTarget
from edge_agent.forecast.fallback import recent_profile
from edge_agent.forecast.forecaster import published_decimals, wildest_forecast
from edge_agent.forecast.inputs import ForecastInputs, forecast_inputs
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import Quality, Reason, quality_of
from edge_agent.forecast.weather_window import weather_feed_in
from edge_agent.quantities import WEATHER
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR


@dataclass(frozen=True)
class DailyForecast:
    day: date
    value: float
    weather: Literal["forecast", "none"]
    reasons: tuple[Reason, ...]

    @property
    def quality(self) -> Quality:
        return quality_of(self.reasons)


def daily_figure(target: DailyTarget, load: Floats, hours: Floats) -> float:
    """The target's figure for one day's load, given each interval's wall-clock hour; NaN across a gap.

    >>> noon_peak = DailyTarget(statistic="peak", from_hour=12, until_hour=14)
    >>> daily_figure(noon_peak, np.array([9.0, 2, 4, 6, 2]), np.array([11.5, 12, 12.5, 13, 13.5]))
    4.0
    """
    inside = (hours >= target.from_hour) & (hours < target.until_hour)
    if not inside.any():
        return float("nan")
    if target.statistic == "mean":
        return float(load[inside].mean())
    hour = np.floor(hours)
    return float(np.max([load[inside & (hour == each)].mean() for each in np.unique(hour[inside])]))


def make_daily_forecast(
    model: Model, past: Series, origin: int, weather_forecast: Series | None = None
) -> DailyForecast:
    """The figure for the local day in which `origin` lies, from the load before that day began.

    `past` is on the model's grid and reaches a day further back than `history_seconds`. The day's weather
    is the readings so far and then the weather forecast.
    """
    card = model.card
    if card.daily is None:
        raise ValueError("not a daily model")
    day = model.calendar.day_of(origin)
    midnight = past.next_on_grid(model.calendar.midnight(day))
    inputs = forecast_inputs(
        model, past, midnight, _weather_of_the_day(past, weather_forecast, midnight, origin)
    )
    reasons = list(inputs.reasons)
    value = None
    if quality_of(reasons) != "fallback":
        value = _run_network(model, inputs)
        if value is None:
            reasons.insert(0, Reason.MODEL_FAILED)
    weather: Literal["forecast", "none"] = (
        "forecast" if value is not None and inputs.has_weather_forecast else "none"
    )
    if value is None:
        profile, _ = recent_profile(inputs.valid_load, inputs.typical, card)
        hours = inputs.windows["calendar"][card.window_steps :, CalendarColumn.HOUR][: len(profile)]
        value = daily_figure(card.daily, profile, hours.astype(np.float64))
    rounded = round(value, published_decimals(np.array([value]))) + 0.0
    return DailyForecast(day, rounded, weather, tuple(dict.fromkeys(reasons)))


def daily_entry(forecast: DailyForecast, model: Model) -> dict[str, Any]:
    """What stands under the model's name in the forecast message's `daily`."""
    target = model.card.daily
    return {
        "date": forecast.day.isoformat(),
        **(target.model_dump() if target else {}),
        "load": forecast.value,
        "unit": model.card.site.unit,
        "weather": forecast.weather,
        "quality": forecast.quality,
        "reasons": [reason.value for reason in forecast.reasons],
        "model": {"name": model.card.name, "sha256": model.sha256},
    }


def _weather_of_the_day(
    past: Series, weather_forecast: Series | None, midnight: int, origin: int
) -> Series | None:
    if (weather_forecast := weather_feed_in(weather_forecast)) is None:
        return None
    start, end = midnight - 2 * HOUR, midnight + 2 * DAY
    measured = past.between(start, origin).between(start, end)
    coming = weather_forecast.between(start, end)
    use_reading = (coming.instants >= midnight) & (coming.instants < origin)
    columns = {
        name: np.where(use_reading & np.isfinite(measured[name]), measured[name], coming[name])
        for name in WEATHER
    }
    return coming.with_columns(**columns)


def _run_network(model: Model, inputs: ForecastInputs) -> float | None:
    try:
        value = float(model.run(inputs.windows)["daily"].item())
    except Exception:  # onnxruntime's errors share no base class
        return None
    return (
        float(inputs.rescaling.to_site(np.array(value))) if abs(value) <= wildest_forecast(inputs) else None
    )
