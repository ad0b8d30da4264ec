"""A load that is a sum, of phases or of feeders: a part that fails while the others go on."""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.sensors.days import mean_of, ranked, rolling_sum
from edge_agent.forecast.sensors.habits import MIN_DAYS
from edge_agent.forecast.sensors.scale import LEVEL_DAYS
from edge_agent.series import Flags, Floats, runs_of
from edge_agent.times import DAY, HOUR

_HARMLESS_SHARE = 0.02  # of the sum: the fault of so small a part is named, and no more
_TAKEN_OVER_SHARE = 0.3  # of what a part lost: if the sum moves by less, the load was switched to the others
_IN_STEP, _OUT_OF_STEP = 0.05, 0.25  # parts whose proportions vary by less than the first are phases
_OUT_OF_STEP_SECONDS = 2 * HOUR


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


def find_part_faults(
    total: Floats, parts: dict[str, Floats], causes: dict[str, dict[str, Flags]], step_seconds: int
) -> list[PartFault]:
    """`causes` has, for each part, what the checks of a single meter found."""
    for name, part in parts.items():
        causes[name]["reads zero"] = _dead_zeros(part, total, causes[name]["reads zero"], step_seconds)
    failed = {name: np.any(list(found.values()), axis=0) for name, found in causes.items()}
    sound = ~np.any(list(failed.values()), axis=0)
    faults = []
    for name, part in parts.items():
        if failed[name].any():
            newest = np.flatnonzero(failed[name])[-1]
            cause = next(cause for cause, flags in causes[name].items() if flags[newest])
            others = (each for other, each in parts.items() if not failed[other][newest])
            is_small = mean_of(np.abs(part[sound])) < _HARMLESS_SHARE * mean_of(np.abs(total[sound]))
            is_harmful = not is_small or cause == "is off its scale"
            stand_in = _stand_in(total, sum(others, np.zeros(len(total))), sound & np.isfinite(part))
            faults.append(PartFault(name, cause, failed[name], is_harmful, stand_in))
    return faults or _out_of_step(parts, step_seconds)


def _dead_zeros(part: Floats, total: Floats, suspect: Flags, step: int) -> Flags:
    """The part's zeros that are its meter's, by what the sum did when they began."""
    dead, is_young = suspect.copy(), np.count_nonzero(np.abs(part) > 0) * step < MIN_DAYS * DAY
    moves = np.abs(total[2:] - total[:-2])  # over two intervals, as the one between may hold the failure
    for first, end in runs_of(part == 0 if is_young else suspect):
        if first <= 2:
            continue
        usual, lost = mean_of(moves[: first - 2]), abs(part[first - 2])
        if max(moves[first - 2], usual) < _TAKEN_OVER_SHARE * lost:
            dead[first:end] = False
        elif is_young and np.count_nonzero(np.isfinite(total[:first])) * step >= DAY:
            # Its own habits are not known, but the sum's are.
            dead[first:end] = moves[first - 2] > np.fmax.reduce(moves[: max(1, first - 3)])
    return dead


def _stand_in(total: Floats, working: Floats, sound: Flags) -> Floats:
    """The sum, from the parts that still work, in the proportion that held while all did."""
    sound = sound & np.isfinite(total + working)
    if sound.sum() <= 2 or not (spread := working[sound].var()):
        return np.full(len(total), np.nan)
    slope = np.mean((working[sound] - working[sound].mean()) * total[sound]) / spread
    return np.asarray(total[sound].mean() + slope * (working - working[sound].mean()))


def _out_of_step(parts: dict[str, Floats], step: int) -> list[PartFault]:
    """A part that has left the proportion in which it always stood to the others.

    That may be real, so its readings are kept.
    """
    if len(parts) <= 2:  # of two, either may be the one
        return []
    table, steps = np.array(list(parts.values())), _OUT_OF_STEP_SECONDS // step
    with np.errstate(divide="ignore", invalid="ignore"):
        proportions = table / np.sort(table, axis=0)[len(parts) // 2]
    faults = []
    for name, proportion in zip(parts, proportions, strict=True):
        recent = proportion[np.isfinite(proportion)][-LEVEL_DAYS * DAY // step :]
        if len(recent) * step < DAY:
            continue
        usual = ranked(recent, 0.5)
        when = rolling_sum(np.abs(proportion - usual) > _OUT_OF_STEP * abs(usual), steps) == steps
        if when.any() and ranked(np.abs(recent - usual), 0.5) < _IN_STEP * abs(usual):
            faults.append(PartFault(name, "is out of step with the other parts", when, is_harmful=True))
    return faults
