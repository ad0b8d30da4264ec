"""The statistical test of a load against what is expected of it.

Its measure is the site's own: how far the residual strays on an odd day. So it assumes no distribution,
and a site with rare peaks or with wind behind the meter is allowed them.
"""

from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from edge_agent.forecast.sensors.days import HOURS, ranked
from edge_agent.forecast.sensors.habits import MIN_DAYS, NEW_DAYS, ODD_DAY
from edge_agent.forecast.sensors.scale import NEW_LEVEL_SECONDS
from edge_agent.series import Floats, Instants
from edge_agent.times import DAY, HOUR, WEEK

SIDE_HOURS = MIN_DAYS * HOURS  # on either side of a change of level, which are compared
WEEK_DAYS = WEEK // DAY  # on either side of a change of habit
FEW_HOURS = NEW_LEVEL_SECONDS // HOUR
_MIN_SHARE = 0.08  # of the mean load: a network follows less by itself
_LEARNT_DAYS = 21  # a network has by then followed all but a clear change of level
# A change of level spoils the means of some days, so those are judged by a less odd day than the rest.
_RESTLESS_DAY = 0.75
# How many times further than on an odd day the residual must stray:
_UNUSUAL_TIMES = 3.0  # in the latest hours, or in a one-off
_LEVEL_TIMES = 3.75
CLEAR_TIMES = 8.0  # a change of level that is less clear may be the weather's, or the season's
_HABIT_TIMES = 2.5
_BY_CHANCE_TIMES = 1.5  # for a wrong clock at a restless site, where clouds look like one
_ALIKE_SHARE = 0.45  # of a day's residual: an earlier day that is this near is its precedent
_EXPLAINED_SHARE = 0.67  # of the distance from the expected shape


class Strays(NamedTuple):
    """Measures of how far the residual is from its level."""

    hour: float
    few_hours: float  # the mean over those
    day: float
    jump: float  # the change over two hours, since one within an hour shows in both
    few_hours_apart: float  # the mean of the absolute values
    day_apart: float


