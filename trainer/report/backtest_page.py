"""The report of one model's backtest."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from trainer.evaluation.scores import Errors
from trainer.evaluation.wording import NO_MAPE, known_text, percent_text, target_text
from trainer.export.description import describe_model
from trainer.report.bands import bands_section
from trainer.report.days import peak_section, worst_days_section
from trainer.report.error_patterns import shape_section, when_section
from trainer.report.headroom import headroom_section
from trainer.report.heat import heat_section
from trainer.report.over_time import over_time_section
from trainer.report.overloads import overloads_section
from trainer.report.page import Page, PageTable, Section
from trainer.report.study import Study
from trainer.report.verdict import backtest_verdict
from trainer.report.workings import workings_section
from trainer.spans import span_text


def backtest_page(
    study: Study,
    model_path: Path,
    data: Sequence[Path],
    progress: Callable[[float], None] = lambda share_done: None,
) -> Page:
    instants = study.timeline.instants
    span = span_text(int(instants[0]), int(instants[-1]) + 1, study.model.calendar.zone)
    target = target_text(study.model.card.daily, study.backtest.horizon_hours)
    count = study.scores.origins
    overloads = (overloads_section(each, study) for each in study.overloads)
    headroom = (headroom_section(each, study.unit) for each in study.headroom)
    heat = [heat_section(study.heat, study.unit)] if study.heat else []
    return Page(
        f"Backtest of {model_path.name}",
        f"{count:,} forecast{'s' * (count != 1)} of {target}, {span}, "
        f"{known_text(study.backtest.weather, study.model.card.signals)}.",
        backtest_verdict(study),
        [_scores_section(study), *overloads, *headroom, *heat, *detail_sections(study, data, progress)],
    )


def detail_sections(study: Study, data: Sequence[Path], progress: Callable[[float], None]) -> list[Section]:
    """Everything that a report shows about one model, after its scores."""
    return [
        over_time_section(study),
        when_section(study),
        shape_section(study),
        *([] if study.is_daily else [peak_section(study)]),
        worst_days_section(study),
        *([] if study.is_daily else [bands_section(study)]),
        workings_section(study, progress),
        _about_section(study, data),
    ]


def measures_text(study: Study) -> str:
    text = "nMAE is the mean absolute error as a percentage of the mean absolute load. "
    if study.scores.model.mape is None:
        text += f"{NO_MAPE} "
    else:
        text += "MAPE takes each error as a percentage of its own reading. "
    text += "RMSE weighs large misses more. The naive forecast repeats yesterday or last week, "
    return text + "whichever did better here: a model must beat it to be worth having."


def _scores_section(study: Study) -> Section:
    def row(name: str, errors: Errors) -> tuple[str, ...]:
        amounts = study.amount(errors.mae), study.amount(errors.rmse), study.amount(errors.bias, signed=True)
        return name, percent_text(errors.nmae), percent_text(errors.mape), *amounts

    unit, scores = study.unit, study.scores
    rows = [
        ("", "nMAE %", "MAPE %", f"MAE {unit}", f"RMSE {unit}", f"bias {unit}"),
        row(study.name, scores.model),
    ]
    if scores.naive:
        rows.append(row(f"naive: {study.backtest.naive_name}", scores.naive))
    how = f"{measures_text(study)} A positive bias is a forecast that runs high."
    return Section("scores", "Scores", tables=[PageTable(rows, how)])


def _about_section(study: Study, data: Sequence[Path]) -> Section:
    scores, step = study.scores, study.series.step_seconds
    quality = ", ".join(f"{count:,} {word}" for word, count in sorted(scores.quality.items(), reverse=True))
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in sorted(scores.reasons.items()))
    why = f" ({reasons})" if reasons else ""
    paragraphs = [
        f"Data: {', '.join(path.name for path in data)}, at {step // 60} minutes a reading. "
        f"{np.isfinite(study.readings).sum():,} {'days' if study.is_daily else 'readings'} were scored.",
        "Each forecast was made by the agent's own code, from the model file and the load before the "
        f"forecast began. Their quality, as the agent would have published it: {quality}{why}.",
    ]
    return Section("about", "About this test", paragraphs, preformatted=describe_model(study.model))
