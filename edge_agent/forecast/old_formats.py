"""The adapter for graphs of formats 1 and 2: four weather columns by position, masks, and no batch axis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import Card
from edge_agent.forecast.fallback import scale_of_readings
from edge_agent.forecast.gaps import LOAD_DAYS, WEATHER_DAYS, fill_gaps
from edge_agent.forecast.graph_format import GraphFormat, Inputs, Shapes, ShownLoad, shapes_fit
from edge_agent.forecast.load_window import LoadWindow
from edge_agent.forecast.network import Arrays, Network
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.rescaling import rescaled
from edge_agent.forecast.sensors.habits import beyond_range
from edge_agent.forecast.sensors.scale import NEW_LEVEL_SECONDS
from edge_agent.series import Floats

WEATHER_COLUMNS = ("temperature", "dew_point", "humidity", "irradiance")  # frozen
_DOUBLING_CELSIUS = 10.0  # weather this far from any that the site knows doubles a band of format 1


class Windows(NamedTuple):
    """The inputs of a graph of format 1: real units, and no gaps."""

    load: NDArray[np.float32]  # (window,)
    weather: NDArray[np.float32]  # (window + ahead, WEATHER_COLUMNS)
    weather_known: NDArray[np.float32]  # (2, WEATHER_COLUMNS): before and from the origin; 0 marks a stand-in
    calendar: NDArray[np.float32]  # (window + ahead, CalendarColumn)


def old_shapes(version: int, window: int | str, rows: int | str) -> Shapes:
    shapes: Shapes = {
        "load": (window,),
        "weather": (rows, len(WEATHER_COLUMNS)),
        "weather_known": (2, len(WEATHER_COLUMNS)),
        "calendar": (rows, len(CalendarColumn)),
    }
    masks: Shapes = {"load_known": shapes["load"], "weather_real": shapes["weather"], "position": (3,)}
    return shapes | masks if version == 2 else shapes


class Format2(GraphFormat):
    """Its graphs read only the values that their masks mark as real."""

    takes_short_outlook = False

    def fits(self, network: Network, card: Card) -> bool:
        offered = old_shapes(network.format_version, card.window_steps, card.window_steps + card.ahead_steps)
        has_no_more = set(card.weather) <= set(WEATHER_COLUMNS) and not card.signals
        return has_no_more and network.inputs.keys() == offered.keys() and shapes_fit(network.inputs, offered)

    def arrays(self, network: Network, card: Card, batch: Sequence[Inputs]) -> list[Arrays]:
        every = (self._with_masks(card, inputs) for inputs in batch)
        return [{name: np.asarray(each[name], np.float32) for name in network.inputs} for each in every]

    def rows(self, outputs: Arrays) -> list[Arrays]:
        return [outputs]

    def _with_masks(self, card: Card, inputs: Inputs) -> Inputs:
        window, rows = card.window_steps, len(inputs["calendar"])
        weather = np.zeros((rows, len(WEATHER_COLUMNS)), dtype=np.float32)
        real, known = np.zeros_like(weather), np.zeros_like(weather[:2])
        for name in card.weather:
            index = WEATHER_COLUMNS.index(name)
            if name not in inputs:
                weather[:, index] = card.weather[name]
                continue
            real[:, index] = is_real = np.isfinite(inputs[name])
            known[:, index] = is_real[window - card.day_steps : window].any(), is_real[window:].any()
            weather[:, index] = self._without_gaps(inputs[name], card.weather[name], card)
        is_known = np.isfinite(inputs["load"])
        load = {"load": np.where(is_known, inputs["load"], 0), "load_known": is_known}
        return {**inputs, **load, "weather": weather, "weather_known": known, "weather_real": real}

    def _without_gaps(self, weather: Floats, training_mean: float, card: Card) -> Floats:
        return np.where(np.isnan(weather), 0, weather)


class Format1(Format2):
    """Its graphs know one level of load and take no gaps, so their windows are rescaled and filled."""

    def show(self, card: Card, load: LoadWindow, typical: Callable[[Floats], Floats]) -> ShownLoad:
        window, rows = card.window_steps, len(load.shown)
        valid, reasons = load.shown[-window:], load.reasons
        week = typical(valid)
        usual = np.concatenate([np.full(rows - window, week.mean()), week[:window]])
        shown, rescaling = rescaled(load.shown, usual, load.changes, card)
        shown = shown[-window:]
        if _has_just_left_its_range(load, card):
            valid = np.where(np.arange(rows - window, rows) >= load.changes[-1].place, valid, np.nan)
            reasons = [Reason.LEVEL_OUT_OF_RANGE]
        usual = scale_of_readings(shown, week, card.day_steps) * week[:window]
        return ShownLoad(fill_gaps(shown, usual, card.step_seconds, LOAD_DAYS), rescaling, valid, reasons)

    def bands(self, load: Floats, quantiles: Floats, unseen_celsius: float) -> Floats:
        widening = 1 + unseen_celsius / _DOUBLING_CELSIUS
        return load + (quantiles - load) * widening if unseen_celsius else quantiles

    def _without_gaps(self, weather: Floats, training_mean: float, card: Card) -> Floats:
        """Where the weather forecast ends, or there is none, the day before repeats."""
        end = np.flatnonzero(np.isfinite(weather)).max(initial=card.window_steps - 1) + 1
        span = fill_gaps(weather[:end], np.full(end, training_mean), card.step_seconds, WEATHER_DAYS)
        return np.concatenate([span, np.resize(span[-card.day_steps :], len(weather) - end)])


def _has_just_left_its_range(load: LoadWindow, card: Card) -> bool:
    """A network that knows one level is not shown a far different one until that has lasted."""
    if card.habits is None or Reason.LEVEL_CHANGED not in load.reasons:
        return False
    latest = load.shown[np.isfinite(load.shown)][-NEW_LEVEL_SECONDS // card.step_seconds :]
    return bool(beyond_range(latest, card.habits).all())
