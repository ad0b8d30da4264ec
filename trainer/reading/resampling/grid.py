"""The series' grid, and intervals averaged onto it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError
from edge_agent.quantities import MAX_LEAD_DAYS
from edge_agent.series import STEPS_SECONDS, Flags, Floats
from edge_agent.times import DAY, HOUR, utc_text
from trainer.reading.columns.scales import tidy
from trainer.reading.file_options import POWER_ROLES, is_signal
from trainer.reading.limits import MAX_YEARS
from trainer.reading.options import ReadOptions
from trainer.reading.read_report import counted, duration_text, quoted
from trainer.reading.resampling.intervals import Intervals
from trainer.reading.zones import offset_at

_STEP_FOR_FAST_READINGS = 900
_MIN_COVER = 0.5  # of an interval, for its load to count
_REACH_AHEAD = (MAX_LEAD_DAYS + 1) * DAY


@dataclass(frozen=True)
class ReadingGrid:
    start: int
    step_seconds: int
    length: int


def choose_grid(
    leading: Sequence[Intervals], ahead: Sequence[Intervals], options: ReadOptions, zone: ZoneInfo | None
) -> ReadingGrid:
    """The grid that spans the `leading` intervals, the load's, and what is known of the days after them."""
    step = _asked_step(options) or _own_step(leading)
    first, last = min(one.span[0] for one in leading), max(one.span[1] for one in leading)
    if last - first > MAX_YEARS * 366 * DAY:
        raise leading[0].track.refusal(
            f"the data run from {utc_text(first)} to {utc_text(last)}, "
            f"and the limit is {MAX_YEARS} years. Check the dates."
        )
    last = max([last, *(min(one.span[1], last + _REACH_AHEAD) for one in ahead)])
    native = [one.starts[one.lengths == step] for one in leading if one.regular]
    if len(starts := max(native, key=len, default=np.empty(0))):
        phase = int(starts[0] % step)
    elif options.grid_offset_seconds is not None:
        phase = options.grid_offset_seconds
    else:
        phase = -offset_at(first, zone) % step if zone else 0
    start = math.floor((first - phase) / step) * step + phase
    return ReadingGrid(start, step, max(1, math.ceil((last - start) / step - _MIN_COVER + 1e-9)))


def _asked_step(options: ReadOptions) -> int | None:
    if options.step is None:
        return options.step_seconds
    allowed = [options.step_seconds] if options.step_seconds else list(STEPS_SECONDS)
    if options.step * 60 not in allowed:
        whose = "the model's step" if options.step_seconds else "a step that a model can have"
        minutes = ", ".join(str(step // 60) for step in allowed)
        raise InputError(f"--step {options.step} is not {whose}. Use {minutes} (minutes).")
    return options.step * 60


def _own_step(leading: Sequence[Intervals]) -> int:
    """The finest step at which nine tenths of the time were recorded."""
    lengths = np.concatenate(
        [one.lengths if one.regular else np.full(len(one.lengths), _finest_step(one)) for one in leading]
    )
    durations = np.concatenate([one.lengths for one in leading])
    usable = lengths <= HOUR
    for step in STEPS_SECONDS:
        fits = step % lengths == 0
        too_fine = step < _STEP_FOR_FAST_READINGS and not (lengths == step).any()
        if usable.any() and not too_fine and durations[fits].sum() >= 0.9 * durations[usable].sum():
            return step
    return HOUR


def _finest_step(irregular: Intervals) -> float:
    typical = float(np.median(irregular.lengths)) if len(irregular.lengths) else 0.0
    return next(
        (step for step in (_STEP_FOR_FAST_READINGS, HOUR // 2, HOUR) if typical <= 1.1 * step), typical
    )


def check_fine_enough(leading: Sequence[Intervals], step: int, is_models: bool) -> None:
    if any((~_too_coarse(one, step)).any() for one in leading):
        return
    track, typical = leading[0].track, float(np.median(leading[0].lengths))
    subject = f"the readings of {quoted(track.name)} are {duration_text(typical)} apart"
    if typical > HOUR:
        raise track.refusal(
            f"{subject}, and a forecast needs one an hour or more. Export finer data, or if the time of "
            f"day is in another column, name it, as in {track.cure('column', 'hour=NAME')}."
        )
    whose, cure = ("the model's", "fit a model at their step") if is_models else ("the", "a longer --step")
    raise track.refusal(
        f"{subject}, which is coarser than {whose} step of {duration_text(step)}. Give finer data, or {cure}."
    )


def _too_coarse(intervals: Intervals, step: int) -> Flags:
    if intervals.regular:
        return intervals.lengths > step
    return np.full(
        len(intervals.lengths), len(intervals.lengths) > 0 and np.median(intervals.lengths) > 1.1 * step
    )


def onto_grid(intervals: Intervals, grid: ReadingGrid) -> Floats:
    """Means weighted by time. Slow weather lands in the interval where it starts, with gaps between."""
    step, track = grid.step_seconds, intervals.track
    starts, lengths, values = intervals.starts - grid.start, intervals.lengths, intervals.values
    coarse = _too_coarse(intervals, step) & (not is_signal(track.role))
    if track.role not in POWER_ROLES:
        starts = np.where(coarse, starts // step * step, starts)
        lengths = np.where(coarse, step, lengths)
    elif coarse.any():
        track.warn(
            f"{counted(coarse.sum(), 'reading')} from {utc_text(intervals.starts[coarse.argmax()])} on are "
            f"coarser than the step of {duration_text(step)} and are left out. A longer --step keeps them."
        )
        starts, lengths, values = starts[~coarse], lengths[~coarse], values[~coarse]
    inside = (starts + lengths > 0) & (starts < grid.length * step)
    starts, lengths, values = starts[inside], lengths[inside], values[inside]
    result = np.full(grid.length, np.nan)
    if intervals.regular and (lengths == step).all() and not (starts % step).any() and np.diff(starts).all():
        result[(starts // step).astype(np.int64)] = values
        return result

    starts, ends = np.maximum(starts, 0), np.minimum(starts + lengths, grid.length * step)
    firsts = (starts // step).astype(np.int64)
    counts = np.ceil(ends / step).astype(np.int64) - firsts
    readings = np.repeat(np.arange(len(starts)), counts)  # each once for every interval that it reaches into
    slots = np.arange(len(readings)) + (firsts - np.cumsum(counts) + counts)[readings]
    seconds = np.minimum(ends[readings], (slots + 1) * step) - np.maximum(starts[readings], slots * step)
    cover = np.bincount(slots, seconds, grid.length)
    total = np.bincount(slots, seconds * values[readings], grid.length)
    enough = cover >= _MIN_COVER * step if track.role in POWER_ROLES else cover > 0
    result[enough] = total[enough] / cover[enough]
    return tidy(result)
