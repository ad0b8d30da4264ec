"""A backtest from its options as typed: the same for `trainer backtest` and `feedercast.backtest`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series
from edge_agent.site.daily_models import change_in_figure
from edge_agent.site.snapshot import metered
from trainer.evaluation import results
from trainer.evaluation.backtest import (
    Backtest,
    WeatherMode,
    run_backtest,
    split_warnings,
    weather_forecast_warnings,
)
from trainer.evaluation.headroom import HeadroomScores, score_headroom
from trainer.evaluation.heat import HeatScores, score_heat
from trainer.evaluation.limit_options import LimitOptions
from trainer.evaluation.overload_results import overloads_json, overloads_summary
from trainer.evaluation.overloads import OverloadScores, replay_limits, score_overloads
from trainer.evaluation.plan import out_of_reach, parse_every, parse_horizon, period_to_test
from trainer.evaluation.scores import Scores, score
from trainer.evaluation.snapshots import forecasts_of, snapshots_of
from trainer.switching_file import SwitchingGiven, read_switching


@dataclass(frozen=True)
class BacktestOptions(LimitOptions):
    start: str | None = None
    until: str | None = None
    every: str = "5h"
    weather: WeatherMode = "none"
    horizon: str | None = None
    switching: SwitchingGiven = None
    split: bool = False


@dataclass(frozen=True)
class Evaluation:
    model: Model
    series: Series  # as the model saw it: without the declared switching
    backtest: Backtest
    scores: Scores
    overloads: list[OverloadScores]
    headroom: list[HeadroomScores]
    heat: HeatScores | None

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
        more = {"alerts": alerts, "headroom": {each.limit.name: each.json() for each in self.headroom}}
        more["transformer"] = self.heat.json() if self.heat else {}
        return fields | {name: value for name, value in more.items() if value}

    def text(self) -> str:
        alerts = (overloads_summary(each, self.model.card.site.unit) for each in self.overloads)
        headroom = (each.text(self.model.card.site.unit) for each in self.headroom)
        heat = [self.heat.text(self.model.card.site.unit)] if self.heat else []
        return "\n\n".join(
            [results.result_text(self.backtest, self.scores, self.model), *alerts, *headroom, *heat]
        )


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
    assessor, switching = options.assessor(model, measured), read_switching(options.switching, calendar.zone)
    unit, heat = options.rated_unit(model, measured), None
    first, end = period_to_test(model, measured, options.start, options.until)
    series = switching.taken_off(measured)
    backtest = run_backtest(
        model, series, first, end, options.weather, every_seconds, days, progress, options.split
    )
    normal, overloads, headroom = backtest, [], []
    if switching.operations:
        backtest = _with_switching(backtest, switching, model)
    scores = score(backtest)
    if assessor.limits:
        known = metered(measured).with_columns(
            load=np.where(np.isnan(series["load"]), np.nan, measured["load"])
        )
        snapshots = snapshots_of(model, measured, switching, options.weather, forecasts_of(normal))
        all_alerts, room = replay_limits(assessor, snapshots, known)
        backtest = replace(backtest, headroom=room)
        for limit, alerts in zip(assessor.limits, all_alerts, strict=True):
            overloads.append(score_overloads(alerts, limit, calendar, known))
            if assessor.risk:
                headroom.append(
                    score_headroom(backtest, room[limit.name], limit, assessor.risk, calendar, known)
                )
    if unit:
        snapshots = snapshots_of(model, measured, switching, options.weather, forecasts_of(normal))
        heat, temperatures = score_heat(unit, snapshots, measured)
        backtest = replace(backtest, beside=temperatures)
    return Evaluation(model, series, backtest, scores, overloads, headroom, heat)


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
