"""Why a forecast is as high as it is, found by running the model on an ordinary week as well.

Only the readings and the origin are changed, so this works for every model.
"""

from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn, slot_of_week
from edge_agent.forecast.forecaster import Forecast, history_seconds, make_forecast, published_decimals
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.sensors.weather import screen_weather
from edge_agent.quantities import WEATHER, signal_column
from edge_agent.series import Floats, Series
from edge_agent.site.snapshot import screened_load
from edge_agent.times import DAY, HOUR, WEEK
from trainer.evaluation.breakdown import means_by
from trainer.evaluation.wording import load_text
from trainer.terminal import table as aligned

RECENT_SECONDS = WEEK
ORDINARY_SECONDS = 4 * WEEK  # before the recent week: long enough to average the weather, within one season
_MIN_ORDINARY_SECONDS = 6 * DAY  # of readings; a week, but for gaps and a holiday
_FURTHEST_WORKING_DAY = 21  # days back, which is past any run of public holidays


@dataclass(frozen=True)
class Figures:
    peak: float
    energy: float


@dataclass(frozen=True)
class Explanation:
    """The first two add up to `ordinary_day`, and that and the next five to `forecast`.

    Like the message's `peak` and `energy`, they cover the first 24 hours.
    """

    ordinary_working_day: Figures
    kind_of_day: Figures
    ordinary_day: Figures
    weather: Figures
    recent_level: Figures
    wind: Figures
    signals: Figures
    switching: Figures
    forecast: Figures

    def json(self) -> dict[str, Any]:
        return {"estimate": True, **asdict(self), "hours": 24}

    def text(self, unit: str) -> str:
        def row(label: str, figures: Figures, signed: bool = True) -> tuple[str, str, str]:
            peak = load_text(figures.peak, abs(self.forecast.peak) / 10, signed)
            return label, peak, load_text(figures.energy, abs(self.forecast.energy) / 10, signed)

        rare = {"wind": self.wind, "signals": self.signals, "declared switching": self.switching}
        rows = [
            ("over 24 hours", f"peak {unit}", f"energy {unit}h"),
            row("an ordinary working day", self.ordinary_working_day, signed=False),
            row("  kind of day", self.kind_of_day),
            row("an ordinary such day", self.ordinary_day, signed=False),
            row("  weather", self.weather),
            row("  recent level", self.recent_level),
            *(row(f"  {label}", figures) for label, figures in rare.items() if figures != Figures(0, 0)),
            row("this forecast", self.forecast, signed=False),
        ]
        return (
            f"{aligned(rows)}\n\nThis is an estimate. It comes from running the model again, with the last "
            "week's load and the\nweather and any signals replaced by the means of the four weeks before."
        )


def explain(model: Model, series: Series, outlook: Series | None, published: Forecast) -> Explanation:
    """`series` is in normal running, and `published` includes any switching."""
    origin = published.start
    if published.quality == "fallback":
        raise InputError(
            f"this forecast is a fallback ({', '.join(published.reasons)}), so the model had no part in it "
            "to explain. Leave out --explain, or choose another --at."
        )
    ordinary = _ordinary_weeks(model, series, origin)

    by_weather = _load_due_to_weather(model, series, ordinary, origin)

    signals = tuple(map(signal_column, model.card.signals))
    drivers = ("wind_speed", *signals)

    def run(at: int, real_weather: bool, real_level: bool, real_drivers: tuple[str, ...] = ()) -> Floats:
        past = series.between(at - history_seconds(model.card), at)
        usual = ordinary.between(past.start, past.end)
        load = past["load"] if real_level else usual["load"]
        # A heat wave's load of the last days belongs to the weather, and only the rest to the level.
        load = load + (real_weather - real_level) * np.nan_to_num(by_weather.between(past.start, at)["load"])
        recent = (past if real_weather else usual).weather().with_columns(load=load)
        recent = recent.with_columns(**{name: (past if real_level else usual)[name] for name in signals})
        past, coming = _with_recent(past, recent, at - RECENT_SECONDS), outlook
        if outlook is not None:
            span = past.start, ordinary.end
            coming, mean = outlook.between(*span), ordinary.between(*span)
            for name in filter(outlook.has, outlook.columns):
                is_real_ahead = name in real_drivers if name in drivers else real_weather
                is_real = np.where(coming.instants < at, real_weather, is_real_ahead)
                coming = coming.with_columns(**{name: np.where(is_real, coming[name], mean[name])})
        forecast = make_forecast(model, past, at, coming)
        if forecast.quality == "fallback":
            raise InputError(
                "the model cannot run on an ordinary week of these data, so there is nothing to compare "
                "this forecast with. Give more history, or leave out --explain."
            )
        return _figures(forecast)

    runs = {choice: run(origin, *choice) for choice in product((False, True), (False, True))}
    usual, real = runs[False, False], runs[True, True]
    working = run(_on_working_days(model, origin), False, False)
    # Shapley's split: what weather and level do only together goes half to each.
    weather = (runs[True, False] - usual + real - runs[False, True]) / 2
    windy, driven = (run(origin, True, True, real) for real in (drivers[:1], drivers))
    whole = _figures(published)
    parts = (
        working,
        usual - working,
        usual,
        weather,
        real - usual - weather,
        windy - real,
        driven - windy,
        whole - driven,
        whole,
    )
    decimals = published_decimals(published.load)
    return Explanation(*(Figures(*(part.round(decimals) + 0.0).tolist()) for part in parts))


