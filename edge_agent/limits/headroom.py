"""The margin to keep over a forecast, so that the load passes it on a chosen share of days.

An interval's error is counted in deviations, which the bands give. If the margin is k deviations all day, it
is passed just when the day's worst error is over k. So k is a quantile of the site's past worst errors.
"""

import math

import numpy as np

from edge_agent.limits.paths import deviation_above
from edge_agent.series import Floats, Series
from edge_agent.times import WEEK

_MIN_RISK, _MAX_RISK = 0.02, 0.5  # half a year's record holds too few days for a smaller risk
_EVEN_SHARE = 0.4  # of a deviation that is the day's mean: a surprise does not keep to the widest bands
# Most loads have a bound, such as a wind farm's rating or zero. So beyond both the upper band and the recent
# peak, a deviation is worth only this share of itself.
_UNSEEN_SHARE = 0.4
RECENT_SECONDS = 4 * WEEK
# With no record, the worst error has this Gumbel law, which errs high for bands that hold.
_PRIOR_MODE, _PRIOR_SCALE = 1.2, 0.85
_PRIOR_DAYS_OVER = 0.5  # the record counts for half once it should hold so many days over the margin
_TRACKING_GAIN = 0.25  # of the range of the middle 60 % of the worst errors, for each day over


def parse_risk(given: object) -> float:
    """Raises ValueError."""
    if not (isinstance(given, float) and _MIN_RISK <= given <= _MAX_RISK):
        raise ValueError(
            f"should be a share of days from {_MIN_RISK} to {_MAX_RISK}, such as 0.05 for one in twenty."
        )
    return given


class DayMargins:
    """One day's lines, as a scale from a number of deviations to a load and back.

    `past_peak` is from `recent_peak`. No deviation is under `finest`.
    """

    def __init__(self, lines: Floats, past_peak: float, finest: float) -> None:
        own = deviation_above(lines)
        self._forecast = lines[0]
        self._deviations = np.maximum((1 - _EVEN_SHARE) * own + _EVEN_SHARE * float(own.mean()), finest)
        self._unseen_from = np.maximum(lines[-1], past_peak)

    def load_at(self, deviations: float) -> Floats:
        load = self._forecast + deviations * self._deviations
        return np.asarray(load - (1 - _UNSEEN_SHARE) * np.maximum(load - self._unseen_from, 0))

    def worst_error(self, load: Floats) -> float:
        """The fewest deviations that cover every reading of the day."""
        load = load + (1 / _UNSEEN_SHARE - 1) * np.maximum(load - self._unseen_from, 0)
        return float(np.nanmax((load - self._forecast) / self._deviations))


def recent_peak(past: Series, origin: int, sign: int) -> float:
    """The highest of the load times `sign` in the weeks before the origin, or infinity if few were read."""
    load = sign * past.between(origin - RECENT_SECONDS, origin)["load"]
    return float(np.nanmax(load)) if np.isfinite(load).sum() * past.step_seconds >= WEEK else math.inf


def deviations_to_keep(worst_errors: Floats, risk: float, lead: int = 0) -> float:
    """The number that a day's worst error passes with that risk, from the past ones, oldest first.

    Errors drift with the seasons. So their quantile is only a start, which is then tracked through the
    record: each day over it raises it, and each day under lowers it by a little. A day is judged by the
    number that stood `lead` days before it, when its headroom was published.

    >>> round(deviations_to_keep(np.empty(0), 0.05), 1)
    3.7
    """
    prior, days = _PRIOR_MODE - _PRIOR_SCALE * math.log(-math.log(1 - risk)), len(worst_errors)
    if not days:
        return prior
    # The next day is as likely to fall in any of the gaps between the past ones, or beyond either end.
    shares = np.arange(1, days + 1) / (days + 1)
    low, high, seen = np.interp([0.2, 0.8, 1 - risk], shares, np.sort(worst_errors)).tolist()
    kept: list[float] = [prior + (seen - prior) * days / (days + _PRIOR_DAYS_OVER / risk)] * (1 + lead)
    gain = _TRACKING_GAIN * (high - low) / math.sqrt(1 + lead)  # late news would make it overshoot
    for day, worst in enumerate(worst_errors.tolist()):
        kept.append(kept[-1] + gain * ((worst > kept[day]) - risk))
    return kept[-1]
