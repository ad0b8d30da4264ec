"""When the errors fall, and what shape they have."""

from collections.abc import Sequence

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.public_holidays import WEEKDAYS
from edge_agent.series import Instants
from edge_agent.times import HOUR
from trainer.evaluation.breakdown import means_by, regress
from trainer.report.figures import BLUE, GUIDE, RIVAL_COLOURS, add_line, compact, label, new_figure
from trainer.report.page import Chart, Section
from trainer.report.study import Study

_MAX_DOTS = 3000


def when_section(study: Study) -> Section:
    timeline, charts = study.timeline, []
    hours, weekdays = (
        timeline.calendar[timeline.row_of, column].astype(np.int64)
        for column in (CalendarColumn.HOUR, CalendarColumn.WEEKDAY)
    )
    if not study.is_daily:
        leads = np.arange(hours.shape[1]) * study.backtest.step_seconds // HOUR
        how = (
            "The error should start low and stay under the naive line. A ripple that all lines share comes "
            "from the spacing of the forecasts."
        )
        charts.append(_by(study, "By lead", how, "hours ahead", leads, range(1, leads[-1] + 2)))
        how = "A hump marks the hours that are hard to foresee, such as the morning rise or midday sun."
        charts.append(_by(study, "By hour of the day", how, "hour on the site's clock", hours, range(24)))
    how = "One bad weekday points to a routine that the model missed. Check --weekend."
    charts.append(_by(study, "By weekday", how, "", weekdays, [day[:3].capitalize() for day in WEEKDAYS]))
    month = timeline.wall_clock.astype("datetime64[s]").astype("datetime64[M]")
    months = np.arange(month[0], month[-1] + 1).astype(str).tolist()
    how = "A seasonal hump is usual. An error that climbs and stays up means the site has changed: retrain."
    charts.append(
        _by(study, "By month", how, "", (month - month[0]).astype(np.int64)[timeline.row_of], months)
    )
    ticks = f"M{len(months) // 9 + 1}"
    charts[-1].figure.update_xaxes(type="date", dtick=ticks, tickformat="%b\n%Y", hoverformat="%B %Y")
    scale = (
        "Each point is a mean absolute error, as a percentage of the whole test's "
        f"{study.mean_load_text}. Lower is better."
    )
    return Section("when", "When it errs", [scale], charts=charts)


def _by(study: Study, title: str, how: str, axis: str, groups: Instants, names: Sequence[int | str]) -> Chart:
    figure = new_figure(axis, "error, % of mean load")
    mode = "lines+markers" if len(names) <= 24 else "lines"
    for contender in study.contenders:
        errors = means_by(study.percent_errors(contender), groups)
        add_line(figure, contender.name, contender.colour, errors, x=list(names)[: len(errors)], mode=mode)
    figure.update_traces(marker={"size": 5})
    figure.update_yaxes(rangemode="tozero", hoverformat=".2f")
    if isinstance(names[0], str):
        figure.update_xaxes(type="category")
    else:
        figure.update_xaxes(tick0=0, dtick=3 if len(names) <= 24 else 24)
    return Chart(title, how, figure)


def shape_section(study: Study) -> Section:
    return Section("shape", "How it errs", charts=[_histogram(study), _regression(study)])


def _histogram(study: Study) -> Chart:
    errors = [contender.forecast - study.backtest.actual for contender in study.contenders]
    errors = [each[np.isfinite(each)] for each in errors]
    reach = max(float(np.quantile(np.abs(each), 0.99)) for each in errors) or study.mean_load / 100
    edges = np.linspace(-reach, reach, 62 if len(errors[0]) > 2000 else 22)
    centres = (edges[1:] + edges[:-1]) / 2
    figure = new_figure(f"forecast less actual, {study.unit}", "share of forecast values, %", 360)
    for number, (contender, each) in enumerate(zip(study.contenders, errors, strict=True)):
        shares = 100 * np.histogram(np.clip(each, -reach, reach), edges)[0] / len(each)
        if number:
            steps = {"x": centres, "line": {"shape": "hvh"}, "visible": study.visibility(contender)}
            add_line(figure, contender.name, contender.colour, shares, 1.5, **steps)
        else:
            figure.add_bar(
                name=label(contender.name), x=centres, y=shares, marker={"color": BLUE}, opacity=0.45
            )
    figure.update_layout(bargap=0.05, xaxis={"hoverformat": ".3~r"}, yaxis={"hoverformat": ".1f"})
    low, high = (study.amount(float(edge), signed=True) for edge in np.quantile(errors[0], [0.05, 0.95]))
    how = (
        f"Narrow and centred on zero is best; to the right, the forecast was too high. Nine times in ten, "
        f"the error of {study.name} lies between {low} and {high} {study.unit}. The end bars hold all beyond "
        "them."
    )
    return Chart("Error histogram", how, figure)


def _regression(study: Study) -> Chart:
    scored = np.isfinite(study.backtest.actual)
    actual, forecast = study.backtest.actual[scored], study.backtest.forecast[scored]
    dots = np.random.default_rng(0).permutation(len(actual))[:_MAX_DOTS]
    figure = new_figure(f"actual, {study.unit}", f"forecast, {study.unit}", 360)
    figure.add_scatter(
        name=label(study.name) + (f" ({len(dots):,} at random)" if len(dots) < len(actual) else ""),
        x=compact(actual[dots]),
        y=compact(forecast[dots]),
        mode="markers",
        marker={"color": BLUE, "size": 4, "opacity": 0.25 if len(dots) > 500 else 0.6},
    )
    ends = np.array([actual[dots].min(), actual[dots].max()])
    figure.add_scatter(name="perfect", x=ends, y=ends, mode="lines", line=GUIDE)
    how = "Dots on the dashed line are perfect forecasts."
    if fit := regress(forecast, actual):
        add_line(figure, "fitted", RIVAL_COLOURS[0], fit.slope * ends + fit.intercept, x=ends)
        how += f" The fitted line has slope {fit.slope:.2f} and R = {fit.correlation:.3f}"
        if naive := regress(study.backtest.naive, study.backtest.actual):
            how += f" (naive: {naive.slope:.2f} and {naive.correlation:.3f})"
        how += ". With a slope well under 1, high loads are forecast too low and low loads too high."
    figure.update_layout(hovermode="closest", xaxis={"hoverformat": ",.5~r"})
    return Chart("Forecast regressed on actual", how, figure)
