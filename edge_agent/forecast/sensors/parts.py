"""A load that is a sum, of phases or of feeders: a part that fails while the others go on."""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.sensors.days import by_day, column_means, mean_of, ranked, rolling_sum
from edge_agent.forecast.sensors.flat import find_still, repeat_lengths
from edge_agent.forecast.sensors.habits import habits_of, scale_of
from edge_agent.forecast.sensors.shifts import LevelShift
from edge_agent.series import Flags, Floats, Series, runs_of
from edge_agent.times import DAY, HOUR

_MIN_FAULT_SECONDS = HOUR
_OFTEN_ZERO_SHARE = 0.03  # of its readings: such a part, an export say, is never dead for being zero
_FADED_SHARE = 0.2  # of its mean: a part that was this low has not died, but run out
_HARMLESS_SHARE = 0.02  # of the sum: the fault of so small a part is named, and no more
_TAKEN_OVER_SHARE = 0.7  # of what a part lost: if the others gain this, the load was switched to them
_IN_STEP = 0.05  # parts whose proportions vary by less are taken for phases
_OUT_OF_STEP = 0.25
_PROPORTION_DAYS = 14  # their median is the usual proportion, so a new one takes over after a week


@dataclass(frozen=True)
class PartFault:
    name: str  # as in the status
    cause: str
    when: Flags
    is_harmful: bool
    stand_in: Floats | None = None  # the sum as the other parts suggest it; None if the readings are kept

    @property
    def set_aside(self) -> Flags:
        return self.when & (self.is_harmful and self.stand_in is not None)


def find_part_faults(series: Series, shifts: list[LevelShift]) -> list[PartFault]:
    """`shifts` are those of the sum. They speak for a part whose own past is not known."""
    parts = {name: series[name] for name in series.columns if name.startswith("load.") and series.has(name)}
    if len(parts) < 2:
        return []
    total, step = series["load"], series.step_seconds
    causes = {name: _causes(part, total - part, step, shifts) for name, part in parts.items()}
    failed = {name: np.any(list(found.values()), axis=0) for name, found in causes.items()}
    sound = ~np.any(list(failed.values()), axis=0)
    faults = []
    for name, part in parts.items():
        if failed[name].any():
            newest = np.flatnonzero(failed[name])[-1]
            cause = next(cause for cause, flags in causes[name].items() if flags[newest])
            working = np.sum([each for other, each in parts.items() if not failed[other][newest]], axis=0)
            is_small = mean_of(np.abs(part[sound])) < _HARMLESS_SHARE * mean_of(np.abs(total[sound]))
            is_harmful = not is_small or cause == "is off its scale"
            stand_in = _stand_in(total, working + np.zeros(len(total)), sound & np.isfinite(part), shifts)
            faults.append(PartFault(name, cause, failed[name], is_harmful, stand_in))
    return faults or _out_of_step(parts, step)


def _causes(part: Floats, others: Floats, step: int, shifts: list[LevelShift]) -> dict[str, Flags]:
    repeats = repeat_lengths(part)
    is_zero = part == 0
    dead = np.zeros(len(part), dtype=np.bool_)
    runs = runs_of(is_zero)
    longest = max((end - first for first, end in runs), default=0)
    is_often_zero = is_zero.sum() - longest > _OFTEN_ZERO_SHARE * (np.isfinite(part).sum() - longest)
    if is_often_zero:
        return {"reads zero": dead}
    for first, end in runs:
        if (end - first) * step >= _MIN_FAULT_SECONDS:
            dead[first:end] = _has_died(part, others, first, step, shifts)

    live = np.where(is_zero, np.nan, part)
    if np.isfinite(live).sum() * step < 3 * DAY:
        stuck = repeats >= habits_of(others, step).stuck_steps
        # Too soon to know its habits, but it did move before.
        return {"reads zero": dead, "is stuck": stuck & ~is_zero & (repeats < np.isfinite(part).sum())}
    off_scale = scale_of(live, step, None).excludes(live) & (
        np.abs(live) > _FADED_SHARE * mean_of(np.abs(others))
    )
    stuck = ((repeats >= habits_of(live, step).stuck_steps) | find_still(live, step)) & np.isfinite(live)
    return {"reads zero": dead, "is off its scale": off_scale, "is stuck": stuck}


def _has_died(part: Floats, others: Floats, first: int, step: int, shifts: list[LevelShift]) -> bool:
    """Whether the zeros from `first` on are the meter's."""
    if any(abs(shift.place - first) <= 1 and abs(shift.ratio) < 1 for shift in shifts):
        return True
    before = np.flatnonzero(np.isfinite(part[:first] + others[:first]))
    if len(before) * step < DAY:
        return False
    last = before[-2]  # the very last may hold the moment of failure
    keeps_its_sign = (part[before] >= 0).all() or (part[before] <= 0).all()
    if keeps_its_sign and abs(part[last]) < _FADED_SHARE * np.abs(part[before]).mean():
        return False
    gained = (others[first] - others[last]) * np.sign(part[last])
    stands_out = abs(part[last]) > 4 * np.abs(np.diff(others[before])).mean()
    return not (stands_out and gained > _TAKEN_OVER_SHARE * abs(part[last]))


def _stand_in(total: Floats, working: Floats, sound: Flags, shifts: list[LevelShift]) -> Floats:
    """The sum, from the parts that still work, in the proportion that held while all did."""
    sound = sound & np.isfinite(total + working)
    if sound.sum() > 2 and (spread := working[sound].var()) > 0:
        slope = np.mean((working[sound] - working[sound].mean()) * total[sound]) / spread
        return np.asarray(total[sound].mean() + slope * (working - working[sound].mean()))
    return working / shifts[-1].ratio if shifts and shifts[-1].ratio else np.full(len(total), np.nan)


def _out_of_step(parts: dict[str, Floats], step: int) -> list[PartFault]:
    """A part that has left the proportion in which it always stood to the others.

    That may be real, so its readings are kept.
    """
    table = np.array(list(parts.values()))
    if len(parts) < 3 or np.isfinite(table.sum(axis=0)).sum() * step < DAY:
        return []
    with np.errstate(divide="ignore", invalid="ignore"):
        proportions = table / np.sort(table, axis=0)[len(parts) // 2]
    faults = []
    for name, proportion in zip(parts, proportions, strict=True):
        daily = column_means(by_day(proportion, DAY // step).T)
        if not np.isfinite(daily).any():
            continue
        usual = ranked(daily[np.isfinite(daily)][-_PROPORTION_DAYS:], 0.5)
        off = np.abs(proportion - usual)
        if ranked(off[np.isfinite(off)], 0.5) < _IN_STEP * abs(usual):
            steps = max(2, 2 * _MIN_FAULT_SECONDS // step)
            when = rolling_sum(off > _OUT_OF_STEP * abs(usual), steps) == steps
            if when.any():
                faults.append(PartFault(name, "is out of step with the other parts", when, is_harmful=True))
    return faults
