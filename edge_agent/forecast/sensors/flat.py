"""Sensors that have stopped following what they measure: frozen, or frozen but for their last digit."""

from typing import NamedTuple

import numpy as np

from edge_agent.series import Flags, Floats, Instants

ROUNDING = 1e-6  # of a value: averaging a constant, or subtracting a counter's totals, changes its last bits
STILL_HOURS = 6  # a sensor that stands all but still for less may be right
_DAYS_TO_A_HABIT = 10  # what happens once in so many days is a habit, so a weekly one is


class Runs(NamedTuple):
    """Stretches of a series, oldest first."""

    firsts: Instants
    lengths: Instants

    @classmethod
    def of(cls, flags: Flags) -> "Runs":
        padded = np.zeros(len(flags) + 2, dtype=np.bool_)
        padded[1:-1] = flags
        edges = (padded[1:] != padded[:-1]).nonzero()[0]
        return cls(edges[::2], edges[1::2] - edges[::2])

    @classmethod
    def within(cls, values: Floats, tolerance: Floats | float) -> "Runs":
        """The stretches in which no value is further than `tolerance` from the one before it.

        >>> Runs.within(np.array([5.0, 5.1, 5.0, np.nan, 7.0, 7.0]), 0.2).lengths.tolist()
        [3, 2]
        """
        firsts, steps = cls.of(np.abs(values[1:] - values[:-1]) <= tolerance)
        return cls(firsts, steps + 1)

    def unusual_length(self, days: int) -> int:
        """Twice the length that runs reach by habit in so many days.

        A coarse meter, an inverter at its limit and a solar park by night stand still every day.
        Runs are counted, and not their days, so one fault, however long, is never a habit.
        """
        times = max(2, days // _DAYS_TO_A_HABIT)
        return 2 * int(np.sort(self.lengths)[-times]) if times <= len(self.lengths) else 1

    def are_unusual(self, days: int) -> Flags:
        """Which of these runs of still hours are long, and longer than the site's are by habit."""
        is_long = self.lengths >= STILL_HOURS
        return is_long & (self.lengths >= self.unusual_length(days)) if np.count_nonzero(is_long) else is_long

    def flags(self, chosen: Flags, length: int) -> Flags:
        """A flag for each row of the series: whether it is in one of the chosen runs."""
        flags = np.zeros(length, dtype=np.bool_)
        for run in chosen.nonzero()[0].tolist():
            flags[self.firsts[run] : self.firsts[run] + self.lengths[run]] = True
        return flags


def repeats(values: Floats) -> Runs:
    """The runs of equal readings, other than zeros."""
    runs = Runs.within(values, ROUNDING * np.abs(values[1:]))
    is_nonzero = values[runs.firsts] != 0
    return Runs(runs.firsts[is_nonzero], runs.lengths[is_nonzero])
