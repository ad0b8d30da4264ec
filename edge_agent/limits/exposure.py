"""A forecast beside one of a site's limits, interval by interval."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edge_agent.forecast.card import QUANTILES
from edge_agent.limits.ratings import Limit
from edge_agent.series import Floats, Instants

LEVELS = ("none", "possible", "expected")
NONE, POSSIBLE, EXPECTED = range(len(LEVELS))


@dataclass(frozen=True)
class Exposure:
    """Loads are multiplied by the limit's sign, so that a higher one is always worse."""

    limit: Limit
    start: int
    step_seconds: int
    limits: Floats  # in force in each interval
    lines: Floats  # (load and four bands, intervals), with any switching
    switched: Floats  # the part of them that is declared switching
    has_bands: bool  # whether the bands are the model's own
    is_fallback: bool
    decimals: int  # of the published forecast

    @property
    def load(self) -> Floats:
        return np.asarray(self.lines[0])

    @property
    def upper(self) -> Floats:
        return np.asarray(self.lines.max(axis=0)) if self.has_bands else self.load

    @property
    def edges(self) -> Instants:
        """The intervals' starts, and then the last one's end."""
        return self.start + self.step_seconds * np.arange(len(self.limits) + 1)

    def between(self, start: int, end: int) -> Self:
        """The intervals that start in [start, end), which must begin within the forecast."""
        first, last = (-((self.start - instant) // self.step_seconds) for instant in (start, end))
        cut = {name: getattr(self, name)[..., first:last] for name in ("limits", "lines", "switched")}
        return replace(self, start=self.start + first * self.step_seconds, **cut)

    def level(self, margin: float = 0.0) -> int:
        limits = self.limits * (1 - margin)
        return EXPECTED if (self.load > limits).any() else POSSIBLE if (self.upper > limits).any() else NONE

    def chance_at_least(self) -> float:
        # If even the 0.1 quantile is over the limit, the chance is at least 0.9.
        is_over = (self.lines[: None if self.has_bands else 1] > self.limits).any(axis=1)
        levels = zip((0.5, *QUANTILES), np.ravel(is_over), strict=False)
        return round(max((1 - level for level, over in levels if over), default=0.0), 2)

    def rounded(self, value: float) -> float:
        """With two decimals more than the forecast, since a limit or a quarter of an hour may bring them."""
        return round(float(value), self.decimals + 2) + 0.0
