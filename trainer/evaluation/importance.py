"""Which groups of inputs a model file leans on.

One group at a time is swapped for the same group from another day of the test, and the rise in error is
measured. Only the graph's common inputs are touched, so this works for every architecture.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.forecaster import forecast_inputs
from edge_agent.forecast.graph_format import Inputs
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import quality_of
from edge_agent.forecast.sensors.habits import habits_for
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.evaluation.backtest import Backtest, outlook_at

MAX_ORIGINS = 200
_MIN_ORIGINS = 5
_LOAD_AGES = {
    "load, last 3 hours": (0, 3 * HOUR),
    "load, 3 to 24 hours back": (3 * HOUR, DAY),
    "load, 1 to 7 days back": (DAY, WEEK),
    "load, over a week back": (WEEK, 8 * WEEK),
}
_CALENDAR_COLUMNS = {
    "day of the week": [CalendarColumn.WEEKDAY, CalendarColumn.WEEKEND],
    "holidays": [CalendarColumn.HOLIDAY],
    "time of year": [CalendarColumn.DAY_OF_MONTH, CalendarColumn.MONTH, CalendarColumn.DAY_OF_YEAR],
}


@dataclass(frozen=True)
class Reliance:
    group: str
    rise: float  # in points of nMAE, when the group is swapped
    margin: float  # two standard errors


@dataclass(frozen=True)
class _Group:
    """A part of one input, which is swapped as a whole."""

    name: str
    input: str
    part: Any = ...  # an index into it
    from_another_hour: bool = False

    def swapped(self, own: Inputs, donor: Inputs) -> Inputs:
        values = own[self.input].copy() if self.input in own else np.full(len(own["calendar"]), np.nan)
        values[self.part] = donor[self.input][self.part] if self.input in donor else np.nan
        return {**own, self.input: values}


def measure_reliance(
    model: Model,
    series: Series,
    backtest: Backtest,
    progress: Callable[[float], None] = lambda share_done: None,
) -> list[Reliance]:
    """The groups, most important first, on the first day of each forecast. Empty if the test is too short."""
    card, random = model.card, np.random.default_rng(0)
    groups = _groups_of(card)
    normal = backtest.actual if backtest.switched is None else backtest.actual - backtest.switched
    actual = normal[:, : 1 if card.daily else card.day_steps]
    sound = np.array([quality_of(reasons) != "fallback" for reasons in backtest.reasons])
    usable = np.flatnonzero(sound & np.nan_to_num(actual).any(axis=1))
    origins = backtest.origins[usable]
    if len(usable) < _MIN_ORIGINS or np.ptp(origins) < 2 * DAY:
        return []

    def windows_at(origin: int) -> Inputs:
        return forecast_inputs(model, series, origin, outlook_at(series, backtest.weather, origin)).windows

    chosen = random.permutation(usable)[:MAX_ORIGINS]
    habits = habits_for(card, series["load"])
    rises = np.empty((len(chosen), len(groups)))
    for done, number in enumerate(chosen):
        origin = int(backtest.origins[number])
        other = int(random.choice(origins[np.abs(origins - origin) > DAY - 2 * HOUR]))
        # At the same time of day, the borrowed load and weather still have a realistic daily shape.
        donor_origin = series.next_on_grid(_at_time_of(origin, other, model))
        own, donor = windows_at(origin), windows_at(donor_origin)
        shift = int(random.integers(1, card.day_steps)) * card.step_seconds
        shifted = windows_at(origin + shift)
        errors = [
            _error(
                model,
                habits,
                group.swapped(own, shifted if group.from_another_hour else donor),
                actual[number],
            )
            for group in groups
        ]
        rises[done] = np.array(errors) - _error(model, habits, own, actual[number])
        progress((done + 1) / len(chosen))

    rises *= 100 / np.nanmean(np.abs(actual[chosen]))
    measured = [(group.name, each[np.isfinite(each)]) for group, each in zip(groups, rises.T, strict=True)]
    found = [
        Reliance(name, float(each.mean()), float(2 * each.std(ddof=1) / np.sqrt(len(each))))
        for name, each in measured
        if len(each) >= _MIN_ORIGINS
    ]
    return sorted(found, key=lambda reliance: -reliance.rise)


def _groups_of(card: Card) -> list[_Group]:
    window, step = card.window_steps, card.step_seconds
    groups = [
        _Group(name, "load", slice(max(0, window - oldest // step), window - newest // step))
        for name, (newest, oldest) in _LOAD_AGES.items()
        if newest // step < window
    ]
    groups += [_Group(name.replace("_", " "), name) for name in card.weather]
    groups += [_Group(f"signal {name}", "signals", row) for row, name in enumerate(card.signals)]
    groups += [_Group(name, "calendar", np.s_[:, columns]) for name, columns in _CALENDAR_COLUMNS.items()]
    if not card.daily:
        groups.append(
            _Group("time of day", "calendar", np.s_[:, CalendarColumn.HOUR], from_another_hour=True)
        )
    return groups


def _at_time_of(origin: int, other: int, model: Model) -> int:
    """The instant nearest to `other` at which the site's clock reads as it does at `origin`."""
    moved = origin + round((other - origin) / DAY) * DAY
    offset, moved_offset = (int(model.calendar.utc_offsets(np.array([at]))[0]) for at in (origin, moved))
    return moved + offset - moved_offset


def _error(model: Model, habits: LoadHabits, windows: Inputs, actual: Floats) -> float:
    """The mean absolute error; NaN if the graph cannot take such inputs."""
    try:
        forecast = model.run(windows)["daily" if model.card.daily else "forecast"]
    except Exception:  # onnxruntime's errors share no base class
        return np.nan
    # One runaway forecast must not outweigh all the others.
    low, high = habits.low, habits.high
    held = np.clip(forecast[: len(actual)], low - (high - low), high + (high - low))
    return float(np.abs(held - actual)[np.isfinite(actual)].mean())
