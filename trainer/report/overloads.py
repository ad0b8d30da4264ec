"""Whether the alerts would have told of overloads, and whether `chance` means what it says."""

from datetime import datetime

import numpy as np

from edge_agent.times import DAY
from trainer.evaluation.overload_results import (
    FEW_OVERLOADS,
    brier_text,
    limit_text,
    overloads_text,
    warning_rows,
)
from trainer.evaluation.overloads import ChanceScores, OverloadScores
from trainer.report.figures import BLUE, GUIDE, add_line, new_figure
from trainer.report.page import Chart, PageTable, Section, Verdict
from trainer.report.study import Study

# An operator can lean on warnings that miss at most one overload in ten, and are right more often than not.
_MOST_MISSED, _MOST_FALSE = 0.1, 0.5
_MOST_IDLE = 0.75  # an alarm that always stands misses nothing, and is only one alarm
_LONG_ALARM_SECONDS = 3 * DAY


def warnings_verdict(scores: OverloadScores, unit: str) -> Verdict:
    """Whether an alert of any level can be trusted, as it would have been shown."""
    any_level, expected = scores.warnings["possible"], scores.warnings["expected"]
    subject = f"The warnings for the {limit_text(scores, unit)}"
    figures = (
        f"{any_level.misses} of {scores.overloads} overloads came with no warning, and "
        f"{any_level.false_alarms} of {any_level.alarms} alarms were false."
    )
    details = [
        f"At the level expected alone, {expected.misses} overloads were missed, and {expected.false_alarms} "
        f"of {expected.alarms} alarms were false."
    ]
    if scores.longest_alarm_seconds > _LONG_ALARM_SECONDS:
        details.append(f"One alarm stood for {scores.longest_alarm_seconds / DAY:.0f} days on end.")
    if scores.overloads < FEW_OVERLOADS:
        return Verdict("unsure", f"{subject} cannot be judged on so few overloads: {figures}", details)
    if any_level.misses > _MOST_MISSED * scores.overloads:
        return Verdict("bad", f"{subject} cannot be relied on: {figures}", details)
    if any_level.false_alarms > _MOST_FALSE * any_level.alarms:
        return Verdict("unsure", f"{subject} miss little, but are mostly false: {figures}", details)
    if scores.idle_share > _MOST_IDLE:
        idle = (
            f"{100 * scores.idle_share:.0f} % of the time that one stood, no overload followed within a day."
        )
        return Verdict("unsure", f"{subject} miss little, but stand too long: {idle}", [figures, *details])
    return Verdict("good", f"{subject} can be trusted: {figures}", details)


def overloads_section(scores: OverloadScores, study: Study) -> Section:
    how = (
        "An overload is foreseen if the last forecast before it raised the alarm, and its warning runs from "
        "when that alarm was first raised, 24 hours at most. An alarm is an unbroken run of such forecasts, "
        "and is false if no overload followed any of them within 24 hours."
    )
    name, chance = scores.limit.name, scores.chance
    tables = [PageTable(warning_rows(scores), how, remarks=brier_text(chance).splitlines() if chance else [])]
    if levels := dict.fromkeys(scores.missed_at, "none") | dict.fromkeys(scores.only_possible_at, "possible"):
        rows = [("missed on", "from", "the alert before it")]
        for at in sorted(levels):
            start = datetime.fromtimestamp(at, study.model.calendar.zone)
            rows.append((f"{start:%Y-%m-%d}", f"{start:%a %H:%M}", levels[at]))
        how = "The overloads that were not expected. Click a date to see it in the chart of the whole test."
        tables.append(PageTable(rows, how, (0, 1, 2), zooms_to_day=True))
    title = "Overloads" if name == "import" else f"Overloads: {name}"
    charts = [_reliability(chance), _counts(chance)] if chance else []
    return Section(f"overloads-{name}", title, [overloads_text(scores, study.unit)], tables, charts)


def _reliability(scores: ChanceScores) -> Chart:
    bins = scores.reliability
    figure = new_figure("chance, %", "came true, %", 360)
    figure.add_shape(type="line", x0=0, y0=0, x1=100, y1=100, line=GUIDE)
    said, came_true = np.array([(100 * one.chance, 100 * one.came_true) for one in bins]).T
    counts = [f"{one.forecasts:,} forecasts" for one in bins]
    add_line(figure, "came true", BLUE, came_true, x=said.round(1), mode="lines+markers", text=counts)
    figure.update_layout(xaxis={"range": [-3, 103]}, yaxis={"range": [-3, 103], "hoverformat": ".0f"})
    how = (
        "Forecasts are grouped by their chance. On the dashed line, it came true as often as it said; above "
        "the line, the limit was passed more often than that."
    )
    return Chart("Reliability of the chance", how, figure)


def _counts(scores: ChanceScores) -> Chart:
    bins = scores.reliability
    figure = new_figure("chance, %", "forecasts", 360)
    counts = [one.forecasts for one in bins]
    middles = [round(50 * (one.low + one.high)) for one in bins]
    figure.add_bar(name="forecasts", x=middles, y=counts, width=9, text=counts, marker={"color": BLUE})
    figure.update_layout(xaxis={"range": [-3, 103]})
    how = "A point that rests on few forecasts, or on those of a few days, can lie far off the line by luck."
    return Chart("Forecasts behind each point", how, figure)