class Residuals:
    """The hourly load less what is expected of it, over three days or more."""

    def __init__(self, residual: Floats, hours: Instants, size: float) -> None:
        """`hours` are those with a residual, whole days of them, and `size` is the mean absolute load."""
        self.hours, self.least, self._length = hours, _MIN_SHARE * size, len(residual)
        self.values, days = residual[hours], len(hours) // HOURS
        table, means = self.values.reshape(days, HOURS), _means()
        before = (table @ means[-1])[_days_before(days)]
        self.level = _median(*before).repeat(HOURS)  # over the three days before
        self.excess = self.values - self.level
        self._jumps = np.zeros(len(hours))
        np.subtract(self.values[2:], self.values[:-2], out=self._jumps[1:-1])

        excess = self.excess.reshape(days, HOURS).T
        self._apart = means @ np.abs(excess)
        rows = excess, means @ excess, self._jumps.reshape(days, HOURS).T, self._apart
        firsts = [0, *accumulate([HOURS, len(means) - 1, 1, HOURS, len(means) - 1])]
        peaks = np.maximum.reduceat(np.abs(np.concatenate(rows)), firsts)[:, :-NEW_DAYS]
        peaks.sort()
        odd = peaks[:, round(ODD_DAY * (days - MIN_DAYS))]
        odd[2] = peaks[2, round(_RESTLESS_DAY * (days - MIN_DAYS))]
        # A few days show too little of what a site does.
        self.odd = Strays(*(odd * (1 + MIN_DAYS / days) + 1e-9 * size).tolist())

    def level_change(self, ruled_out: list[int]) -> tuple[int, float] | None:
        """Near which of `hours` the level has most clearly changed, and by how many times an odd day."""
        edges, lengths, blend = _thirds(len(self.hours))
        starts = np.s_[HOURS : HOURS + len(blend)]
        total = self.values.cumsum()[edges]
        first, second, last = (total[1:] - total[:-1]) / lengths - self.level[starts]
        # Two thirds of the time since must be away, and the last among them.
        middle = _median(first, second, last)
        sign = np.sign(middle)
        gap = np.minimum(sign * middle, sign * last)
        young = np.s_[-HOURS // 2 :]  # what has lasted only hours is over once the load is back
        gap[young] = np.minimum(gap[young], 2 * sign[young] * (self.values[-1] - self.level[starts][young]))
        if gap.max() <= self.least:
            return None
        # Weather takes hours to move a load, so a jump at the start counts for much.
        jump = np.minimum(np.maximum(sign * self._jumps[starts] / self.odd.jump, 1), 2)
        times = (gap > self.least) * gap * jump * jump / (blend @ self.odd[1:3])
        # In its first day, a change that is not clear is more often an event.
        for span in (times[: -_LEARNT_DAYS * HOURS], times[FEW_HOURS - HOURS :]):
            span[span < CLEAR_TIMES] = 0
        for near in ruled_out:
            times[max(0, near - HOURS - SIDE_HOURS) : near - HOURS + SIDE_HOURS] = 0
        while times[best := int(times.argmax())] > _LEVEL_TIMES:
            # A large event moves the means too, but not most of the hours.
            away = sign[best] * (self.values[HOURS + best :][:SIDE_HOURS] - self.level[HOURS + best])
            if min(ranked(away, 0.5), ranked(away[2 * len(away) // 3 :], 0.5)) > self.least / 2:
                return HOURS + best, times.item(best)
            times[max(0, best - FEW_HOURS) : best + FEW_HOURS] = 0
        return None

    def habit_change(self) -> tuple[int, float] | None:
        """From which hour of the window some hours of the day have differed, and the least that counts."""
        excess = np.zeros(self._length - self.hours[0])
        excess[self.hours - self.hours[0]] = self.excess
        table = excess[len(excess) % HOURS :].reshape(-1, HOURS)
        contrasts = _weekly_contrasts(len(table))[-_LEARNT_DAYS:]
        table = table - (table @ _means()[-1])[:, None]
        changes = np.abs(contrasts @ table)
        if changes.max() <= 2 * self.least:
            return None
        moves = np.sort(np.abs(table[1:] - table[:-1]), axis=0)[round(_RESTLESS_DAY * (len(table) - 2))]
        least = np.maximum(_HABIT_TIMES * np.maximum(moves, moves.mean()), 2 * self.least)
        # Each day has one vote, so that one wild day is no habit.
        votes = np.abs(contrasts @ np.minimum(np.maximum(table / least, -1), 1))
        is_new = ((changes > least) & (votes > _RESTLESS_DAY)).any(axis=0)
        if not np.count_nonzero(is_new):
            return None
        weights = np.square(contrasts).sum(axis=1)
        scores = np.square(changes[:, is_new]).sum(axis=1) / np.where(weights, weights, 1)
        return self._length - (len(contrasts) - int(scores.argmax())) * HOURS, float(least.min()) / 2

    @property
    def misfit(self) -> float:
        """The mean absolute residual, in proportion to the load."""
        return float(np.abs(self.values).mean()) / self.least

    @property
    def one_off_size(self) -> float:
        """An excess beyond this has too few precedents to be expected again."""
        return max(_UNUSUAL_TIMES * self.odd.hour, self.least)

    def has_precedents(self, hours: int) -> bool:
        """Whether two earlier days strayed as this one has in its last hours, as on a works' free Fridays."""
        days = self.excess.reshape(-1, HOURS)[:, -hours:]
        apart = np.abs(days[:-NEW_DAYS] - days[-1]).sum(axis=1)
        alike = (apart < _ALIKE_SHARE * np.abs(days[-1]).sum()).nonzero()[0]
        # Days in a row are one precedent, since a single change of level makes two days stray.
        return len(alike) > 0 and bool(alike[-1] - alike[0] >= MIN_DAYS)

    def is_unusual(self, load: Floats) -> bool:
        """Whether the latest hours of the hourly load are like no recent day's."""
        return self._has_strayed(load) and not self.has_precedents(HOURS)

    def _has_strayed(self, load: Floats) -> bool:
        few_hours, day = self._apart[-2:, -1].tolist()
        if max(few_hours, day) <= self.least or len(self.hours) < WEEK_DAYS * HOURS:
            return False
        times = max(few_hours / self.odd.few_hours_apart, day / self.odd.day_apart)
        if times >= _UNUSUAL_TIMES:
            return True
        # Less will do if they fit better turned over, or moved by some hours as by a wrong clock.
        came = load[self.hours[-2 * HOURS :]]
        expected, days = came - self.excess[-2 * HOURS :], self.excess.reshape(-1, HOURS)
        for span in (HOURS // 2, HOURS):
            apart = _shape_sizes(days[:, -span:])
            odd = max(ranked(apart[:-NEW_DAYS], ODD_DAY), _RESTLESS_DAY * self.least)
            gain = odd * min(odd / self.least, _BY_CHANCE_TIMES)
            if apart[-1] > gain:
                moved = expected[np.arange(-span, 0) - np.arange(2, HOURS - 1)[:, None]]
                misses = came[-span:] - np.vstack([moved, -expected[-span:]])
                if _shape_sizes(misses).min() < min(_EXPLAINED_SHARE * apart[-1], apart[-1] - gain):
                    return True
        return False


def _shape_sizes(table: Floats) -> Floats:
    """The mean distance of each row from its own mean, since the weather moves that."""
    mean = np.full(table.shape[1], 1 / table.shape[1])
    return np.asarray(np.abs(table - (table @ mean)[:, None]) @ mean)


def _median(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


@cache
def _means() -> Floats:
    """(means, 24): the weights of each few hours of a day, and last those of the whole day."""
    since = np.arange(HOURS) - np.arange(0, HOURS - FEW_HOURS + 1, 2)[:, None]
    return np.vstack([((since >= 0) & (since < FEW_HOURS)) / FEW_HOURS, np.full(HOURS, 1 / HOURS)])


@cache
def _days_before(days: int) -> Instants:
    """(3, days): the three days before each, or for the first days those themselves."""
    return np.maximum(np.arange(days) - MIN_DAYS, 0) + np.arange(MIN_DAYS)[:, None]


@lru_cache(maxsize=4)
def _thirds(hours: int) -> tuple[Instants, Floats, Floats]:
    """For each start of a new level: the edges and lengths of the thirds of the hours that test it, and
    the weights of `few_hours` and `day` in how far so many hours may stray."""
    starts = np.arange(HOURS, hours - FEW_HOURS + 1)
    lasted = np.minimum(hours - starts, SIDE_HOURS)
    edges = starts - 1 + np.arange(4)[:, None] * lasted // 3
    day = np.interp(np.log(lasted), np.log([FEW_HOURS, HOURS]), (0, 1))
    return edges, np.diff(edges, axis=0).astype(float), np.column_stack([1 - day, day])


@lru_cache(maxsize=4)
def _weekly_contrasts(days: int) -> Floats:
    """(days, days): for each first day, the weights of the week from it less those of the week before."""
    since = np.arange(days) - np.arange(days)[:, None]
    after, before = (since >= 0) & (since < WEEK_DAYS), (since < 0) & (since >= -WEEK_DAYS)
    later, earlier = after.sum(axis=1, keepdims=True), before.sum(axis=1, keepdims=True)
    return np.where(np.minimum(later, earlier) > MIN_DAYS, after / later - before / np.maximum(earlier, 1), 0)
