"""A backtest from its options as typed: the same for `trainer backtest` and `feedercast.backtest`."""

import contextlib
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Switching
from edge_agent.limits import ratings
from edge_agent.limits.ratings import Limit, SupplyCircuit
from edge_agent.series import Series
from edge_agent.site.daily_models import change_in_figure
from edge_agent.site.snapshot import load_alone, screened_load
from trainer.evaluation import results
from trainer.evaluation.backtest import (
    Backtest,
    WeatherMode,
    run_backtest,
    split_warnings,
    weather_forecast_warnings,
)
from trainer.evaluation.overload_results import overloads_json, overloads_summary
from trainer.evaluation.overloads import OverloadScores, replay_alerts, score_overloads
from trainer.evaluation.plan import out_of_reach, parse_every, parse_horizon, period_to_test
from trainer.evaluation.scores import Scores, score
from trainer.switching_file import SwitchingGiven, read_switching

T = TypeVar("T")
RatingGiven = float | str | list[dict[str, Any]] | None


@dataclass(frozen=True)
class BacktestOptions:
    start: str | None = None
    until: str | None = None
    every: str = "5h"
    weather: WeatherMode = "none"
    horizon: str | None = None
    limit: RatingGiven = None
    export_limit: RatingGiven = None
    power_factor: float | None = None
    voltage: str | None = None
    switching: SwitchingGiven = None
    split: bool = False


@dataclass(frozen=True)
class Evaluation:
    model: Model
    series: Series  # as the model saw it: without the declared switching
    backtest: Backtest
    scores: Scores
    overloads: list[OverloadScores]

    @property
    def warnings(self) -> list[str]:
        instants = self.backtest.instants
        tested = self.series.between(int(instants[0, 0]), int(instants[-1, -1]) + self.backtest.step_seconds)
        lines = weather_forecast_warnings(self.model, tested, self.backtest.weather)
        lines += split_warnings(self.series) if self.backtest.generation else []
        if not (self.model.card.daily or self.model.reaching(self.backtest.horizon_hours)):
            lines.append(
                f"Warning: forecasts were fed back, and have no bands: {out_of_reach(self.model.card)}"
            )
        if results.overlaps_training(self.backtest, self.model):
            lines.append("Warning: the model was trained on some of these days, so the figures flatter it.")
        return lines

    def json(self) -> dict[str, Any]:
        alerts = {each.limit.name: overloads_json(each) for each in self.overloads}
        fields = results.result_json(self.backtest, self.scores, self.model)
        return {**fields, "alerts": alerts} if alerts else fields

    def text(self) -> str:
        alerts = (overloads_summary(each, self.model.card.site.unit) for each in self.overloads)
        return "\n\n".join([results.result_text(self.backtest, self.scores, self.model), *alerts])


def evaluate(
    model: Model,
    measured: Series,
    options: BacktestOptions,
    progress: Callable[[float], None] = lambda share_done: None,
) -> Evaluation:
    card, calendar = model.card, model.calendar
    every_seconds, days = (
        parse_every(options.every, card.step_seconds),
        parse_horizon(options.horizon, card.horizon_hours) / 24,
    )
    if card.daily and (days > 1 or options.split):
        raise InputError(
            f"{card.name} forecasts one figure for one day only. Leave out --horizon and --split."
        )
    limits, switching = _limits(options, model), read_switching(options.switching, calendar.zone)
    first, end = period_to_test(model, measured, options.start, options.until)
    series = switching.taken_off(measured)
    backtest = run_backtest(
        model, series, first, end, options.weather, every_seconds, days, progress, options.split
    )
    if switching.operations:
        backtest = _with_switching(backtest, switching, model)
    scores, overloads = score(backtest), []
    for limit in limits:
        known = load_alone(measured).with_columns(
            load=np.where(np.isnan(series["load"]), np.nan, measured["load"])
        )
        alerts = replay_alerts(backtest, limit, calendar, known, screened_load(card, series))
        overloads.append(score_overloads(alerts, limit, calendar, known))
    return Evaluation(model, series, backtest, scores, overloads)


def _with_switching(normal: Backtest, switching: Switching, model: Model) -> Backtest:
    """The naive forecast is told of it too, so that the model is not flattered."""
    if model.card.daily:
        days = map(model.calendar.day_of, normal.origins.tolist())
        change = np.array([[change_in_figure(day, model, switching)] for day in days])
    else:
        change = switching.change(normal.instants, normal.step_seconds)

    def shifted(values: Any) -> Any:
        moved = values + (change if values.ndim == change.ndim else change[:, None])
        return np.where(moved == values, values, moved.round(9))

    return replace(
        normal,
        forecast=shifted(normal.forecast),
        quantiles=None if normal.quantiles is None else shifted(normal.quantiles),
        actual=shifted(normal.actual),
        naive=shifted(normal.naive),
        switched=change,
        reasons=[
            switching.amended(reasons, instants, normal.step_seconds)
            for reasons, instants in zip(normal.reasons, normal.instants, strict=True)
        ],
    )


def _limits(options: BacktestOptions, model: Model) -> list[Limit]:
    if options.power_factor is not None and not 0 < options.power_factor <= 1:
        raise InputError(f"--power-factor is {options.power_factor}. Give one above 0 and up to 1, as 0.95.")
    circuit = SupplyCircuit(
        options.power_factor, _parsed("--voltage", ratings.parse_voltage, options.voltage)
    )
    given = {
        "limit": _parsed("--limit", ratings.parse_positive_rating, _as_in_toml(options.limit)),
        "export_limit": _parsed("--export-limit", ratings.parse_rating, _as_in_toml(options.export_limit)),
    }
    try:
        if model.card.daily and (key := next((key for key in given if given[key]), None)):
            raise InputError(
                f"{model.card.name} forecasts one figure a day, and raises no alerts. Drop {key}."
            )
        return ratings.limits_of(given, model.card.site.unit, circuit)
    except InputError as error:  # which names the config's keys
        keys = r"\b(export_limit|limit|power_factor|voltage)\b"
        raise InputError(re.sub(keys, lambda key: f"--{key[0].replace('_', '-')}", str(error))) from None


def _as_in_toml(given: RatingGiven) -> Any:
    """A shell gives a number, or a list of seasons, as text.

    >>> _as_in_toml("630"), _as_in_toml("760 kVA"), _as_in_toml("[{ limit = 5 }]")
    (630, '760 kVA', [{'limit': 5}])
    """
    if isinstance(given, str):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"rating = {given}")["rating"]
    return given.item() if isinstance(given, np.generic) else given


def _parsed(flag: str, parse: Callable[[Any], T], given: Any) -> T | None:
    try:
        return None if given is None else parse(given)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
