"""The chance that a limit is passed at some time in a day.

That is the chance that the day's peak passes it. The bands give a centre and a spread for the peak, and the
site's own record says what to make of them:

    distance = ((limit - centre) / spread - shift) / stretch
    chance = unwarned + (1 - unwarned) * logistic(log_odds - _STEEPNESS * distance)

`shift` and `stretch` come from where real peaks fell. `unwarned`, the share of days on which this limit is
passed whatever the forecast, and `log_odds` come by Bayes' rule from the days on which it was passed.
"""

import math
from typing import NamedTuple

import numpy as np

from edge_agent.limits.paths import load_paths
from edge_agent.series import Floats

_MIN_SPREAD = 1e-3  # of the largest load: no meter is read more finely
_SMALLEST_LOAD = 1e-9  # keeps the spread of a forecast of zeros above zero
_PRIOR_DAYS_FOR_SHIFT, _PRIOR_DAYS_FOR_STRETCH = 20, 10  # a site's record counts for half after this long
_WILDEST_SURPRISE = 3.0  # in spreads; a peak beyond it came unwarned, and says nothing of the bands
_STEEPNESS = 1.5  # a normal law has 1.8, but a spread is itself only an estimate
_MAX_PERSISTENCE = 0.9  # one reading over the limit may be the meter's fault
_MIN_LIKELIHOOD = 1e-4  # of one day's outcome, so that no single day rules a hypothesis out

# The hypotheses, as a grid. Before any record, one site in ten is taken to pass its limit unwarned. The odds
# start under even, since the highest forecasts are more often too high than too low.
_UNWARNED = np.array([0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45])[:, None]
_DEVIATIONS = np.linspace(-2.5, 2.5, 9)
_LOG_ODDS = -0.6 + 0.5 * _DEVIATIONS
_LOG_PRIOR = np.log(np.where(_UNWARNED, 0.1 / (len(_UNWARNED) - 1), 0.9)) - _DEVIATIONS**2 / 2


class PeakDistribution(NamedTuple):
    """A day's highest load, as far as the bands tell."""

    centre: float
    spread: float


def peak_of(lines: Floats, step_seconds: int) -> PeakDistribution:
    peaks = load_paths(lines, step_seconds).max(axis=1)
    finest = max(_MIN_SPREAD * float(np.abs(lines).max()), _SMALLEST_LOAD)
    return PeakDistribution(float(peaks.mean()), max(float(peaks.std()), finest))


class PassingOdds:
    """What past days say of passing one limit, from each one's forecast peak and its real one.

    `quiet_days` are further days, which had no forecast and stayed under the limit.
    """

    def __init__(
        self, limit: float, centres: Floats, spreads: Floats, peaks: Floats, quiet_days: int = 0
    ) -> None:
        surprises = np.maximum((peaks - centres) / spreads, -_WILDEST_SURPRISE)
        surprises = surprises[surprises < _WILDEST_SURPRISE]
        self.limit = limit
        self._shift = float(surprises.sum()) / (len(surprises) + _PRIOR_DAYS_FOR_SHIFT)
        squares = float(((surprises - self._shift) ** 2).sum()) + _PRIOR_DAYS_FOR_STRETCH
        self._stretch = math.sqrt(squares / (len(surprises) + _PRIOR_DAYS_FOR_STRETCH))
        chances = self._by_hypothesis(((limit - centres) / spreads)[:, None, None])  # (days, *hypotheses)
        likelihoods = np.where((peaks > limit)[:, None, None], chances, 1 - chances)
        log_weights = _LOG_PRIOR + np.log(np.maximum(likelihoods, _MIN_LIKELIHOOD)).sum(axis=0)
        log_weights += quiet_days * np.log(1 - _UNWARNED)
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

    @property
    def unwarned(self) -> float:
        return float((self._weights * _UNWARNED).sum())

    def chance(self, peak: PeakDistribution) -> float:
        """That a day with such a peak passes the limit."""
        return float((self._weights * self._by_hypothesis((self.limit - peak.centre) / peak.spread)).sum())

    def _by_hypothesis(self, spreads_below: Floats | float) -> Floats:
        log_odds = _LOG_ODDS - _STEEPNESS * (spreads_below - self._shift) / self._stretch
        return np.asarray(_UNWARNED + (1 - _UNWARNED) * (0.5 + 0.5 * np.tanh(log_odds / 2)))


def chance_of_lasting(excess: float, recent: Floats) -> float:
    """That a load this far over its limit is still over in the next interval, going by `recent` steps.

    A forecast may give a sudden surge little weight, and then says nothing of it.
    """
    steps = np.diff(recent)
    steps = steps[np.isfinite(steps)]
    return _MAX_PERSISTENCE * (float((excess + steps > 0).sum()) + 0.5) / (len(steps) + 1)
