"""Whether one forecast's lead over others is more than noise: a paired block bootstrap over days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from edge_agent.series import Floats, Instants

MIN_DAYS = 14
_BLOCK_DAYS, _MIN_BLOCKS = 7, 6
_RESAMPLES = 2000
_LEVEL = 0.975  # one-sided, so between two forecasts it is the usual 95 % interval


@dataclass(frozen=True)
class Gap:
    """How far a forecast is behind the best one, in points of nMAE."""

    points: float
    noise: float | None  # the largest gap that chance would explain; None with too few days to tell

    @property
    def beyond_noise(self) -> bool | None:
        return None if self.noise is None else self.points > self.noise


def gaps_to_best(
    forecasts: Sequence[Floats], actual: Floats, day: Instants, min_days: int = MIN_DAYS
) -> list[Gap]:
    """A gap for each forecast. All arrays have one shape; `day` numbers the day that a value is for.

    Every forecast is scored on the same resampled days, which are drawn in runs because a spell of
    weather spoils several days in a row. The best of many is partly best by luck, so a forecast's
    noise is set by its largest chance gap to any rival, not only to the winner.
    """
    sums = np.array([_daily_sums(forecast, actual, day) for forecast in forecasts])  # (forecasts, 2, days)
    sums = sums[..., sums.any(axis=(0, 1))]
    nmae = 100 * sums[:, 0].sum(axis=1) / sums[:, 1].sum(axis=1)
    best, days = int(nmae.argmin()), sums.shape[-1]
    points = (nmae - nmae[best]).tolist()
    if days < min_days:
        return [Gap(each, None) for each in points]

    block = min(_BLOCK_DAYS, days // _MIN_BLOCKS or 1)
    totals = sums @ _times_drawn(days, block).T  # (forecasts, 2, resamples)
    totals = totals[..., (totals[:, 1] > 0).all(axis=0)]
    luck = 100 * totals[:, 0] / totals[:, 1] - nmae[:, None]
    # With few blocks a bootstrap understates the spread, and knows it only roughly.
    blocks = days / block
    widening = np.sqrt(blocks / (blocks - 1)) * stats.t.ppf(_LEVEL, blocks - 1) / stats.norm.ppf(_LEVEL)

    gaps = []
    for own, behind in zip(luck, points, strict=True):
        chance_gaps = own - luck  # (rivals, resamples)
        spread = chance_gaps.std(axis=1)
        largest = (chance_gaps / np.where(spread > 0, spread, np.inf)[:, None]).max(axis=0)
        gaps.append(Gap(behind, float(widening * np.quantile(largest, _LEVEL) * spread[best])))
    return gaps


def _daily_sums(forecast: Floats, actual: Floats, day: Instants) -> list[Floats]:
    """Each day's absolute error and absolute load."""
    scored = np.isfinite(forecast) & np.isfinite(actual)
    return [
        np.bincount(day.ravel(), np.where(scored, np.abs(values), 0).ravel()).astype(np.float64)
        for values in (forecast - actual, actual)
    ]


def _times_drawn(days: int, block: int) -> Floats:
    """How often each resample holds each day: (resamples, days). Runs wrap round the end."""
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, -(-days // block), 1))
    drawn = ((starts + np.arange(block)) % days).reshape(_RESAMPLES, -1)[:, :days]
    return np.array([np.bincount(row, minlength=days) for row in drawn], dtype=np.float64)
