"""What is known at an origin, screened and laid out for a network."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import slot_of_week
from edge_agent.forecast.card import LONGEST_WINDOW_SECONDS, Card, LoadHabits
from edge_agent.forecast.gaps import typical_week
from edge_agent.forecast.graph_format import GraphFormat, Inputs
from edge_agent.forecast.load_window import load_window
from edge_agent.forecast.model_file import Model, SiteProfile
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.rescaling import Rescaling
from edge_agent.forecast.signal_window import signal_window
from edge_agent.forecast.weather_window import follows, weather_window
from edge_agent.quantities import signal_column
from edge_agent.series import WEATHER_HOLD_SECONDS, Floats, Series
from edge_agent.times import DAY, HOUR, WEEK

_MIN_LOOK_BACK_SECONDS = 2 * WEEK  # the sensor checks need this, however little a network reads


@dataclass(frozen=True)
class ForecastInputs:
    model: Model
    windows: Inputs
    rescaling: Rescaling  # from the loads in `windows` to the site's
    valid_load: Floats  # (window,), with gaps
    screened: Series  # the load alone, as far back as it was checked, with faults as gaps
    habits: LoadHabits
    has_weather_forecast: bool
    unseen_celsius: float
    reasons: list[Reason]
    doubts: dict[str, str]
    signals_until: dict[str, int | None]
    generation: dict[str, Floats] = field(default_factory=dict)  # for each step ahead, if asked for

    @property
    def typical(self) -> Floats:
        return _typical(self.model, self.windows["calendar"], self.valid_load)


def history_seconds(card: Card, split: bool = False) -> int:
    """How far back from its origin a forecast looks."""
    window = LONGEST_WINDOW_SECONDS if split else math.ceil(card.window_steps / card.day_steps) * DAY
    return max(window, _MIN_LOOK_BACK_SECONDS) + WEATHER_HOLD_SECONDS


def forecast_inputs(
    model: Model, past: Series, origin: int, outlook: Series | None = None, split: bool = False
) -> ForecastInputs:
    if split:
        return _with_generation(model, past, origin, outlook)
    card, step = model.card, model.card.step_seconds
    if past.step_seconds != step or (origin - past.start) % step:
        raise ValueError("the series and the origin must be on the model's grid")
    past = past.between(origin - history_seconds(card), origin)
    instants = np.arange(past.start + WEATHER_HOLD_SECONDS, origin + card.ahead_steps * step, step)
    checked = model.calendar.table(instants)
    calendar = checked[-card.window_steps - card.ahead_steps :]
    weather = weather_window(card, past, outlook, model.format.takes_short_outlook)
    load = load_window(card, past, checked[: -card.ahead_steps], weather.temperature)
    shown = model.format.show(card, load, partial(_typical, model, calendar))
    reasons = [*shown.reasons, *weather.reasons]
    if card.holidays_until and model.calendar.day_of(origin + card.horizon_seconds) > card.holidays_until:
        reasons.append(Reason.HOLIDAYS_EXPIRED)

    windows: dict[str, NDArray[Any]] = {
        "load": shown.load,
        "calendar": calendar,
        "position": np.array((*card.site.position, 1) if card.site.position else (0, 0, 0)),
        "temperature_error": np.array([weather.temperature_error]),
        **weather.values,
    }
    doubts, signals_until = load.doubts | weather.doubts, dict[str, int | None]()
    if card.signals:
        windows["signals"], signals_until, stopped = signal_window(card, past, outlook)
        reasons += [Reason.SIGNAL_STALE] if stopped else []
        doubts |= {signal_column(name): "nothing is known of it ahead" for name in stopped}
    if weather.has_lost_wind and follows(shown.load, weather.values["wind_speed"], card.day_steps):
        reasons.append(Reason.WIND_MISSING)
        doubts.setdefault("wind_speed", "it has stopped coming, and this site's load follows it")
    return ForecastInputs(
        model=model,
        windows=windows,
        rescaling=shown.rescaling,
        valid_load=shown.valid,
        screened=Series(past.start, step, {"load": load.screened}),
        habits=load.habits,
        has_weather_forecast=weather.has_weather_forecast,
        unseen_celsius=weather.unseen_celsius,
        reasons=list(dict.fromkeys(reasons)),
        doubts=doubts,
        signals_until=signals_until,
    )


def _with_generation(model: Model, past: Series, origin: int, outlook: Series | None) -> ForecastInputs:
    from edge_agent.forecast.generation import WEATHER_READ, estimate_generation  # only those who ask load it

    card, window = model.card, LONGEST_WINDOW_SECONDS // model.card.step_seconds
    inputs = whole = forecast_inputs(model, past, origin, outlook)
    if card.window_steps < window or not card.weather.keys() >= set(WEATHER_READ):
        # This model reads too little, so a stand-in that is never run gathers the rest.
        reader, weather = copy.copy(model), dict.fromkeys(WEATHER_READ, 0.0) | card.weather
        reader.profile = SiteProfile(card.model_copy(update={"window_steps": window, "weather": weather}))
        reader.format = GraphFormat()
        whole = forecast_inputs(reader, past, origin, outlook)
    return replace(inputs, generation=estimate_generation(whole.windows, HOUR // card.step_seconds))


def _typical(model: Model, calendar: NDArray[np.float32], valid: Floats) -> Floats:
    """The typical week, over the window and the horizon: training's, or failing that the window's own."""
    card, week = model.card, model.profile.typical_week
    slots = slot_of_week(calendar[: card.window_steps + card.horizon_steps], card.step_seconds)
    if week is None:
        week = typical_week(valid, slots[: card.window_steps], card.step_seconds)
    return week[slots]
