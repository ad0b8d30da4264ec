"""What is known at an origin, screened and laid out for a network."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import slot_of_week
from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.fallback import scale_of_readings
from edge_agent.forecast.gaps import LOAD_DAYS, fill_gaps, typical_week
from edge_agent.forecast.load_window import NEW_LEVEL_SECONDS, LoadWindow, load_window
from edge_agent.forecast.model_file import MaskedWindows, Model
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.rescaling import Rescaling, at_latest_level, rescaled
from edge_agent.forecast.sensors.habits import beyond_range
from edge_agent.forecast.weather_window import weather_window
from edge_agent.series import WEATHER_HOLD_SECONDS, Floats, Series
from edge_agent.times import WEEK

_MIN_LOOK_BACK_SECONDS = 2 * WEEK  # the sensor checks need this, however little a network reads


@dataclass(frozen=True)
class ForecastInputs:
    model: Model
    windows: MaskedWindows
    rescaling: Rescaling  # from the loads in `windows` to the site's
    believed_load: Floats  # (window,), with gaps
    screened: Series  # the load alone, as far back as it was checked, with faults as gaps
    habits: LoadHabits
    has_weather_forecast: bool
    unseen_celsius: float
    reasons: list[Reason]
    doubts: dict[str, str]

    @property
    def typical(self) -> Floats:
        return _typical(self.model, self.believed_load, self.windows.calendar)


def history_seconds(card: Card) -> int:
    """How far back from its origin a forecast looks."""
    return max(card.window_steps * card.step_seconds, _MIN_LOOK_BACK_SECONDS) + WEATHER_HOLD_SECONDS


def forecast_inputs(
    model: Model, past: Series, origin: int, weather_forecast: Series | None = None
) -> ForecastInputs:
    card, step, window = model.card, model.card.step_seconds, model.card.window_steps
    if past.step_seconds != step or (origin - past.start) % step:
        raise ValueError("the series and the origin must be on the model's grid")
    past = past.between(origin - history_seconds(card), origin)
    weather = weather_window(card, past, weather_forecast, model.reads_masks)
    load = load_window(card, past, weather.temperature)
    reasons = [*load.reasons, *weather.reasons]
    if card.holidays_until and model.calendar.day_of(origin + card.horizon_seconds) > card.holidays_until:
        reasons.append(Reason.HOLIDAYS_EXPIRED)

    calendar = model.calendar.table(np.arange(origin - window * step, origin + card.ahead_steps * step, step))
    believed = load.believed[-window:]

    if model.reads_masks:
        shown, rescaling = at_latest_level(load.believed, load.shifts, card.day_steps)[-window:], Rescaling()
        filled = np.where(np.isnan(shown), 0.0, shown)
    else:
        typical = _typical(model, believed, calendar)
        usual = np.concatenate([np.full(len(past) - window, typical.mean()), typical[:window]])
        shown, rescaling = rescaled(load.believed, usual, load.shifts, card)
        shown = shown[-window:]
        if _has_just_left_its_range(load, card):
            believed = np.where(np.arange(-window, 0) + len(past) >= load.shifts[-1].place, believed, np.nan)
            reasons = [Reason.LEVEL_OUT_OF_RANGE, *weather.reasons]
        usual = scale_of_readings(shown, typical, card.day_steps) * typical[:window]
        filled = fill_gaps(shown, usual, step, LOAD_DAYS)
    position = card.site.position
    with np.errstate(over="ignore"):  # such a load is out of range, and never reaches the graph
        windows = MaskedWindows(
            load=filled.astype(np.float32),
            weather=weather.values,
            weather_known=weather.known,
            calendar=calendar,
            load_known=np.isfinite(shown).astype(np.float32),
            weather_real=weather.real,
            position=np.array((*position, 1) if position else (0, 0, 0), dtype=np.float32),
        )
    return ForecastInputs(
        model=model,
        windows=windows,
        rescaling=rescaling,
        believed_load=believed,
        screened=Series(past.start, step, {"load": load.screened}),
        habits=load.habits,
        has_weather_forecast=weather.has_weather_forecast,
        unseen_celsius=weather.unseen_celsius,
        reasons=list(dict.fromkeys(reasons)),
        doubts=load.doubts | weather.doubts,
    )


def _typical(model: Model, believed: Floats, calendar: NDArray[np.float32]) -> Floats:
    """The typical week, over the window and the horizon: training's, or failing that the window's own."""
    card, week = model.card, model.profile.typical_week
    slots = slot_of_week(calendar[: card.window_steps + card.horizon_steps], card.step_seconds)
    return (typical_week(believed, slots[: card.window_steps], card.step_seconds) if week is None else week)[
        slots
    ]


def _has_just_left_its_range(load: LoadWindow, card: Card) -> bool:
    """A network that knows one level is not shown a far different one until that has lasted."""
    if card.habits is None or Reason.LEVEL_CHANGED not in load.reasons:
        return False
    latest = load.believed[np.isfinite(load.believed)][-NEW_LEVEL_SECONDS // card.step_seconds :]
    return bool(beyond_range(latest, card.habits).all())
