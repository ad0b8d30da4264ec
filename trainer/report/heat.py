"""How hot the transformer ran."""

import numpy as np

from trainer.evaluation.heat import HeatScores
from trainer.report.figures import BLUE, GUIDE, RIVAL_COLOURS, add_line, new_figure
from trainer.report.page import Chart, PageTable, Section

_TABLE_EXPLAINED = (
    "The hottest interval of each of the hottest days. Temperatures follow IEC 60076-7, from the measured "
    "load and air. The nameplate is the rating, and the growth is that of the whole load by one factor."
)


def heat_section(scores: HeatScores, unit: str) -> Section:
    course, settings = scores.course, scores.unit.settings
    dates = [scores.unit.calendar.day_of(instant).isoformat() for instant in course.instants.tolist()]
    days, firsts = np.unique(dates, return_index=True)
    figure = new_figure("day", "the day's highest, °C")
    for name, colour, limit in (
        ("hot_spot", RIVAL_COLOURS[0], settings.hot_spot_limit),
        ("top_oil", BLUE, settings.top_oil_limit),
    ):
        highest = np.fmax.reduceat(course[name], firsts)
        add_line(figure, name.replace("_", " "), colour, highest, x=days.tolist())
        figure.add_hline(limit, line=GUIDE | {"color": colour})
    chart = Chart(
        "The transformer's heat", "Each dashed line is the limit for its colour.", figure, wide=True
    )
    return Section(
        "heat", "Transformer", scores.sentences(), [PageTable(scores.rows(unit), _TABLE_EXPLAINED)], [chart]
    )
