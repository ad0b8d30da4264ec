"""Retraining: a new model replaces the current one only for a gain beyond noise, on days new to both."""

from dataclasses import dataclass

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.card import HoldoutScore
from edge_agent.forecast.model_file import Model
from edge_agent.times import DAY
from trainer.evaluation.backtest import WeatherMode, run_backtest
from trainer.evaluation.significance import Gap, gaps_to_best
from trainer.evaluation.timeline import timeline_of
from trainer.evaluation.wording import WEATHER_MODES
from trainer.export.training import (
    Export,
    ExportPlan,
    Progress,
    fit_final,
    fit_trial,
    holdout_start,
    no_progress,
    score_holdout,
)
from trainer.history.history import History
from trainer.spans import span_text
from trainer.terminal import table

_MIN_DAYS = 7


class TooSoonError(InputError):
    """There are too few readings since the current model was trained."""


@dataclass(frozen=True)
class RetrainingTest:
    current: HoldoutScore
    challenger: HoldoutScore
    weather: WeatherMode
    gain: Gap | None  # how far the current model is behind; None if it is not

    @property
    def challenger_wins(self) -> bool:
        return bool(self.gain and self.gain.beyond_noise)


def retraining_test_start(history: History, plan: ExportPlan, current: Model) -> int:
    """The later half of the new readings decides, and the challenger learns from the earlier half."""
    readings = history.series.instants[np.isfinite(history.load)]
    trained_until = current.card.trained_until
    fresh = int((readings >= trained_until.timestamp()).sum()) if trained_until else len(readings)
    least = _MIN_DAYS * history.steps_per_day
    # A week with a clock change is an hour short.
    if trained_until and fresh < least - history.steps_per_hour:
        raise TooSoonError(
            f"the current model was trained until {trained_until:%Y-%m-%d %H:%M} UTC, and the "
            f"data have {fresh * history.step_seconds / DAY:.1f} days of readings since. A comparison needs "
            f"{_MIN_DAYS}. Add newer data, or leave out --against."
        )
    return max(int(readings[-min(fresh, max(least, fresh // 2))]), holdout_start(history, plan))


def challenge(
    history: History, plan: ExportPlan, current: Model, progress: Progress = no_progress
) -> tuple[RetrainingTest, Export | None]:
    """The scores, and the new model, fitted on everything, if it won."""
    cut = retraining_test_start(history, plan, current)
    trial = fit_trial(history, plan, cut, progress)
    old = score_holdout(current, history, cut, may_fail=True)
    new = score_holdout(trial.model, history, cut, progress)
    # As the site runs: with weather forecasts if the history has them, never with the true weather.
    weather: WeatherMode = "forecast" if "forecast" in old.nmae and "forecast" in new.nmae else "none"
    is_lower = new.nmae[weather] < old.nmae[weather]
    gain = _gap(current, trial.model, history, cut, weather) if is_lower else None
    test = RetrainingTest(old, new, weather, gain)
    return test, fit_final(history, plan, trial, new, progress) if test.challenger_wins else None


def _gap(current: Model, challenger: Model, history: History, cut: int, weather: WeatherMode) -> Gap:
    series = history.series.with_columns(load=history.load)
    old, new = (run_backtest(model, series, cut, series.end, weather) for model in (current, challenger))
    timeline = timeline_of(old, current.calendar)
    return gaps_to_best([old.forecast, new.forecast], old.actual, timeline.day[timeline.row_of], _MIN_DAYS)[0]


def describe_retraining_test(test: RetrainingTest, current: Model, plan: ExportPlan) -> str:
    rows = [
        (f"  current {current.card.name}", f"{test.current.nmae[test.weather]:.3f} %"),
        (f"  new {plan.model}", f"{test.challenger.nmae[test.weather]:.3f} %"),
        ("  naive forecast", f"{test.current.naive_nmae:.3f} %"),
    ]
    span = span_text(
        int(test.current.start.timestamp()), int(test.current.end.timestamp()), current.calendar.zone
    )
    heading = f"Error (nMAE) on {span}, which neither was fitted on, {WEATHER_MODES[test.weather]}:"
    return f"{heading}\n{table(rows)}\n{verdict_text(test)}"


def verdict_text(test: RetrainingTest) -> str:
    if test.gain is None:
        return "The new model is no better."
    if test.gain.noise is None:
        return "Too few of these days have readings to tell a gain from noise."
    verdict = "is more than noise" if test.challenger_wins else "may be noise"
    return (
        f"The gain of {test.gain.points:.3f} points {verdict}: chance explains up to {test.gain.noise:.3f}."
    )
