"""How far apart readings are, and so which stretch of time each stands for."""

from dataclasses import dataclass, replace

import numpy as np

from edge_agent.series import STEPS_SECONDS, Flags, Floats
from edge_agent.times import HOUR

_FAST_STEPS = (1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240)
_STEPS = np.array([*_FAST_STEPS, *STEPS_SECONDS, *(HOUR * n for n in (2, 3, 4, 6, 12, 24))], dtype=float)
_STEADY_READINGS = 24  # this many at one distance are a step of their own, not readings missed
_MAX_JITTER_SECONDS = 60


@dataclass(frozen=True)
class Spacing:
    """One value a reading in each array."""

    instants: Floats  # moved onto the grid, if there is one
    lengths: Floats  # seconds that it stands for: from its instant on, or up to it if it marks the end
    kept: Flags  # false for a stray between the grid's times
    regular: bool
    hold_seconds: float = 0.0  # the longest that an irregular reading holds


def find_spacing(instants: Floats, marks_end: bool) -> Spacing:
    """`instants` are two or more, rising, with no repeats.

    >>> find_spacing(np.array([0.0, 901, 1799, 3600]), marks_end=False).lengths.tolist()
    [900.0, 900.0, 900.0, 900.0]
    """
    if marks_end:  # the same, with time running backwards
        back = find_spacing(-instants[::-1], marks_end=False)
        return replace(back, instants=-back.instants[::-1], lengths=back.lengths[::-1], kept=back.kept[::-1])
    return _regular(instants) or _irregular(instants)


def nearest_steps(distances: Floats) -> Floats:
    """The usual step that each distance is, give or take a logger's jitter; 0 for none."""
    nearest = _STEPS[np.searchsorted((_STEPS[1:] + _STEPS[:-1]) / 2, distances)]
    return np.where(
        np.abs(distances - nearest) <= np.minimum(nearest / 10, 2 * _MAX_JITTER_SECONDS), nearest, 0
    )


def _regular(instants: Floats) -> Spacing | None:
    steps = nearest_steps(np.diff(instants))
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    counts = np.diff(firsts, append=len(steps))
    steady = (counts >= _STEADY_READINGS) & (steps[firsts] > 0)
    found, which = np.unique(steps[firsts], return_inverse=True)
    totals = np.bincount(which, counts)
    common = found[(found > 0) & (totals >= len(steps) / 20) & ((totals > 2) | (totals == totals.max()))]
    if not len(common):
        return None
    grid = float(np.gcd.reduce(np.concatenate([common, steps[firsts[steady]]]).astype(np.int64)))
    phase = _phase(instants, grid)
    snapped = np.round((instants - phase) / grid) * grid + phase
    error = np.abs(instants - snapped)
    kept = error <= min(grid / 10, _MAX_JITTER_SECONDS)
    rivals = np.flatnonzero((np.diff(snapped) == 0) & kept[1:] & kept[:-1])
    kept[rivals + (error[rivals + 1] >= error[rivals])] = False
    if np.count_nonzero(~kept) > max(len(instants) / 50, len(instants) >= 8):
        return None

    lengths = np.full(len(instants), common[0])
    if steady.any():  # each reading takes the step of the last steady stretch to have started
        stretch = np.searchsorted(firsts[steady], np.arange(len(instants)), side="right") - 1
        lengths = steps[firsts[steady]][np.maximum(stretch, 0)]
        # But where finer readings come in bits and pieces, those next to them are fine too.
        around = np.concatenate([[0], steps, [0]])
        for beside in (around[:-1], around[1:]):
            unsteady = ~np.append(np.repeat(steady, counts), steady[-1])
            lengths = np.where(unsteady & np.isin(beside, common), np.minimum(lengths, beside), lengths)
    to_next = np.diff(snapped[kept], append=np.inf)
    lengths[kept] = np.minimum(lengths[kept], to_next)
    # Fast loggers that leave rows out do so because the value has not changed.
    if grid < STEPS_SECONDS[0] and np.mean(to_next > lengths[kept]) > 0.05 + 1 / len(instants):
        return None
    return Spacing(snapped, lengths, kept, regular=True)


def _phase(instants: Floats, grid: float) -> float:
    sample = instants[:: len(instants) // 10_000 + 1]
    angle = np.angle(np.exp(2j * np.pi * (sample % grid) / grid).mean())
    rough = angle / (2 * np.pi) * grid
    phase = rough + float(np.median((sample - rough + grid / 2) % grid - grid / 2))
    unit = np.gcd(int(grid), STEPS_SECONDS[0])
    rounded = round(phase / unit) * unit
    return (
        float(rounded if abs(phase - rounded) <= min(grid / 10, _MAX_JITTER_SECONDS) else round(phase)) % grid
    )


def held(instants: Floats, marks_end: bool) -> Spacing:
    """Each value holds until the next, however late, and the last for as long as the one before it."""
    distances = np.diff(instants)
    lengths = np.append(distances[0], distances) if marks_end else np.append(distances, distances[-1])
    return Spacing(instants, lengths, np.ones(len(instants), dtype=bool), False, hold_seconds=lengths.max())


def _irregular(instants: Floats) -> Spacing:
    """Each reading holds until the next, unless the silence is far longer than this logger's habit."""
    distances = np.diff(instants)
    typical = float(np.median(distances))
    habit = 3 * float(np.percentile(distances, 99, method="lower"))
    hold = max(float(np.clip(habit, STEPS_SECONDS[0], HOUR)), 1.5 * typical)
    lengths = np.append(np.where(distances <= hold, distances, typical), typical)
    return Spacing(instants, lengths, np.ones(len(instants), dtype=bool), regular=False, hold_seconds=hold)
