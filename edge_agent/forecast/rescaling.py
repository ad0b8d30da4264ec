"""Showing a network of format 1 the site as it was trained on it.

Such a network knows one level. So the window is mapped to that level, and the forecast back.
"""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.forecast.sensors.days import mean_of
from edge_agent.forecast.sensors.shifts import LevelShift
from edge_agent.series import Floats

# The site has grown or shrunk when this share of its readings lie where one in twenty did in training.
_OUTSIDE_SHARE = 0.85
_MIN_FACTOR = 1.2  # the network follows less by itself
_MIN_DAYS = 3
_MIN_SHARE_FOR_A_RATIO = 0.3  # of the mean load
_SWINGS_A_DAY = 8  # so a swing is over three hours, which noise does not rule
_ADDITION_TO_FACTOR = (0.15, 0.65)  # weather moves the swings too, and most transfers are like a factor


@dataclass(frozen=True)
class Rescaling:
    """The site's load is `factor` times the network's, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def to_site(self, load: Floats) -> Floats:
        return self.factor * load + self.offset

    def to_network(self, load: Floats) -> Floats:
        return (load - self.offset) / self.factor


def rescaled(load: Floats, typical: Floats, shifts: list[LevelShift], card: Card) -> tuple[Floats, Rescaling]:
    """The window at one level, which the network knows, and the way back. `load` has gaps."""
    way_back, day_steps = Rescaling(), card.day_steps
    for shift in shifts:
        undone = _undoing(load, shift, way_back, day_steps)
        load = np.concatenate([load[: shift.place], undone.to_network(load[shift.place :])])
        way_back = Rescaling(
            way_back.factor * undone.factor, way_back.factor * undone.offset + way_back.offset
        )

    present = np.isfinite(load)
    if card.typical_band and present.sum() >= _MIN_DAYS * day_steps and typical[present].any():
        readings, usual = load[present], typical[present]
        above, below = readings > usual + card.typical_band[-1], readings < usual + card.typical_band[0]
        factor = float(np.abs(readings).mean() / np.abs(usual).mean())
        is_large = factor > 0 and max(factor, 1 / factor) > _MIN_FACTOR
        if is_large and max(above.mean(), below.mean()) > _OUTSIDE_SHARE:
            load, way_back = load / factor, Rescaling(way_back.factor * factor, way_back.offset)
    return load, way_back


def at_latest_level(load: Floats, shifts: list[LevelShift], day_steps: int) -> Floats:
    """The window as it would have been had the site always had the level that it has now."""
    for number, shift in enumerate(shifts, start=1):
        until = shifts[number].place if number < len(shifts) else len(load)
        change = _undoing(load[:until], shift, Rescaling(), day_steps)
        load = np.concatenate([change.to_site(load[: shift.place]), load[shift.place :]])
    return load


def _undoing(load: Floats, shift: LevelShift, so_far: Rescaling, day_steps: int) -> Rescaling:
    """From the old level to the new one: a factor, a flat addition, or something between.

    A factor also scales the load's swings and an addition does not, so the swings since the shift decide.
    """
    before, after = so_far.to_network(np.array([shift.before, shift.after])).tolist()
    days = min(7, shift.place // day_steps)
    old, new = load[shift.place - days * day_steps : shift.place], load[shift.place :][: 7 * day_steps]
    # The ratio of two readings near zero says nothing of the rest of the day.
    if before * after <= 0 or before == after or abs(before) < _MIN_SHARE_FOR_A_RATIO * mean_of(np.abs(old)):
        return Rescaling(offset=after - before)
    factor = after / before
    if days and len(new) >= day_steps // 2:
        lag = day_steps // _SWINGS_A_DAY
        swings = np.abs([each[lag:] - each[:-lag] for each in (np.resize(old, len(new)), new)])
        then, now = swings[:, np.isfinite(swings).all(axis=0)].sum(axis=1)
        if then > 0 and now > 0:
            shown = np.log(now / then) / np.log(factor)  # 1 for a factor and 0 for an addition
            factor **= float(np.interp(shown, _ADDITION_TO_FACTOR, (0, 1)))
    return Rescaling(factor, after - factor * before)
