"""Whether the bands hold as many readings as they claim."""

import numpy as np

from edge_agent.times import HOUR
from trainer.evaluation.breakdown import means_by
from trainer.report.figures import BLUE, GUIDE, RIVAL_COLOURS, add_line, new_figure
from trainer.report.page import Chart, PageTable, Section
from trainer.report.study import Study

_BANDS = ((80, 1, 2, BLUE), (90, 0, 3, RIVAL_COLOURS[0]))  # the claim, and its places in QUANTILES


def bands_section(study: Study) -> Section:
    quantiles, actual, scores = study.backtest.quantiles, study.backtest.actual, study.scores.bands
    if quantiles is None or scores is None:
        why = (
            f"Bands are calibrated for {study.model.card.horizon_hours} hours, "
            "so a longer --horizon has none."
            if study.model.has_bands
            else f"{study.name} forecasts a single value for each time, with no bands."
        )
        return Section("bands", "The bands", [why])

    scored = np.isfinite(actual)
    leads = np.arange(actual.shape[1]) * study.backtest.step_seconds // HOUR
    rows = [("band", "readings inside", "below", "above", f"mean width {study.unit}")]
    figure = new_figure("hours ahead", "readings inside, %")
    for claim, lower, upper, colour in _BANDS:
        low, high = quantiles[:, lower], quantiles[:, upper]
        inside = (actual >= low) & (actual <= high)
        within, below, above = (
            f"{100 * flags[scored].mean():.1f} %" for flags in (inside, actual < low, actual > high)
        )
        rows.append((f"{claim} %", within, below, above, study.amount(float((high - low).mean()))))
        by_lead = means_by(np.where(scored, 100.0 * inside, np.nan), leads)
        add_line(figure, f"{claim} % band", colour, by_lead, x0=1, mode="lines+markers")
        figure.add_hline(claim, line=GUIDE | {"color": colour})
    lowest = min(60, *(float(np.nanmin(trace.y)) - 5 for trace in figure.data))
    figure.update_layout(xaxis={"tick0": 0, "dtick": 3}, yaxis={"range": [lowest, 102], "hoverformat": ".1f"})
    honest = (
        "An honest 80 % band leaves 10 % of the readings below it and 10 % above. Pinball loss, which "
        f"rewards bands that are both honest and narrow, is {scores.pinball:.2f} % of the mean load."
    )
    how = (
        "Each line should follow its dashed target. Under it, the band is too narrow and promises too much; "
        "over it, the band is wider than it need be."
    )
    chart = Chart("Coverage by lead", how, figure, wide=True)
    return Section("bands", "The bands", tables=[PageTable(rows, honest)], charts=[chart])
