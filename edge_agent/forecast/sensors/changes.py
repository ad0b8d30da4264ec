"""A window as if the site had always been as it is now. No reading is set aside here.

After a change of level or of habit, the load before it is changed to match. A one-off is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.sensors.days import HOURS, hourly_means, ranked
from edge_agent.forecast.sensors.expected import Regressors
from edge_agent.forecast.sensors.habits import MIN_DAYS, NEW_DAYS
from edge_agent.forecast.sensors.residuals import CLEAR_TIMES, FEW_HOURS, SIDE_HOURS, WEEK_DAYS, Residuals
from edge_agent.forecast.sensors.scale import LEVEL_DAYS
from edge_agent.series import Floats, Instants
from edge_agent.times import DAY, HOUR

_MAX_CHANGES = 4  # in one window
LARGE_RATIO = 1.18  # of the levels on either side of a change
_CERTAIN_TIMES = 12.0  # further than the residual strays on an odd day
# The share of the residual that may be left once a change is carried back. A habit has only some hours.
_LEFT_BY_A_LEVEL, _LEFT_BY_A_HABIT = 0.5, 0.8
_SPIKE_READINGS = 3  # if more than so many of the newest are far out, they may be the start of a change
# The share of a change that shows in the load's swings, from which it is an addition or a factor.
# Weather moves the swings too, and most transfers are like a factor.
_ADDITION_TO_FACTOR = (0.15, 0.65)


class LevelChange(NamedTuple):
    """From `place` on, the load is `factor` times what it would have been, plus `offset`.

    Those are 1 and 0 for a change that is left to the network.
    """

    place: int
    reached: int  # where the load got to its new level
    factor: float
    offset: float
    ratio: float  # of the larger level to the smaller
    is_news: bool = False  # it is followed or clear, and has no precedents


@dataclass(frozen=True)
class PresentLoad:
    load: Floats  # NaN for a gap or a one-off
    changes: list[LevelChange] = field(default_factory=list)  # oldest first
    is_unusual: bool = False  # the latest hours are like no recent day's


class _Fit(NamedTuple):
    load: Floats
    per_hour: int
    hourly: Floats
    regressors: Regressors
    driven: Floats
    residuals: Residuals


def as_it_is_now(
    load: Floats, calendar: NDArray[np.float32], drivers: Mapping[str, Floats], step_seconds: int
) -> PresentLoad:
    """`load` spans whole days, as `calendar` does, and `drivers` are the weather and the signals."""
    fit = _fit(load, Regressors.of(calendar, drivers, step_seconds), HOUR // step_seconds)
    if fit is None:
        return PresentLoad(load)
    changes, left_alone, may_be_habit, is_unusual = [], list[int](), True, False
    for _ in range(_MAX_CHANGES):
        new = None
        if may_be_habit:
            new = _after_new_habit(fit, calendar)
            may_be_habit = new is not None
        if level := fit.residuals.level_change(left_alone):
            at_level, change = _after_new_level(fit, *level)
            # Either change can look like the other, so the one that explains more is taken first.
            if not new or (at_level and at_level.residuals.misfit < new.residuals.misfit):
                new = at_level
                changes.append(change)
                if not new:
                    left_alone.append(level[0])
                elif len(load) - change.place <= NEW_DAYS * HOURS * fit.per_hour:
                    is_unusual |= fit.residuals.is_unusual(fit.hourly)  # following it must not hide it
        elif not new:
            break
        if new:
            fit, may_be_habit = new, True
    is_unusual |= fit.residuals.is_unusual(fit.hourly)
    return PresentLoad(_without_one_offs(fit), sorted(changes), is_unusual)


def _after_new_level(fit: _Fit, near: int, times: float) -> tuple[_Fit | None, LevelChange]:
    """The fit with that change carried back; None if it is better left to the network.

    Seasons and holidays move a level too, so it takes two of three: the change is beyond doubt, it is
    large, and it has explained the latest days.
    """
    load, change = _at_new_level(fit, near)
    lasted = len(fit.residuals.hours) - near
    is_news = lasted > HOURS or not fit.residuals.has_precedents(lasted)
    votes = (times > _CERTAIN_TIMES) + (change.ratio >= LARGE_RATIO)
    if votes and (new := _fit(load, fit.regressors, fit.per_hour)):
        has_lasted = lasted > HOURS - FEW_HOURS
        if votes + (has_lasted and _is_explained(fit, new, NEW_DAYS, _LEFT_BY_A_LEVEL)) >= 2:
            return new, change._replace(is_news=is_news)
    return None, change._replace(factor=1.0, offset=0.0, is_news=is_news and times >= CLEAR_TIMES)


def _after_new_habit(fit: _Fit, calendar: NDArray[np.float32]) -> _Fit | None:
    """The fit with a change of habit carried back, if there is one that has explained the last week."""
    if not (habit := fit.residuals.habit_change()):
        return None
    new = _fit(_with_new_habit(fit, calendar, *habit), fit.regressors, fit.per_hour)
    return new if new and _is_explained(fit, new, WEEK_DAYS, _LEFT_BY_A_HABIT) else None


def _is_explained(before: _Fit, after: _Fit, days: int, left_share: float) -> bool:
    latest = np.s_[-days * HOURS :]
    return bool(
        np.abs(after.residuals.values[latest]).sum()
        < left_share * np.abs(before.residuals.values[latest]).sum()
    )


def _fit(load: Floats, regressors: Regressors, per_hour: int) -> _Fit | None:
    """None with too few days to know what to expect. The newest day has no say in its own profile."""
    hourly = hourly_means(load, HOUR // per_hour)
    driven = regressors.driven(hourly)
    rest = hourly - driven
    rest -= regressors.profile(rest, np.s_[:-HOURS])
    hours = np.isfinite(rest).nonzero()[0]
    hours = hours[len(hours) % HOURS :]
    if len(hours) < MIN_DAYS * HOURS or not (
        size := float(np.add.reduce(np.abs(hourly[hours]))) / len(hours)
    ):
        return None
    return _Fit(load, per_hour, hourly, regressors, driven, Residuals(rest, hours, size))


def _without_one_offs(fit: _Fit) -> Floats:
    residuals = fit.residuals
    far = np.abs(residuals.excess) > residuals.one_off_size
    if not np.count_nonzero(far):
        return fit.load
    # An event's first and last minutes lie in the hours beside it.
    near = np.convolve(far, (1, 1, 1), "same") > 0
    hours, expected = residuals.hours[near], np.full(len(fit.hourly), np.nan)
    expected[hours] = fit.hourly[hours] - residuals.excess[near]
    excess = fit.load - expected.repeat(fit.per_hour)
    one_offs = np.abs(excess) > residuals.one_off_size / 2
    if (latest := int((one_offs & (excess * excess[-1] > 0))[::-1].argmin())) > _SPIKE_READINGS:
        one_offs[-latest:] = False
    return np.where(one_offs, np.nan, fit.load)


def _at_new_level(fit: _Fit, near: int) -> tuple[Floats, LevelChange]:
    """The load with a change of level carried back: a factor, a flat addition, or something between."""
    first, last = _transition(fit, near)
    start, end = first // fit.per_hour, min(-(-last // fit.per_hour), len(fit.hourly) - 2)
    rest = fit.hourly - fit.driven
    profile = fit.regressors.profile(rest, np.s_[max(0, start - LEVEL_DAYS * HOURS) : start])
    residual = rest - profile
    known = np.isfinite(residual).nonzero()[0]
    earlier, later = known[known < start][-SIDE_HOURS:], known[known >= end][:SIDE_HOURS]
    factor, offset, ratio = 1.0, 0.0, 1.0
    if len(earlier) and len(later):
        came = fit.hourly[later]
        expected = came - residual[later] + ranked(residual[earlier], 0.5)
        before, after = float(expected.mean()), float(came.mean())
        ratio = after / before if before * after > 0 else 2.0
        if before * after > 0 and ratio != 1:
            swings = expected - before
            if 2 * len(later) >= HOURS and swings.any():  # a factor scales those, and an addition does not
                shown = (swings @ came / (swings @ swings) - 1) / (ratio - 1)
                factor += (ratio - 1) * float(np.interp(shown, _ADDITION_TO_FACTOR, (0, 1)))
            elif abs(before) > fit.residuals.one_off_size:  # a ratio of small readings says nothing
                factor = ratio
        offset = after - factor * before
    progress = np.interp(np.arange(len(fit.load)) + 0.5, (first, last), (0, 1))
    as_before = (fit.load - progress * offset) / (1 + progress * (factor - 1))
    return factor * as_before + offset, LevelChange(first, last, factor, offset, max(ratio, 1 / ratio))


def _transition(fit: _Fit, near: int) -> tuple[int, int]:
    """The rows between which the load moved to its new level: the best ramp, which may be a step."""
    residuals, around = fit.residuals, np.s_[max(0, near - SIDE_HOURS) : near + SIDE_HOURS]
    hours, excess = residuals.hours[around], residuals.values - residuals.level[near]
    rows = (hours[:, None] * fit.per_hour + np.arange(fit.per_hour)).ravel()
    expected = (fit.hourly[hours] - excess[around]).repeat(fit.per_hour)
    progress = (fit.load[rows] - expected) / excess[near : near + SIDE_HOURS].mean()
    progress = np.where(np.isnan(progress), 0.5, progress).clip(-1, 2)
    middle = int(np.cumsum(np.append(0, progress[:-1] - 0.5)).argmin())
    halves = np.append(0, fit.per_hour << np.arange(SIDE_HOURS.bit_length()))
    halves = halves[halves <= min(middle, len(rows) - middle)]
    ramps = 0.5 + (np.arange(len(rows)) + 0.5 - middle) / np.maximum(2 * halves[:, None], 1)
    half = halves[np.square(ramps.clip(0, 1) - progress).sum(axis=1).argmin()]
    return int(rows[middle - half]), int(rows[middle + half - 1] + 1 if half else rows[middle])


def _with_new_habit(fit: _Fit, calendar: NDArray[np.float32], hour: int, least: float) -> Floats:
    """The load with a change of habit carried back, for each time of day that has changed by `least`."""
    day, first = fit.per_hour * HOURS, hour * fit.per_hour
    rest = fit.load - fit.driven.repeat(fit.per_hour)
    is_off = np.maximum(calendar[:, CalendarColumn.WEEKEND], calendar[:, CalendarColumn.HOLIDAY])
    minutes = np.rint(calendar[:, CalendarColumn.HOUR] * 60 + is_off * (DAY // 60)).astype(np.int64)
    slots = minutes * fit.per_hour // 60  # the time of day, on working days and then on days off

    before, seen = _slot_means(rest, slots, np.s_[max(0, first - WEEK_DAYS * day) : first], day)
    changed = np.where(seen[slots] > 0, rest - before[slots], np.nan)
    habit = _habit(changed, slots, np.s_[first : first + LEVEL_DAYS * day], day, least)[slots]
    # `hour` is right to a day. The habit began where the readings came nearer to it than to the old one.
    around = np.s_[max(0, first - day) : first + day]
    gains = np.nan_to_num(habit[around] * (changed[around] - habit[around] / 2))
    first = around.start + int(np.append(0, gains.cumsum()).argmin())
    habit = _habit(changed, slots, np.s_[first : first + LEVEL_DAYS * day], day, least)[slots]
    habit[first:] = 0
    return np.asarray(fit.load + habit)


def _slot_means(values: Floats, slots: Instants, rows: slice, day: int) -> tuple[Floats, Instants]:
    """The mean in each slot over those rows, and how many values it has."""
    known = np.isfinite(values[rows])
    counts = np.bincount(slots[rows][known], minlength=2 * day)
    return np.bincount(slots[rows][known], values[rows][known], 2 * day) / np.maximum(counts, 1), counts


def _as_far_as_repeated(changed: Floats, slots: Instants, rows: slice, day: int) -> Floats:
    """A change counts only as far as another of those days shows it then, so a one-off is no habit."""
    values, times = changed[rows], slots[rows] % day
    table = np.zeros((len(values) // day + 3, day))  # with rows of no change, for times that only one day has
    table[np.arange(len(values)) // day, times] = np.nan_to_num(values)
    table.sort(axis=0)
    return changed.clip(table[1, slots % day], table[-2, slots % day])


def _habit(changed: Floats, slots: Instants, rows: slice, day: int, least: float) -> Floats:
    """For each slot, what the habit adds. What the other hours share with it is the weather's doing."""
    changed = _as_far_as_repeated(changed, slots, rows, day)
    changes, counts = (each.reshape(2, day) for each in _slot_means(changed, slots, rows, day))
    pooled = (changes * counts).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    is_new = np.abs(pooled - ranked(pooled, 0.5)) >= least
    for kind, count in zip(changes, counts, strict=True):
        if len(others := (~is_new & (count > 0)).nonzero()[0]):
            kind -= np.interp(np.arange(day), others, kind[others], period=day)
    habit = is_new * (changes * counts).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    # How much of it each kind of day has. One that has not come since is taken to have it all.
    weights = counts @ np.square(habit)
    shares = np.where(weights, (changes * counts) @ habit / np.where(weights, weights, 1), 1)
    return np.outer(np.maximum(shares, 0), habit).ravel()
