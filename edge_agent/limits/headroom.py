"""The margin to keep over a forecast, so that the load passes it on a chosen share of days.

An interval's error is counted in deviations, which the bands give. If the margin is k deviations all day, it
is passed just when the day's worst error is over k. So k is a quantile of the site's past worst errors.
"""

import math

import numpy as np

from edge_agent.limits.paths import deviation_above
from edge_agent.series import Floats

_MIN_RISK, _MAX_RISK = 0.02, 0.5  # half a year's record holds too few days for a smaller risk
_EVEN_SHARE = 0.4  # of a deviation that is the day's mean: a surprise does not keep to the widest bands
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


def deviations_of(lines: Floats, finest: float) -> Floats:
    """The unit of each interval's error, for one day's lines. It is `finest` at least."""
    own = deviation_above(lines)
    return np.maximum((1 - _EVEN_SHARE) * own + _EVEN_SHARE * float(own.mean()), finest)


def deviations_to_keep(worst_errors: Floats, risk: float) -> float:
    """The number that the next day's worst error passes with that risk, from the past ones, oldest first.

    Errors drift with the seasons. So their quantile is only a start, which is then tracked through the
    record: each day over it raises it, and each day under lowers it by a little.

    >>> round(deviations_to_keep(np.empty(0), 0.05), 1)
    3.7
    """
    prior, days = _PRIOR_MODE - _PRIOR_SCALE * math.log(-math.log(1 - risk)), len(worst_errors)
    if not days:
        return prior
    # The next day is as likely to fall in any of the gaps between the past ones, or beyond either end.
    shares = np.arange(1, days + 1) / (days + 1)
    low, high, seen = np.interp([0.2, 0.8, 1 - risk], shares, np.sort(worst_errors)).tolist()
    kept: float = prior + (seen - prior) * days / (days + _PRIOR_DAYS_OVER / risk)
    for worst in worst_errors.tolist():
        kept += _TRACKING_GAIN * (high - low) * ((worst > kept) - risk)
    return kept
