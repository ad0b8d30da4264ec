"""The forecast that stands in when the network cannot be trusted."""

import numpy as np

from edge_agent.forecast.card import QUANTILES, Card
from edge_agent.forecast.gaps import LOAD_DAYS, fill_gaps
from edge_agent.series import Floats

_LEVEL_DAYS = 7
# The typical week is scaled to readings that are this many times larger or smaller. A load that passes
# through zero can be small for hours with no change of scale.
_ANOTHER_SCALE, _ANOTHER_SCALE_THROUGH_ZERO = 1.5, 8.0


def scale_of_readings(load: Floats, typical: Floats, day_steps: int) -> float:
    """What to multiply the typical week by for it to stand in for these readings. Mostly 1."""
    recent = np.flatnonzero(np.isfinite(load))[-_LEVEL_DAYS * day_steps :]
    if not len(recent) or not typical[recent].any():
        return 1.0
    if typical.min() * typical.max() > 0:
        scale, limit = float(load[recent].mean() / typical[recent].mean()), _ANOTHER_SCALE
    else:
        scale = float(np.abs(load[recent]).mean() / np.abs(typical[recent]).mean())
        limit = _ANOTHER_SCALE_THROUGH_ZERO
    return 1.0 if 1 / limit < scale < limit else scale


def recent_profile(load: Floats, typical: Floats, card: Card) -> tuple[Floats, Floats]:
    """The horizon and its bands from the same times on recent days, or from the typical week.

    `load` is the window, with gaps; `typical` is the typical week over the window and the horizon.
    """
    scale = scale_of_readings(load, typical, card.day_steps)
    extended = np.concatenate([load, np.full(card.horizon_steps, np.nan)])
    profile = fill_gaps(extended, scale * typical, card.step_seconds, LOAD_DAYS)[len(load) :]
    if card.typical_band:  # it is about the typical week, and so holds at any lead
        return profile, profile + abs(scale) * np.array(card.typical_band)[:, None]
    days = np.arange(card.horizon_steps) // card.day_steps
    by_day = np.array([_own_band(load, card.day_steps, day + 1) for day in range(days[-1] + 1)])
    never_narrower = np.sign(np.subtract(QUANTILES, 0.5)) * np.maximum.accumulate(np.abs(by_day))
    return profile, profile + never_narrower[days].T


def _own_band(load: Floats, day_steps: int, days: int) -> Floats:
    """From how much the load changes in so many days; until that is known, from how much it has varied."""
    misses = load[days * day_steps :] - load[: -days * day_steps]
    if np.isfinite(misses).sum() < day_steps // 2:
        readings = load[np.isfinite(load)]
        misses = readings - readings.mean() if len(readings) else np.zeros(1)
    misses = misses[np.isfinite(misses)]
    return np.quantile(np.concatenate([misses, -misses]), QUANTILES)
