"""The test day by day: each day's peak, and the worst days."""

from datetime import date

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.reasons import quality_of
from edge_agent.public_holidays import WEEKDAYS
from edge_agent.series import Floats, Instants
from trainer.evaluation.breakdown import PeakErrors, full_days, peak_errors
from trainer.evaluation.wording import percent_text
from trainer.report.figures import INK, add_line, label, new_figure
from trainer.report.over_time import add_bands
from trainer.report.page import Chart, PageTable, Section
from trainer.report.study import Contender, Study

_WORST_LISTED, _WORST_DRAWN = 10, 4
_FURTHEST_HOURS = 6
_NO_FULL_DAY = "No calendar day of the test has readings and forecasts for nearly all of its hours."


def peaks_of(study: Study, contender: Contender) -> PeakErrors:
    line = study.timeline.earliest(contender.forecast)
    return peak_errors(study.timeline, line, study.readings, study.backtest.step_seconds)


def peak_section(study: Study) -> Section:
    if not len(peaks_of(study, study.contenders[0]).size):
        return Section("peaks", "The daily peak", [_NO_FULL_DAY])
    found = [(each, peaks) for each in study.contenders if len((peaks := peaks_of(study, each)).size)]
    unit = study.unit
    rows = [
        (
            "",
            f"mean miss {unit}",
            f"bias {unit}",
            f"worst shortfall {unit}",
            "median time error h",
            "timed within 1 h",
        )
    ]
    rows += [
        (
            contender.name,
            study.amount(float(np.abs(peaks.size).mean())),
            study.amount(float(peaks.size.mean()), signed=True),
            study.amount(max(0, -float(peaks.size.min()))),
            f"{np.median(np.abs(peaks.hours)):.1f}",
            f"{100 * np.mean(np.abs(peaks.hours) <= 1):.0f} %",
        )
        for contender, peaks in found
    ]
    scope = (
        f"The highest load of each of {len(found[0][1].size)} calendar days, against the highest that was "
        f"forecast for that day {study.usual_lead}."
    )
    how = "A shortfall is a peak that came higher than forecast: the miss that overloads a transformer."
    if study.backtest.quantiles is not None:
        upper = Contender(study.name, INK, study.backtest.quantiles[:, -1])
        passed = peaks_of(study, upper).size < 0
        how += (
            " A forecast is smoother than the load, so its peak tends to run low: judge a limit by the "
            f"bands. On {passed.sum()} of these days, the peak rose above all of that day's 90 % band."
        )

    size = new_figure(f"forecast peak less actual peak, {unit}", "")
    timing = new_figure("hours early (-) or late (+)", "share of days, %")
    hours = np.arange(-_FURTHEST_HOURS, _FURTHEST_HOURS + 1)
    for contender, peaks in found:
        style = {"name": label(contender.name), "marker": {"color": contender.colour}}
        size.add_box(x=peaks.size, line={"width": 1.5}, **style)
        # Halves round towards zero, so that early and late are treated alike.
        nearest = np.sign(peaks.hours) * np.minimum(np.ceil(np.abs(peaks.hours) - 0.5), _FURTHEST_HOURS)
        timing.add_bar(x=hours, y=100 * (nearest[:, None] == hours).mean(axis=0), **style)
    size.update_layout(showlegend=False, hovermode="closest", xaxis={"hoverformat": ".3~r"})
    size.update_yaxes(autorange="reversed", type="category")
    timing.update_layout(xaxis={"dtick": 1}, yaxis={"hoverformat": ".0f"})
    charts = [
        Chart(
            "Size of the peak",
            "A box holds half of the days, and dots are unusual days. Left of zero, the forecast fell short.",
            size,
        ),
        Chart(
            "Time of the peak",
            "A tall bar at 0 is best. The end bars hold all beyond them, and grow where a morning and an "
            "evening peak are nearly level.",
            timing,
        ),
    ]
    return Section("peaks", "The daily peak", [scope], [PageTable(rows, how)], charts)


