"""Inside the model: the inputs it leans on, and how its training went."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from trainer.evaluation.importance import measure_reliance
from trainer.report.figures import BLUE, RIVAL_COLOURS, add_line, new_figure, whiskered_bars
from trainer.report.page import Chart, Section
from trainer.report.study import Study


def workings_section(study: Study, progress: Callable[[float], None]) -> Section:
    charts = {
        "The test has too few sound days to measure which inputs matter.": _reliance(study, progress),
        "The model file holds no training curve.": _training_curve(study),
    }
    absent = [why for why, chart in charts.items() if chart is None]
    return Section("inside", "Inside the model", absent, charts=[each for each in charts.values() if each])


def _reliance(study: Study, progress: Callable[[float], None]) -> Chart | None:
    found = measure_reliance(study.model, study.series, study.backtest, progress)
    if not found:
        return None
    rises, margins = {each.group: each.rise for each in found}, [each.margin for each in found]
    figure = whiskered_bars("rise in error, points of nMAE", rises, margins, BLUE)
    how = (
        f"How much worse {study.name} does{' on its first day' if study.is_beyond_a_day else ''} when one "
        "group is swapped for another day's. A long bar is an input it leans on, so that reading must be "
        "sound. A whisker across zero means no clear effect."
    )
    return Chart("Which inputs matter", how, figure)


def _training_curve(study: Study) -> Chart | None:
    curves = {name: np.array(losses) for name, losses in study.model.card.training_curve.items() if losses}
    if not curves:
        return None
    figure = new_figure("checkpoint", "loss", 360)
    for (name, losses), colour in zip(curves.items(), cycle((BLUE, *RIVAL_COLOURS))):
        mode = "lines" if len(losses) > 10 else "lines+markers"
        add_line(figure, name, colour, losses, x0=1, mode=mode, showlegend=True)
    losses = np.concatenate(list(curves.values()))
    if 0 < 20 * losses.min() < losses.max():
        figure.update_yaxes(type="log", dtick="D2")
    how = (
        "The error as the fit went on. It should fall and level off. If it still falls steeply at the end, "
        "try --effort thorough; if a validation curve turns up, the fit had begun to learn noise."
    )
    return Chart("Training curve", how, figure)
