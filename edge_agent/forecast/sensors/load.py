"""Screening the load: the one place that sets readings aside, and only on evidence against the meter."""

from dataclasses import dataclass, field, replace

import numpy as np

from edge_agent.forecast.card import LoadHabits
from edge_agent.forecast.sensors.days import daily_extremes, extremes, hourly_means, on_steps, ranked
from edge_agent.forecast.sensors.erratic import find_erratic
from edge_agent.forecast.sensors.flat import ROUNDING, STILL_HOURS, Runs, repeats
from edge_agent.forecast.sensors.habits import MIN_DAYS, ODD_DAY, habits_of
from edge_agent.forecast.sensors.parts import PartFault, find_part_faults
from edge_agent.forecast.sensors.scale import LEVEL_DAYS, find_off_scale
from edge_agent.series import Flags, Floats, Series
from edge_agent.times import DAY, HOUR

# As shares of an ordinary day's peak:
_LAST_DIGIT_SHARE = 0.002  # what a frozen meter may still move from one hour to the next
_MIN_TURN_SHARE = 0.03  # the least zigzag that counts


@dataclass(frozen=True)
class LoadFaults:
    """Which readings are set aside, by cause. No reading has two."""

    zeros: Flags
    off_scale: Flags
    stuck: Flags
    erratic: Flags
    part: Flags

    @property
    def any(self) -> Flags:
        return self.zeros | self.off_scale | self.stuck | self.erratic | self.part


@dataclass(frozen=True)
class ScreenedLoad:
    valid: Floats  # NaN for a gap or a reading that is set aside
    faults: LoadFaults
    habits: LoadHabits
    is_flat: bool = False  # the meter may be stuck, but its readings are kept: there is no better guess
    parts: list[PartFault] = field(default_factory=list)


def screen_load(series: Series, prior: LoadHabits | None = None) -> ScreenedLoad:
    """Judge each reading by the others in `series`, and by the habits that training found, if any.

    Where the load is a sum, the columns `load.1`, `load.2` and so on are judged too.
    """
    load, step = series["load"], series.step_seconds
    screened = _screen_meter(load, step, prior)
    meters = {name: series[name] for name in series.columns if name.startswith("load.") and series.has(name)}
    if len(meters) < 2:
        return screened
    causes = {}
    for name, part in meters.items():
        found = _screen_meter(part, step, None).faults
        causes[name] = {
            "reads zero": found.zeros,
            "is off its scale": found.off_scale,
            "is stuck": found.stuck,
        }
    parts = find_part_faults(load, meters, causes, step)
    # Where the sum itself stands still, no part is left to go by.
    by_part = np.any([part.set_aside for part in parts], axis=0) & np.isfinite(load)
    by_part &= ~screened.faults.zeros & ~screened.faults.stuck
    if by_part.any():
        screened = _screen_meter(np.where(by_part, np.nan, load), step, prior)
    return replace(screened, faults=replace(screened.faults, part=by_part), parts=parts)


def _screen_meter(load: Floats, step: int, prior: LoadHabits | None) -> ScreenedLoad:
    """Each check sees only what the ones before it have passed."""
    nothing, known = np.zeros(len(load), dtype=np.bool_), np.isfinite(load)
    count = int(np.count_nonzero(known))
    off_scale, size = find_off_scale(load, step, prior)
    valid = np.where(off_scale, np.nan, load)
    equal, (lowest, highest) = repeats(load), extremes(load)
    habits = habits_of(valid, step, prior, None if np.count_nonzero(off_scale) else equal)
    if not count or (prior is None and highest - lowest <= ROUNDING * size):
        # A constant load, or a standby bay at zero.
        is_flat = size > 0 and count >= habits.stuck_steps
        return ScreenedLoad(valid, LoadFaults(nothing, off_scale, nothing, nothing, nothing), habits, is_flat)

    zeros, is_flat = nothing, False
    if lowest <= 0 <= highest:
        zeros = _false_zeros(load, habits, step)
        recent = zeros[known][-LEVEL_DAYS * DAY // step :]
        if prior is None and 2 * np.count_nonzero(recent) > len(recent):  # zero has become the site's level
            # A standby bay was at zero before it was used, too. A meter that has died was not.
            zeros, is_flat = nothing, bool(recent[-1] and load[known][0])
        valid[zeros] = np.nan

    stuck = equal.flags(equal.lengths >= habits.stuck_steps, len(load))
    hourly, days = hourly_means(valid, step), count * step // DAY
    still = Runs.within(hourly, _LAST_DIGIT_SHARE * size)
    if days >= MIN_DAYS and np.count_nonzero(is_stuck := still.are_unusual(days)):
        stuck |= on_steps(still.flags(is_stuck, len(hourly)), step, len(load)) & (np.abs(valid) > 0)
    if np.count_nonzero(stuck):
        stuck &= ~_at_a_cap(np.abs(valid), stuck, size, step)
        if prior is None and np.count_nonzero(np.isfinite(valid) & ~stuck) * step < STILL_HOURS * HOUR:
            stuck, is_flat = nothing, True  # it has hardly ever moved, so this is its only level
        valid[stuck], off_scale[stuck] = np.nan, False
    erratic = find_erratic(valid, step, _MIN_TURN_SHARE * size, is_load=True)
    valid[erratic] = np.nan
    return ScreenedLoad(valid, LoadFaults(zeros, off_scale, stuck, erratic, nothing), habits, is_flat)


def _at_a_cap(sizes: Floats, still: Flags, usual_peak: float, step: int) -> Flags:
    """A peak may stand at a cap for some hours, as a depot's does, and a rare one for up to a day."""
    highs = daily_extremes(np.where(still, np.nan, sizes), DAY // step)[1]
    peaks = Runs.of(still & (sizes > usual_peak))
    is_rare = sizes[peaks.firsts] > (ranked(highs, ODD_DAY) if len(highs) else np.inf)
    return peaks.flags(peaks.lengths * step < np.where(is_rare, DAY, STILL_HOURS * HOUR), len(sizes))


def _false_zeros(load: Floats, habits: LoadHabits, step: int) -> Flags:
    runs = Runs.of(load == 0)
    is_false = runs.lengths >= habits.zero_steps
    if habits.zero_steps > habits.stuck_steps:
        # A site that rests at zero may do so for days, under snow. That shows once its load is back.
        has_ended = runs.firsts < (np.abs(load) > 0).nonzero()[0].max(initial=0)
        is_false &= ~has_ended | (runs.lengths * step > MIN_DAYS * DAY)
    return runs.flags(is_false, len(load))
