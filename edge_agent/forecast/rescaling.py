"""Showing a network of format 1 the site as it was trained on it.

Such a network knows one level. So the window is mapped to that level, and the forecast back.
"""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.forecast.sensors.changes import LevelChange
from edge_agent.forecast.sensors.habits import MIN_DAYS
from edge_agent.series import Floats

# The site has grown or shrunk when this share of its readings lie where one in twenty did in training.
_OUTSIDE_SHARE = 0.85
_MIN_FACTOR = 1.2  # the network follows less by itself


@dataclass(frozen=True)
class Rescaling:
    """The site's load is `factor` times the network's, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def to_site(self, load: Floats) -> Floats:
        return self.factor * load + self.offset


def rescaled(
    load: Floats, typical: Floats, changes: list[LevelChange], card: Card
) -> tuple[Floats, Rescaling]:
    """The window at the level that the network knows, and the way back.

    `load` has gaps, and is at the level that `changes` have led to.
    """
    factor, offset = 1.0, 0.0
    for change in changes:
        factor, offset = change.factor * factor, change.factor * offset + change.offset
    load = (load - offset) / factor

    present = np.isfinite(load)
    if card.typical_band and present.sum() >= MIN_DAYS * card.day_steps and typical[present].any():
        readings, usual = load[present], typical[present]
        above, below = readings > usual + card.typical_band[-1], readings < usual + card.typical_band[0]
        growth = float(np.abs(readings).mean() / np.abs(usual).mean())
        is_large = growth > 0 and max(growth, 1 / growth) > _MIN_FACTOR
        if is_large and max(above.mean(), below.mean()) > _OUTSIDE_SHARE:
            load, factor = load / growth, factor * growth
    return load, Rescaling(factor, offset)
