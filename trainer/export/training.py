"""An export from end to end: fit without the latest weeks, score on them, then fit on everything."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import onnx
from threadpoolctl import threadpool_limits

from edge_agent.errors import InputError
from edge_agent.forecast.card import DEFAULT_HORIZON_HOURS, HoldoutScore, SiteFacts
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import Reason
from edge_agent.quantities import forecast_column
from edge_agent.series import Series, hold_weather
from edge_agent.system.files import read_bytes
from edge_agent.times import DAY
from trainer.cores import pin_jax
from trainer.evaluation.backtest import WeatherMode, run_backtest
from trainer.evaluation.scores import score
from trainer.export.error_bands import ErrorBands, learn_bands
from trainer.export.packing import check_file, make_card, pack
from trainer.history.history import History, prepare_history
from trainer.networks.catalogue import DEFAULT_MODEL, find_recipe, settings_for
from trainer.networks.recipe import Effort, FitSettings, Trained, diverged
from trainer.spans import trim_to_load

Progress = Callable[[str, float], None]  # a stage's name, and the share of it that is done
_MIN_HOLDOUT_DAYS, _MAX_HOLDOUT_DAYS = 7, 28
_MIN_DAYS_TO_SCORE = 5


def no_progress(stage: str, share_done: float) -> None:
    """For callers that show none."""


@dataclass(frozen=True)
class ExportPlan:
    """Which model to make, and for what site."""

    site: SiteFacts
    model: str = DEFAULT_MODEL
    seed: int = 0
    effort: Effort = "default"
    settings: Mapping[str, str] = field(default_factory=dict)
    horizon_hours: int = DEFAULT_HORIZON_HOURS
    pretrained: Path | None = None  # weights, in place of the shipped ones
    # These two are only noted on the card, for the next retraining; the series comes already cut.
    excluded: tuple[str, ...] = ()
    cut_before: str | None = None


@dataclass(frozen=True)
class Export:
    """A checked model file, not yet written."""

    content: bytes
    model: Model
    trained: Trained
    graph: onnx.ModelProto
    disagreement: float  # between the file and the trained network, as a share of the load's range


def history_for(series: Series, plan: ExportPlan, spare_days: int = _MIN_HOLDOUT_DAYS) -> History:
    """The prepared history, or the reason why this model cannot be made from it."""
    recipe = find_recipe(plan.model)
    settings_for(plan.model, plan.settings)
    min_days = recipe.least_days + spare_days if recipe.least_days else 0
    series = trim_to_load(series)
    days = float(np.isfinite(series["load"]).sum() * series.step_seconds / DAY)
    history = prepare_history(series, plan.site) if days > 0 and days >= min(min_days, 7) else None
    days = history.days_of_readings if history else days
    if not min_days and not days:
        raise InputError(
            "no usable load readings. Check the file and --column load=NAME, or leave out DATA and give "
            "--model pretrained."
        )
    if (
        history is None or days < min_days - 0.5
    ):  # a clock change or a late start takes hours from whole weeks
        raise InputError(
            f"too little history: {days:.1f} days of usable load readings, and {plan.model} needs "
            f"{min_days}. Export a longer period."
        )
    for name in recipe.needs:
        if name not in history.weather_means:
            raise InputError(
                f"{plan.model} needs a {name} column, and the data have none, or one that is mostly "
                f"empty. Add it (--column {name}=NAME), or use {DEFAULT_MODEL}, which does without."
            )
    return history


def fit_once(
    history: History,
    plan: ExportPlan,
    progress: Callable[[float], None] = lambda share_done: None,
    earlier: Trained | None = None,
    bands: ErrorBands | None = None,
) -> Export:
    """One fit on the whole of `history`, as a checked file."""
    recipe = find_recipe(plan.model)
    settings = settings_for(plan.model, plan.settings)
    job = FitSettings(
        plan.seed, plan.effort, settings, progress, earlier, plan.horizon_hours, plan.pretrained
    )
    pin_jax()
    with threadpool_limits(1):  # sums split over threads would round differently on each machine
        trained = recipe.fit(history, job)
    trained = bands.around(trained) if bands else trained
    if history.signals and not trained.signals:
        unread = f"Warning: {plan.model} reads no signals, so it does not use {', '.join(history.signals)}."
        trained = replace(trained, notes=(*trained.notes, unread))
    progress(1.0)
    weights = hashlib.sha256(read_bytes(plan.pretrained)).hexdigest() if plan.pretrained else None
    card = make_card(
        history,
        trained,
        name=plan.model,
        seed=plan.seed,
        effort=plan.effort,
        settings=dict(plan.settings),
        excluded=plan.excluded,
        cut_before=plan.cut_before,
        daily=recipe.daily,
        horizon_hours=plan.horizon_hours,
        pretrained_weights=weights,
    )
    graph = trained.to_onnx()
    content = pack(graph, card)
    model = Model(content, plan.model)
    return Export(content, model, trained, graph, check_file(model, trained, history.series))


def holdout_start(history: History, plan: ExportPlan) -> int:
    """Where the latest weeks begin: a fifth of the readings, from one week to four.

    Of a history of under two weeks it is the last third.
    """
    readings = history.series.instants[np.isfinite(history.load)]
    if history.days_of_readings < 2 * _MIN_HOLDOUT_DAYS and not find_recipe(plan.model).least_days:
        return int(readings[-max(len(readings) // 3, 1)])
    spare = history.days_of_readings - find_recipe(plan.model).least_days
    days = np.clip(min(history.days_of_readings / 5, spare) // 7 * 7, _MIN_HOLDOUT_DAYS, _MAX_HOLDOUT_DAYS)
    return int(readings[-int(days) * history.steps_per_day])


def fit_trial(history: History, plan: ExportPlan, cut: int, progress: Progress = no_progress) -> Export:
    """A fit that has seen nothing from `cut` on."""
    before = prepare_history(trim_to_load(history.series.between(history.series.start, cut)), plan.site)
    for name in find_recipe(plan.model).needs:
        if name not in before.weather_means:
            raise InputError(
                f"{plan.model} needs {name}, and that column is empty before the latest weeks. "
                "Add it for the earlier part too."
            )
    return fit_once(before, plan, lambda share: progress("Fitting, without the latest weeks", share))


def score_holdout(
    model: Model, history: History, cut: int, progress: Progress = no_progress, may_fail: bool = False
) -> HoldoutScore:
    """The model's error from `cut` on, in each weather mode that the data allow. Faults are not scored."""
    series = history.series.with_columns(load=history.load)
    latest = series.between(cut, series.end)
    modes: list[WeatherMode] = ["none"]
    read = model.card.weather.keys() & {"temperature", "wind_speed"}
    # A feed that was there for only a few of these days says little about them.
    modes += ["forecast"] if any(_share_with(latest, forecast_column(name)) > 0.5 for name in read) else []
    modes += ["observed"] if any(map(latest.has, read)) else []
    nmae, naive_nmae = {}, 0.0
    for done, mode in enumerate(modes, start=1):
        scores = score(run_backtest(model, series, cut, series.end, mode))
        if Reason.MODEL_FAILED in scores.reasons and not may_fail:
            raise diverged(model.card.name)
        if scores.naive is None:
            raise InputError("the latest readings are too scattered to score on. Cut them off with --until.")
        nmae[str(mode)], naive_nmae = round(scores.model.nmae, 3), round(scores.naive.nmae, 3)
        progress("Scoring on the latest weeks", done / len(modes))
    start, end = (datetime.fromtimestamp(instant, UTC) for instant in (cut, series.end))
    return HoldoutScore(start=start, end=end, nmae=nmae, naive_nmae=naive_nmae)


def _share_with(series: Series, name: str) -> float:
    return float(np.isfinite(hold_weather(series[name], series.step_seconds)).mean())


def fit_final(
    history: History, plan: ExportPlan, trial: Export, holdout: HoldoutScore, progress: Progress = no_progress
) -> Export:
    """The fit on everything, with the trial's score on its card."""
    bands = learn_bands(trial.model, history, int(holdout.start.timestamp()), holdout.nmae)
    final = fit_once(history, plan, partial(progress, "Fitting on everything"), trial.trained, bands)
    content = pack(final.graph, final.model.card.model_copy(update={"holdout": holdout}))
    return replace(final, content=content, model=Model(content, plan.model))


def train_model(history: History, plan: ExportPlan, progress: Progress = no_progress) -> Export:
    if history.days_of_readings < _MIN_DAYS_TO_SCORE:
        return fit_once(history, plan)
    cut = holdout_start(history, plan)
    trial = fit_trial(history, plan, cut, progress)
    return fit_final(history, plan, trial, score_holdout(trial.model, history, cut, progress), progress)
