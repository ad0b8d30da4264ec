"""Retraining: a new model replaces the current one only if it does better on days that neither has seen."""

from dataclasses import dataclass

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.card import HoldoutScore
from edge_agent.forecast.model_file import Model
from edge_agent.times import DAY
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

    @property
    def weather(self) -> str:
        """As the site runs: with weather forecasts if the history has them, never with the true weather."""
        return (
            "forecast" if "forecast" in self.current.nmae and "forecast" in self.challenger.nmae else "none"
        )

    @property
    def challenger_wins(self) -> bool:
        return self.challenger.nmae[self.weather] < self.current.nmae[self.weather]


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
    retraining_test = RetrainingTest(
        current=score_holdout(current, history, cut, may_fail=True),
        challenger=score_holdout(trial.model, history, cut, progress),
    )
    if not retraining_test.challenger_wins:
        return retraining_test, None
    return retraining_test, fit_final(history, plan, trial, retraining_test.challenger, progress)


def describe_retraining_test(retraining_test: RetrainingTest, current: Model, plan: ExportPlan) -> str:
    start, end = (
        int(moment.timestamp()) for moment in (retraining_test.current.start, retraining_test.current.end)
    )
    rows = [
        (f"  current {current.card.name}", f"{retraining_test.current.nmae[retraining_test.weather]:.3f} %"),
        (f"  new {plan.model}", f"{retraining_test.challenger.nmae[retraining_test.weather]:.3f} %"),
        ("  naive forecast", f"{retraining_test.current.naive_nmae:.3f} %"),
    ]
    span = span_text(start, end, current.calendar.zone)
    heading = (
        f"Error (nMAE) on {span}, which neither was fitted on, {WEATHER_MODES[retraining_test.weather]}:"
    )
    return f"{heading}\n{table(rows)}"
