"""Forecast against actual, over the whole test."""

import numpy as np
import plotly.graph_objects as go

from edge_agent.series import Floats, Instants
from edge_agent.times import DAY
from trainer.report.figures import BLUE, INK, RIVAL_COLOURS, add_line, compact, new_figure
from trainer.report.page import Chart, Section
from trainer.report.study import Study

_OPENING_DAYS = 14


def over_time_section(study: Study) -> Section:
    timeline, backtest = study.timeline, study.backtest
    figure = new_figure(f"time at the site ({study.model.card.site.timezone})", f"load, {study.unit}", 470)
    add_bands(figure, study, slice(None))
    add_line(figure, "actual", INK, study.readings, 1.3, legendrank=1)
    for number, contender in enumerate(study.contenders):
        line = timeline.earliest(contender.forecast)
        add_line(figure, contender.name, contender.colour, line, 1.5, visible=not number or "legendonly")
    for scores in study.overloads:
        limit, red = scores.limit, RIVAL_COLOURS[0]
        reactive = np.interp(timeline.instants, study.series.instants, study.series["reactive"])
        line = limit.sign * limit.at(timeline.instants, study.model.calendar, reactive)
        add_line(figure, "limit" if limit.sign > 0 else "export limit", red, line, 1.3, line={"dash": "dash"})
        misses = (
            ("missed", scores.missed_at, "x"),
            ("only possible", scores.only_possible_at, "circle-open"),
        )
        for name, starts, symbol in misses:
            if starts:
                marks = np.where(np.isin(timeline.instants, starts), line, np.nan)
                add_line(figure, name, red, marks, mode="markers", marker={"symbol": symbol, "size": 10})
    how = f"Black is the meter, and blue is what {study.name} forecast {study.usual_lead}. "
    if backtest.forecast.size > np.unique(timeline.row_of).size:
        how += "Where the test starts, the forecast is newer than that. "
        line = timeline.latest(backtest.forecast)
        add_line(figure, "newest forecast", BLUE, line, 1.2, line={"dash": "dot"}, visible="legendonly")
    if backtest.quantiles is not None:
        how += "The meter should stay in the darker band four times in five. "
    how += "Drag to zoom, or move the window in the strip below. Click a name to show or hide its line."

    first, last = int(timeline.wall_clock[0]), int(timeline.wall_clock[-1])
    shown = last if study.is_daily else min(last, first + _OPENING_DAYS * DAY)
    spans = {"3 days": 3, "2 weeks": 14, "3 months": 91}
    buttons = [{"label": name, "count": days, "step": "day"} for name, days in spans.items()]
    figure.update_xaxes(
        type="date",
        range=[str(np.datetime64(second, "s")) for second in (first, shown)] if first < shown else None,
        hoverformat="%a %Y-%m-%d" if study.is_daily else "%a %Y-%m-%d %H:%M",
        rangeslider={"thickness": 0.12},
        rangeselector={"buttons": [*buttons, {"label": "all", "step": "all"}], "x": 0, "y": 1.02},
    )
    figure.update_yaxes(fixedrange=False)
    # On a phone the legend wraps, so it has the foot of the chart to itself.
    figure.update_layout(margin={"t": 36}, legend={"yref": "container", "y": 0})
    if len(timeline.instants) < 100:
        figure.update_traces(mode="lines+markers", selector={"hoverinfo": None})
    clock = _even_runs(timeline.wall_clock, backtest.step_seconds)
    chart = Chart("Along the test", how, figure, wide=True, clock=clock)
    return Section("forecast", "Forecast against actual", charts=[chart])


def add_bands(figure: go.Figure, study: Study, rows: slice, x: Floats | None = None) -> None:
    """The model's bands over those rows of the timeline, if it has any."""
    if study.backtest.quantiles is None:
        return
    lines = [study.timeline.earliest(study.backtest.quantiles[:, index])[rows] for index in range(4)]
    known = np.flatnonzero(np.isfinite(lines[0]))
    # Plotly fills straight across a gap, so there the bands are pinched to no width.
    pinched = np.interp(np.arange(len(lines[0])), known, (lines[1] + lines[2])[known] / 2)
    q05, q10, q90, q95 = (compact(np.where(np.isfinite(line), line, pinched)) for line in lines)
    for name, low, high, opacity in (("90 % band", q05, q95, 0.1), ("80 % band", q10, q90, 0.22)):
        edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "legendgroup": name}
        figure.add_scatter(y=low, showlegend=False, **edge)
        fill = f"rgba(0, 114, 178, {opacity})"
        figure.add_scatter(y=high, name=name, fill="tonexty", fillcolor=fill, legendrank=2000, **edge)


def _even_runs(wall_clock: Instants, step_seconds: int) -> list[tuple[int, int, int]]:
    """
    >>> _even_runs(np.array([0, 10, 30, 40, 50]), 10)
    [(0, 10, 2), (30, 10, 3)]
    """
    runs = np.split(wall_clock, np.flatnonzero(np.diff(wall_clock) != step_seconds) + 1)
    return [(int(run[0]), step_seconds, len(run)) for run in runs]
