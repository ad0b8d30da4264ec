"""The message on `feedercast/<site>/forecast`."""

from typing import Any, SupportsInt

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

    `peak`, `lowest` and `energy` cover the first day, which in a schedule may have 25 hours.
    """
    first_day = forecast.load[: day_seconds // forecast.step_seconds]
    energy = float(first_day.sum()) * forecast.step_seconds / HOUR
    bands = [] if forecast.quantiles is None else zip(QUANTILES, forecast.quantiles.tolist(), strict=True)
    signals = {name: {"until": at and utc_text(at)} for name, at in forecast.signals_until.items()}
    generation = {name: values.tolist() for name, values in forecast.generation.items()}

    def interval(row: SupportsInt) -> dict[str, Any]:
        return {
            "at": utc_text(forecast.start + int(row) * forecast.step_seconds),
            "load": first_day.item(int(row)),
        }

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
        "peak": interval(first_day.argmax()),
        "lowest": interval(first_day.argmin()),
        "energy": {"value": round(energy, published_decimals(forecast.load)), "unit": f"{unit}h"},
        "weather": forecast.weather,
        "quality": forecast.quality,
        "reasons": [reason.value for reason in forecast.reasons],
        "model": model,
        **({"signals": signals} if signals else {}),
        **({"generation": generation} if generation else {}),
        **({} if forecast.reactive is None else {"reactive": forecast.reactive.tolist()}),
    }