def worst_days_section(study: Study) -> Section:
    timeline = study.timeline
    errors = timeline.earliest(study.backtest.forecast) - study.readings
    naive_errors = timeline.earliest(study.backtest.naive) - study.readings
    days = full_days(timeline, errors, study.backtest.step_seconds)
    if not days:
        return Section("worst", "The worst days", [_NO_FULL_DAY])
    worst = sorted(days, key=lambda rows: -np.abs(errors[rows]).mean())[:_WORST_LISTED]

    heading = ("day", "", "error %", "naive error %", f"bias {study.unit}", "mean °C", "")
    table = [heading] + [
        (
            _date_of(study, rows).isoformat(),
            WEEKDAYS[_date_of(study, rows).weekday()].capitalize(),
            percent_text(100 * _mean(np.abs(errors[rows])) / study.mean_load),
            percent_text(100 * _mean(np.abs(naive_errors[rows])) / study.mean_load),
            study.amount(_mean(errors[rows]), signed=True),
            _temperature(study, rows),
            ", ".join(_circumstances(study, rows)),
        )
        for rows in worst
    ]
    how = (
        f"Errors are percentages of the whole test's mean load, for what {study.name} forecast "
        f"{study.usual_lead}. Where the naive forecast failed too, the day itself was unusual: look for "
        "switching, an outage or a local event. Click a date to see it in the first chart."
    )
    charts = [] if study.is_daily else [_day_chart(study, rows) for rows in worst[:_WORST_DRAWN]]
    return Section(
        "worst", "The worst days", (), [PageTable(table, how, (0, 1, 6), zooms_to_day=True)], charts
    )


def _date_of(study: Study, rows: Instants) -> date:
    return study.model.calendar.day_of(int(study.timeline.instants[rows[0]]))


def _mean(values: Floats) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def _span_of(study: Study, rows: Instants) -> tuple[int, int]:
    instants = study.timeline.instants
    return int(instants[rows[0]]), int(instants[rows[-1]]) + study.backtest.step_seconds


def _temperature(study: Study, rows: Instants) -> str:
    mean = _mean(study.series.between(*_span_of(study, rows))["temperature"])
    return "-" if np.isnan(mean) else f"{mean:z.1f}"


def _circumstances(study: Study, rows: Instants) -> list[str]:
    timeline, (start, end) = study.timeline, _span_of(study, rows)
    fell_back = np.array([quality_of(reasons) == "fallback" for reasons in study.backtest.reasons])
    by_fallback = timeline.earliest(np.broadcast_to(fell_back[:, None], timeline.row_of.shape) * 1.0)
    found = {
        "holiday": timeline.calendar[rows[0], CalendarColumn.HOLIDAY],
        "readings look faulty": (study.suspect.between(start, end)["load"] == 1).any(),
        "fallback forecast": by_fallback[rows].any(),
    }
    return [name for name, applies in found.items() if applies]


def _day_chart(study: Study, rows: Instants) -> Chart:
    span = slice(rows[0], rows[-1] + 1)
    hours = study.timeline.calendar[span, CalendarColumn.HOUR].astype(np.float64)
    figure = new_figure("hour on the site's clock", f"load, {study.unit}", 260)
    add_bands(figure, study, span, hours)
    figure.update_traces(showlegend=False)
    add_line(figure, "actual", INK, study.readings[span], x=hours)
    for contender in study.contenders:
        line = study.timeline.earliest(contender.forecast)[span]
        add_line(
            figure, contender.name, contender.colour, line, 1.4, x=hours, visible=study.visibility(contender)
        )
    figure.update_xaxes(range=[0, 24], dtick=3, hoverformat=".2~f")

    errors = (study.timeline.earliest(study.backtest.forecast) - study.readings)[rows]
    row, miss = rows[np.abs(errors).argmax()], float(errors[np.abs(errors).argmax()])
    clock = str(np.datetime64(int(study.timeline.wall_clock[row]), "s"))[11:16]
    how = (
        f"Blue is furthest from the meter at {clock}: {study.amount(abs(miss))} {study.unit} too "
        f"{'high' if miss > 0 else 'low'}."
    )
    day = _date_of(study, rows)
    return Chart(f"{WEEKDAYS[day.weekday()].capitalize()} {day.isoformat()}", how, figure)
