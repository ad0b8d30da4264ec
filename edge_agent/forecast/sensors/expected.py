"""The load to be expected in each hour of a window: a regression on its own calendar, weather and signals.

load = profile(hour of the day, kind of day) + Σ curve(driver) + residual
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.sensors.days import HOURS, hourly_means, ranked, rolling_sum
from edge_agent.forecast.sensors.habits import ODD_DAY
from edge_agent.forecast.sensors.scale import LEVEL_DAYS
from edge_agent.quantities import signal_names
from edge_agent.series import Floats, Instants
from edge_agent.times import HOUR

_HOLIDAY = 3  # as a kind of day, after the working day and each day of the weekend


class Regressors(NamedTuple):
    """What the load may follow, with a column for each hour."""

    slots: Instants  # the hour on the wall clock, plus 24 times the kind of day
    curves: Floats  # (curves, hours)
    pairs: tuple[Instants, Instants]  # hours, and those of the same slot on an earlier day

    @classmethod
    def of(
        cls, calendar: NDArray[np.float32], drivers: Mapping[str, Floats], step_seconds: int
    ) -> "Regressors":
        """`calendar` spans whole days, and each of `drivers` ends where it does."""
        hours = calendar[:: HOUR // step_seconds].T
        is_odd = hours[CalendarColumn.WEEKDAY].astype(np.int64) & 1
        kinds = np.maximum(
            hours[CalendarColumn.WEEKEND] * (1 + is_odd), hours[CalendarColumn.HOLIDAY] * _HOLIDAY
        )
        rows = []
        for name, values in drivers.items():
            if (row := _standardised(hourly_means(values[-len(calendar) :], step_seconds))) is not None:
                rows.append(row)
                if name == "temperature":  # which buildings follow slowly
                    rows.append(rolling_sum(row, HOURS) / HOURS)
        table = np.array(rows).reshape(len(rows), len(kinds))
        # A line, a bend for heating and cooling, and a step for a turbine's power curve.
        curves = np.concatenate([table, np.abs(table), np.minimum(np.maximum(table, -0.5), 0.5)])
        slots = (hours[CalendarColumn.HOUR] + HOURS * kinds).astype(np.int64)
        if signal_names(drivers):  # which may switch only once, and over a weekend
            order = slots.argsort(kind="stable")
            same = (slots[order[1:]] == slots[order[:-1]]).nonzero()[0]
            return cls(slots, curves, (order[same + 1], order[same]))
        same = (slots[HOURS:] == slots[:-HOURS]).nonzero()[0]
        return cls(slots, curves, (same + HOURS, same))

    def driven(self, load: Floats) -> Floats:
        """The part of an hourly load that its drivers explain.

        It is fitted to the changes from one day to the next of the same kind. The profile drops out of
        those, and a change of level spoils one day of them and not all.
        """
        if not len(self.curves):
            return np.zeros(len(load))
        later, earlier = self.pairs
        change = load[later] - load[earlier]
        if np.count_nonzero(is_known := np.isfinite(change)) < len(change):
            later, earlier, change = later[is_known], earlier[is_known], change[is_known]
        changes = self.curves.take(later, axis=1) - self.curves.take(earlier, axis=1)
        weights = _least_squares(changes, change)
        if 0 < len(change) < LEVEL_DAYS * HOURS:  # among so few days, one event would bend the fit
            misses = np.abs(change - weights @ changes)
            ordinary = misses <= ranked(misses, ODD_DAY)
            weights = _least_squares(changes[:, ordinary], change[ordinary])
        return np.asarray(weights @ self.curves)

    def profile(self, rest: Floats, hours: slice) -> Floats:
        """The mean of `rest` in each hour's slot, over those hours. NaN for a slot that they lack."""
        known, length = np.isfinite(rest[hours]), (_HOLIDAY + 1) * HOURS
        slots = self.slots[hours][known]
        counts = np.bincount(slots, minlength=length)
        means = np.bincount(slots, rest[hours][known], length) / np.where(counts, counts, np.nan)
        profile, holidays = means[self.slots], (self.slots >= _HOLIDAY * HOURS).nonzero()[0]
        if len(holidays):  # which may be like any other kind of day, or between them
            others = means.reshape(-1, HOURS)[:_HOLIDAY, self.slots[holidays] % HOURS]
            profile[holidays] = np.minimum(
                np.maximum(rest[holidays], np.fmin.reduce(others)), np.fmax.reduce(others)
            )
        return profile


def _least_squares(rows: Floats, target: Floats) -> Floats:
    normal = rows @ rows.T
    normal.flat[:: len(normal) + 1] += 1  # a ridge, as some curves of an on-off signal are the same
    return np.asarray(np.linalg.solve(normal, rows @ target))


def _standardised(driver: Floats) -> Floats | None:
    """With a mean of 0, which also stands in its gaps, and a deviation of 1. None if it is of no use."""
    known = np.isfinite(driver)
    # What is not known of late would explain the days before and not these.
    if not (known[-1] or known[-2]):
        return None
    values = driver[known]
    row = np.where(known, driver - np.add.reduce(values) / len(values), 0)
    return row / deviation if (deviation := (row @ row / len(values)) ** 0.5) else None
