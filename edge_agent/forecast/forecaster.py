"""A forecast, as a pure function of a model and the readings before its origin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.fallback import recent_profile
from edge_agent.forecast.inputs import ForecastInputs, forecast_inputs, history_seconds
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.network import Arrays
from edge_agent.forecast.reasons import Quality, Reason, quality_of
from edge_agent.forecast.sensors.habits import sign_limits
from edge_agent.series import Floats, Series

__all__ = [
    "Forecast",
    "forecast_from",
    "forecast_inputs",
    "forecasts_from",
    "history_seconds",
    "make_forecast",
    "published_decimals",
    "wildest_forecast",
]

SIGNIFICANT_DIGITS = 5
_WILDEST_FORECAST = 10  # times the largest load that the site is known to have had


@dataclass(frozen=True)
class Forecast:
    start: int
    step_seconds: int
    load: Floats  # (horizon,), rounded as published
    quantiles: Floats | None  # (QUANTILES, horizon)
    weather: Literal["forecast", "none"]
    reasons: tuple[Reason, ...]
    doubts: Mapping[str, str] = field(default_factory=dict)  # what is wrong with an input, by its name
    signals_until: Mapping[str, int | None] = field(default_factory=dict)  # when each one's last value ends
    generation: Mapping[str, Floats] = field(default_factory=dict)  # `solar` and `wind`, if asked for
    reactive: Floats | None = None  # at a site that measures it

    @property
    def quality(self) -> Quality:
        return quality_of(self.reasons)

    def between(self, start: int, end: int) -> Self:
        """The part from `start` to `end`, which are on its grid."""
        rows = slice((start - self.start) // self.step_seconds, (end - self.start) // self.step_seconds)
        bands = None if self.quantiles is None else self.quantiles[:, rows]
        generation = {name: values[rows] for name, values in self.generation.items()}
        reactive = None if self.reactive is None else self.reactive[rows]
        return replace(
            self, start=start, load=self.load[rows], quantiles=bands, generation=generation, reactive=reactive
        )


def make_forecast(
    model: Model, past: Series, origin: int, outlook: Series | None = None, split: bool = False
) -> Forecast:
    """The model's horizon from `origin`. Nothing in `past` from the origin on is read.

    `outlook` is what is known ahead, on the model's grid: the weather forecast under the plain column
    names, and signals as `signal.NAME`. With none, or signals alone, the site has no weather feed. A feed
    that does not cover the day ahead counts as stale. `split` adds the estimate of generation.
    """
    return forecast_from(forecast_inputs(model, past, origin, outlook, split))


def forecast_from(inputs: ForecastInputs) -> Forecast:
    return forecasts_from([inputs])[0]


def forecasts_from(batch: Sequence[ForecastInputs]) -> list[Forecast]:
    """One model's forecasts at several origins, each with the digits that it has alone."""
    sound = [inputs.windows for inputs in batch if quality_of(inputs.reasons) != "fallback"]
    try:
        outputs = iter(batch[0].model.run_batch(sound) if sound else ())
    except Exception:  # onnxruntime's errors share no base class
        if len(batch) > 1:
            return [forecast_from(inputs) for inputs in batch]
        outputs = iter([{}])
    return [
        _finished(each, None if quality_of(each.reasons) == "fallback" else next(outputs)) for each in batch
    ]


def _finished(inputs: ForecastInputs, outputs: Arrays | None) -> Forecast:
    """`outputs` is None if the network was not run, and empty if it failed."""
    model, reasons = inputs.model, inputs.reasons
    result = _at_site_level(inputs, outputs) if outputs else None
    if outputs is not None and result is None:
        reasons = [Reason.MODEL_FAILED, *reasons]
    weather: Literal["forecast", "none"] = "forecast" if result and inputs.has_weather_forecast else "none"
    load, quantiles = result or recent_profile(inputs.valid_load, inputs.typical, model.card)
    floor, ceiling = sign_limits(inputs.valid_load, inputs.habits)
    load, quantiles = load.clip(floor, ceiling), None if quantiles is None else quantiles.clip(floor, ceiling)

    decimals = published_decimals(load)
    return Forecast(
        start=inputs.screened.end,
        step_seconds=model.card.step_seconds,
        load=load.round(decimals) + 0.0,  # the sum turns -0.0 into 0.0
        quantiles=quantiles.round(decimals) + 0.0 if quantiles is not None and model.has_bands else None,
        weather=weather,
        reasons=tuple(dict.fromkeys(reasons)),
        doubts=inputs.doubts,
        signals_until=inputs.signals_until,
        generation={name: each[: len(load)].round(decimals) for name, each in inputs.generation.items()},
    )


def published_decimals(load: Floats) -> int:
    largest = float(np.abs(load).max())
    return min(12, max(0, SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(largest)))) if largest > 0 else 0


def _at_site_level(inputs: ForecastInputs, outputs: Arrays) -> tuple[Floats, Floats | None] | None:
    """The graph's forecast and bands, or None if it has run away."""
    model = inputs.model
    horizon = model.card.horizon_steps
    shapes = {"forecast": (horizon,), "quantiles": (len(QUANTILES), horizon)}
    bound = wildest_forecast(inputs)
    for name in shapes.keys() & outputs.keys():
        if outputs[name].shape != shapes[name] or not (np.abs(outputs[name]) <= bound).all():
            return None
    load = inputs.rescaling.to_site(outputs["forecast"].astype(np.float64))
    if not model.has_bands:
        return load, None
    bands = inputs.rescaling.to_site(outputs["quantiles"].astype(np.float64))
    return load, model.format.bands(load, bands, inputs.unseen_celsius)


def wildest_forecast(inputs: ForecastInputs) -> float:
    """A network that gives more than this has run away."""
    return _WILDEST_FORECAST * float(
        np.fmax.reduce(np.abs(inputs.windows["load"]), initial=inputs.habits.size)
    )
