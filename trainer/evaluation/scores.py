"""Error measures. Only intervals with a real reading are scored."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.reasons import quality_of
from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR
from trainer.evaluation.backtest import Backtest


@dataclass(frozen=True)
class Errors:
    nmae: float  # % of the mean absolute load
    mape: float | None  # %; None unless the load stays positive
    rmse: float
    mae: float
    bias: float  # forecast less actual


@dataclass(frozen=True)
class BandScores:
    coverage_80: float  # %
    coverage_90: float
    pinball: float  # mean over QUANTILES, as % of the mean absolute load
    coverage_80_by_hour_of_lead: list[float | None]
    coverage_80_by_day_of_lead: list[float | None]


@dataclass(frozen=True)
class Scores:
    model: Errors
    naive: Errors | None  # None if there were no earlier readings to go by
    bands: BandScores | None
    origins: int
    intervals: int
    quality: dict[str, int]  # origins of each quality
    reasons: dict[str, int]


def errors_of(forecast: Floats, actual: Floats) -> Errors | None:
    """
    >>> errors_of(np.array([110.0, 190.0, 5.0]), np.array([100.0, 200.0, np.nan])).mape
    7.5
    """
    scored = np.isfinite(actual) & np.isfinite(forecast)
    actual, error = actual[scored], (forecast - actual)[scored]
    if not actual.any():
        return None
    return Errors(
        nmae=float(100 * np.abs(error).mean() / np.abs(actual).mean()),
        mape=float(np.mean(100 * np.abs(error) / actual)) if actual.min() > 0 else None,
        rmse=float(np.sqrt(np.mean(error**2))),
        mae=float(np.abs(error).mean()),
        bias=float(error.mean()),
    )


def band_scores(quantiles: Floats, actual: Floats, step_seconds: int) -> BandScores:
    """`quantiles` is (origins, QUANTILES, leads) and `actual` is (origins, leads)."""
    scored = np.isfinite(actual)
    excess = actual[:, None, :] - quantiles
    levels = np.array(QUANTILES)[:, None]
    pinball = np.maximum(levels * excess, (levels - 1) * excess).mean(axis=1)
    in_80 = (excess[:, 1] >= 0) & (excess[:, 2] <= 0)
    in_90 = (excess[:, 0] >= 0) & (excess[:, 3] <= 0)

    def coverage_by(seconds: int) -> list[float | None]:
        group = np.arange(actual.shape[1]) * step_seconds // seconds
        groups = (in_80[scored & (group == each)] for each in np.unique(group))
        return [float(100 * hits.mean()) if len(hits) else None for hits in groups]

    return BandScores(
        coverage_80=float(100 * in_80[scored].mean()),
        coverage_90=float(100 * in_90[scored].mean()),
        pinball=float(100 * pinball[scored].mean() / np.abs(actual[scored]).mean()),
        coverage_80_by_hour_of_lead=coverage_by(HOUR),
        coverage_80_by_day_of_lead=coverage_by(DAY),
    )


def score(backtest: Backtest) -> Scores:
    errors = errors_of(backtest.forecast, backtest.actual)
    if errors is None:
        raise InputError("the test period has no load readings other than 0. Check --from and --until.")
    bands = backtest.quantiles
    return Scores(
        model=errors,
        naive=errors_of(backtest.naive, backtest.actual),
        bands=None if bands is None else band_scores(bands, backtest.actual, backtest.step_seconds),
        origins=len(backtest.origins),
        intervals=int(np.isfinite(backtest.actual).sum()),
        quality=dict(Counter(str(quality_of(reasons)) for reasons in backtest.reasons)),
        reasons=dict(Counter(reason.value for reasons in backtest.reasons for reason in reasons)),
    )