def _with_recent(past: Series, recent: Series, since: int) -> Series:
    """`past`, with what `recent` has from that time on."""
    other, is_recent = recent.between(past.start, past.end), past.instants >= since
    return past.with_columns(**{name: np.where(is_recent, other[name], past[name]) for name in other.columns})


def _load_due_to_weather(model: Model, series: Series, ordinary: Series, origin: int) -> Series:
    """In the recent week: the model fed its own forecasts, in the real weather less in the ordinary."""
    since, day = origin - RECENT_SECONDS, DAY // series.step_seconds
    real = series.between(since - history_seconds(model.card), origin)
    weeks = []
    for past in (real, _with_recent(real, ordinary.weather(), since)):
        past, coming = past.with_columns(load=past["load"].copy()), _as_weather_forecast(past)
        for at in range(since, origin, DAY):
            first = (at - past.start) // past.step_seconds
            past["load"][first : first + day] = make_forecast(model, past, at, coming).load[:day]
        weeks.append(past.between(since, origin)["load"])
    return Series(since, series.step_seconds, {"load": weeks[0] - weeks[1]})


def _as_weather_forecast(series: Series) -> Series:
    """The measured weather. Its last day repeats, for a model that looks further."""
    known, day = series.weather(), DAY // series.step_seconds
    longer = {name: np.append(values, np.tile(values[-day:], 7)) for name, values in known.columns.items()}
    return Series(known.start, known.step_seconds, longer)


def _figures(forecast: Forecast) -> Floats:
    load = forecast.load[: DAY // forecast.step_seconds]
    return np.array([load.max(), load.sum() * forecast.step_seconds / HOUR])


def _ordinary_weeks(model: Model, series: Series, origin: int) -> Series:
    """The mean load by time of the week, and the rest by time of day, over the weeks around `origin`."""
    step = series.step_seconds
    day = DAY // step
    earlier = series.between(origin - RECENT_SECONDS - ORDINARY_SECONDS, origin - RECENT_SECONDS)
    earlier = earlier.with_columns(load=screened_load(model.card, earlier)["load"])
    if np.isfinite(earlier["load"]).sum() * step < _MIN_ORDINARY_SECONDS:
        raise InputError(
            "--explain compares the last week with the four before it, and the data have under a week of "
            "load in those. Give two weeks or more before the forecast."
        )
    first = origin - _FURTHEST_WORKING_DAY * DAY - RECENT_SECONDS
    table = model.calendar.table(np.arange(first, origin + WEEK + DAY, step))
    earlier_table = model.calendar.table(earlier.instants)
    slots, earlier_slots = slot_of_week(table, step), slot_of_week(earlier_table, step)

    holiday = earlier_table[:, CalendarColumn.HOLIDAY] > 0
    by_time_of_day = means_by(earlier["load"], earlier_slots % day)
    by_time_of_week = means_by(np.where(holiday, np.nan, earlier["load"]), earlier_slots)
    load = np.where(np.isnan(by_time_of_week[slots]), by_time_of_day[slots % day], by_time_of_week[slots])
    weather = {
        name: means_by(screen_weather(name, earlier[name], step).valid, earlier_slots % day)[slots % day]
        for name in WEATHER
        if earlier.has(name)
    }
    columns = map(signal_column, model.card.signals)
    signals = {name: means_by(earlier[name], earlier_slots % day)[slots % day] for name in columns}
    return Series(first, step, {"load": load, **weather, **signals})


def _on_working_days(model: Model, origin: int) -> int:
    """The latest origin at this time of day whose forecast lies on as few days off as can be."""

    def days_off(at: int) -> float:
        table = model.calendar.table(np.arange(at, at + DAY, HOUR))
        return float(table[:, [CalendarColumn.WEEKEND, CalendarColumn.HOLIDAY]].max(axis=1).sum())

    candidates = origin - DAY * np.arange(_FURTHEST_WORKING_DAY)[::-1]
    offsets = model.calendar.utc_offsets(candidates)
    shifts = (offsets[-1] - offsets) // model.card.step_seconds * model.card.step_seconds
    return int(min((candidates + shifts)[::-1].tolist(), key=days_off))
