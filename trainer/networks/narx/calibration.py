"""How far to trust the members, and how wide to make the bands: from errors on days that they did not see."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import QUANTILES
from edge_agent.series import Floats
from trainer.networks.backend import Array
from trainer.networks.narx.members import MemberSamples
from trainer.networks.pretrained.network import LATER_DAYS_WIDENING
from trainer.networks.pretrained.wall_clock import WallClockHours

_SHARES = np.linspace(0, 1, 21)
_ENSEMBLE_GAIN = 1.35  # the share is found for one member at a time, and their mean deserves more
_HALF_TRUSTED_DAYS = 60  # what so short a history teaches counts half
_SEASON_DAYS = 15  # how far what was learnt on one day of the year carries
_HALF_KNOWN_YEARS = 0.15  # of a season
_UNSEEN_SEASON_TRUST = 0.4
_USUAL_MISFIT = 0.95  # a quantile
_PERIODS = 12
_MIN_ORIGINS = 10 * _PERIODS


def best_share(samples: MemberSamples, departures: Floats) -> float:
    """Of the members' correction: the one that leaves the least error on days that they did not see."""
    errors = [np.nanmean(np.abs(samples.wanted - share * departures) * samples.unit) for share in _SHARES]
    return float(_SHARES[np.argmin(errors)])


def history_weight(hours: WallClockHours) -> float:
    """From 0 to 1. The unseen days of a short history are much like its seen ones, and the future is not."""
    days = np.isfinite(hours.load).sum() / 24
    return float(days**2 / (days**2 + _HALF_TRUSTED_DAYS**2))


def trust_by_day(hours: WallClockHours, share: float) -> Array:
    """(367,): the share of the correction to use on each day of the year. It is less in unseen seasons."""
    days_of_year = hours.calendar[np.isfinite(hours.load), CalendarColumn.DAY_OF_YEAR].astype(np.int64)
    years = gaussian_filter1d(np.bincount(days_of_year, minlength=367) / 24, _SEASON_DAYS, mode="wrap")
    season = _UNSEEN_SEASON_TRUST + (1 - _UNSEEN_SEASON_TRUST) * years / (years + _HALF_KNOWN_YEARS)
    return np.minimum(_ENSEMBLE_GAIN * share * history_weight(hours) * season, 1.0).astype(np.float32)


def usual_misfit(samples: MemberSamples) -> Array:
    return np.quantile(samples.misfit, [_USUAL_MISFIT]).astype(np.float32) + 1e-3


def band_factors(samples: MemberSamples, misses: Floats, weight: float, days: int) -> Array:
    """(2, days, 24, 4) for the pretrained widths, without a weather forecast and with. Ones at no weight."""

    def factors(has_weather_forecast: bool, is_later: bool) -> Floats:
        of_day = samples.is_later == is_later
        chosen = of_day & (samples.has_weather_forecast == has_weather_forecast)
        chosen = chosen if chosen.sum() >= _MIN_ORIGINS else of_day
        widths = samples.widths[chosen] * (LATER_DAYS_WIDENING if is_later else 1.0)
        return calibrate(widths, misses[chosen]) ** weight

    by_kind = [[factors(mode, day > 0) for day in range(min(days, 2))] for mode in (False, True)]
    return np.array(by_kind, dtype=np.float32)[:, np.minimum(np.arange(days), 1)]


def calibrate(widths: Floats, misses: Floats) -> Floats:
    """Factors (hours, 4) for the widths, such that the bands hold 80 and 90 % of an ordinary period's misses.

    Origins come in the order of time. The median period decides, or one upset would widen the bands for good.
    Both sides get the same factor: which side a history's errors leant to seldom holds afterwards.
    """
    above = misses > 0
    inner = np.where(above, widths[..., 2], widths[..., 0])
    outer = np.where(above, widths[..., 3], widths[..., 1])

    def factor(ratios: Floats, held: float) -> Floats:
        known = np.isfinite(ratios)
        by_lead = [
            np.quantile(lead[real], held) if real.any() else 1
            for lead, real in zip(ratios.T, known.T, strict=True)
        ]
        smooth = np.maximum(gaussian_filter1d(by_lead, 2.0, mode="nearest"), 0.05)
        periods = [
            period for period in np.array_split(ratios / smooth, _PERIODS) if np.isfinite(period).any()
        ]
        return np.maximum(smooth * np.median([np.nanquantile(period, held) for period in periods]), 0.05)

    first = factor(np.abs(misses) / inner, QUANTILES[2] - QUANTILES[1])
    second = factor((np.abs(misses) - first * inner) / outer, QUANTILES[3] - QUANTILES[0])
    return np.stack([first, second, first, second], axis=1)
