"""A backtest as text, JSON and CSV."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from edge_agent.forecast.model_file import Model
from edge_agent.outputs.table import BAND_COLUMNS, headroom_columns
from edge_agent.times import DAY, HOUR, local_text, utc_text
from trainer.evaluation.backtest import Backtest
from trainer.evaluation.scores import Errors, Scores, errors_of
from trainer.evaluation.wording import NO_MAPE, known_text, percent_text, target_text
from trainer.spans import span_text
from trainer.terminal import table


def overlaps_training(backtest: Backtest, model: Model) -> bool:
    card = model.card
    if not (card.trained_from and card.trained_until):
        return False
    starts, ends = backtest.origins, backtest.instants[:, -1] + backtest.step_seconds
    return bool(((starts < card.trained_until.timestamp()) & (ends > card.trained_from.timestamp())).any())


def nmae_by_day_of_lead(backtest: Backtest) -> list[float | None]:
    day = DAY // backtest.step_seconds
    cuts = range(day, backtest.forecast.shape[1], day)
    parts = map(errors_of, np.hsplit(backtest.forecast, cuts), np.hsplit(backtest.actual, cuts))
    return [errors.nmae if errors else None for errors in parts]


def day_ahead_nmae(backtest: Backtest) -> float | None:
    """For leads of 18 to 42 hours: tomorrow, as seen from six in the morning. None for a shorter horizon."""
    first, end = (hours * HOUR // backtest.step_seconds for hours in (18, 42))
    errors = errors_of(backtest.forecast[:, first:end], backtest.actual[:, first:end])
    return errors.nmae if errors and backtest.horizon_hours >= 42 else None


def result_json(backtest: Backtest, scores: Scores, model: Model) -> dict[str, Any]:
    return {
        "model": {"name": model.card.name, "sha256": model.sha256},
        "unit": model.card.site.unit,
        "weather": backtest.weather,
        "first_origin": utc_text(int(backtest.origins[0])),
        "last_origin": utc_text(int(backtest.origins[-1])),
        "horizon_hours": backtest.horizon_hours,
        "overlaps_training": overlaps_training(backtest, model),
        "origins": scores.origins,
        "intervals": scores.intervals,
        **asdict(scores.model),
        "nmae_by_day_of_lead": nmae_by_day_of_lead(backtest),
        "nmae_18_to_42_hours": day_ahead_nmae(backtest),
        "naive": {"name": backtest.naive_name, **asdict(scores.naive)} if scores.naive else None,
        "bands": asdict(scores.bands) if scores.bands else None,
        **({"generation": _mean_generation(backtest)} if backtest.generation else {}),
        "quality": scores.quality,
        "reasons": scores.reasons,
    }


def result_text(backtest: Backtest, scores: Scores, model: Model) -> str:
    unit, name = model.card.site.unit, model.card.name
    end = int(backtest.instants[-1, -1]) + (1 if model.card.daily else backtest.step_seconds)
    span = span_text(int(backtest.origins[0]), end, model.calendar.zone)
    rows = [("", "nMAE %", "MAPE %", f"RMSE {unit}", f"bias {unit}"), _row(name, scores.model)]
    if scores.naive:
        rows.append(_row(f"naive: {backtest.naive_name}", scores.naive))
    target = f" of {target_text(model.card.daily)}" if model.card.daily else ""
    heading = (
        f"{scores.origins} forecasts{target}, {span}, {known_text(backtest.weather, model.card.signals)}."
    )
    lines = [heading, "", table(rows), ""]
    if scores.model.mape is None:
        lines.append(NO_MAPE)
    by_day = nmae_by_day_of_lead(backtest)
    if len(by_day) > 1:
        lines.append(f"nMAE % by day ahead: {', '.join(map(percent_text, by_day))}.")
    if (day_ahead := day_ahead_nmae(backtest)) is not None:
        lines.append(f"nMAE for leads of 18 to 42 hours: {day_ahead:.2f} %.")
    if bands := scores.bands:
        by_lead = _shares([bands.coverage_80_by_hour_of_lead[hour] for hour in (0, 5, 23)])
        lines += [
            f"The 80 % band held {bands.coverage_80:.1f} % of the readings ({by_lead} at 1, 6 and 24 h),",
            f"and the 90 % band {bands.coverage_90:.1f} %. Pinball loss: {bands.pinball:.2f} % of mean load.",
        ]
        if len(by_day) > 1:
            lines.append(f"By day ahead, the 80 % band held {_shares(bands.coverage_80_by_day_of_lead)}.")
    if means := _mean_generation(backtest):
        sources = " and ".join(f"{mean:.4g} {unit} of {source}" for source, mean in means.items())
        lines.append(f"Estimated behind the meter, on average: {sources}.")
    quality = ", ".join(f"{count} {word}" for word, count in sorted(scores.quality.items(), reverse=True))
    reasons = ", ".join(f"{reason} {count}" for reason, count in sorted(scores.reasons.items()))
    lines.append(f"Quality: {quality}{f' ({reasons})' if reasons else ''}.")
    return "\n".join(lines)


def _mean_generation(backtest: Backtest) -> dict[str, float]:
    return {source: float(values.mean()) for source, values in backtest.generation.items()}


def _shares(shares: list[float | None]) -> str:
    return ", ".join("-" if share is None else f"{share:.0f} %" for share in shares)


def _row(name: str, errors: Errors) -> tuple[str, str, str, str, str]:
    mape = percent_text(errors.mape)
    decimals = max(0, 3 - int(np.floor(np.log10(errors.rmse or 1))))
    return name, f"{errors.nmae:.2f}", mape, f"{errors.rmse:.{decimals}f}", f"{errors.bias:+.{decimals}f}"


def forecast_columns(backtest: Backtest) -> dict[str, Any]:
    """A row for each interval of each forecast. `origin` and `timestamp` are instants."""
    instants = backtest.instants
    columns: dict[str, Any] = {
        "origin": np.repeat(backtest.origins, instants.shape[1]),
        "timestamp": instants.ravel(),
        "forecast": backtest.forecast.ravel(),
        "actual": backtest.actual.ravel(),
    }
    if backtest.quantiles is not None:
        columns |= {name: backtest.quantiles[:, index].ravel() for index, name in enumerate(BAND_COLUMNS)}
    more = {**backtest.generation, **headroom_columns(backtest.headroom), **backtest.beside}
    return columns | {name: values.ravel() for name, values in more.items()}


def forecasts_csv(backtest: Backtest, model: Model) -> str:
    columns = forecast_columns(backtest)
    for name in ("origin", "timestamp"):
        distinct, where = np.unique(columns[name], return_inverse=True)
        texts = [local_text(instant, model.calendar.zone) for instant in distinct.tolist()]
        columns[name] = np.array(texts, dtype=object)[where]
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
