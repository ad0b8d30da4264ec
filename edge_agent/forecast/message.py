"""The message on `feedercast/<site>/forecast`."""

from typing import Any

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.model_file import Model
from edge_agent.messages.fields import SCHEMA
from edge_agent.messages.forecast import valid_until
from edge_agent.times import DAY, HOUR, utc_text


def forecast_message(site: str, forecast: Forecast, model: Model, issued_at: float) -> dict[str, Any]:
    name = {"name": model.card.name, "sha256": model.sha256}
    return named_forecast_message(site, forecast, model.card.site.unit, name, issued_at)


def named_forecast_message(
    site: str, forecast: Forecast, unit: str, model: dict[str, str], issued_at: float, day_seconds: int = DAY
) -> dict[str, Any]:
    """For a forecast that is not straight from a model file, such as a sum.

    `peak` and `energy` cover the first day, which in a schedule may have 25 hours.
    """
    first_day = forecast.load[: day_seconds // forecast.step_seconds]
    peak = int(first_day.argmax())
    energy = float(first_day.sum()) * forecast.step_seconds / HOUR
    bands = [] if forecast.quantiles is None else zip(QUANTILES, forecast.quantiles.tolist(), strict=True)
    return {
        "schema": SCHEMA,
        "site": site,
        "issued_at": utc_text(issued_at),
        "valid_until": valid_until(issued_at, forecast.step_seconds),
        "start": utc_text(forecast.start),
        "step_seconds": forecast.step_seconds,
        "unit": unit,
        "load": forecast.load.tolist(),
        "quantiles": {str(level): values for level, values in bands},
        "peak": {
            "at": utc_text(forecast.start + peak * forecast.step_seconds),
            "load": float(forecast.load[peak]),
        },
        "energy": {"value": round(energy, published_decimals(forecast.load)), "unit": f"{unit}h"},
        "weather": forecast.weather,
        "quality": forecast.quality,
        "reasons": [reason.value for reason in forecast.reasons],
        "model": model,
    }
