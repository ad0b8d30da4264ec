"""Tracks of one kind, from however many files, to mean values over stretches of time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.errors import InputError
from edge_agent.ingest.totals import decode_totals
from edge_agent.series import Flags, Floats
from edge_agent.times import HOUR, local_text, utc_text
from trainer.reading.cells.table import Rows
from trainer.reading.columns.scales import tidy
from trainer.reading.columns.tracks import Track
from trainer.reading.file_options import LOAD_ROLES, is_signal
from trainer.reading.read_report import counted, duration_text, flag, quoted
from trainer.reading.resampling.spacing import Spacing, find_spacing, held


@dataclass(frozen=True)
class Intervals:
    """In rising order, with no overlaps. A load is power by now, whatever the file held."""

    track: Track  # the first of those it came from
    starts: Floats
    lengths: Floats
    values: Floats
    regular: bool
    span: tuple[float, float]  # of all the rows, with or without a value


def as_intervals(tracks: Sequence[Track], factors: Sequence[float]) -> Intervals:
    """`factors` bring each track to the wanted unit."""
    first = tracks[0]
    instants, values = _without_repeats(tracks, factors)
    if len(instants) < 2:
        raise first.refusal(
            f"has one time only under {quoted(first.name)}, so the step is unknown. Give a longer file."
        )
    extent = instants[[0, -1]]
    marks_end = first.conventions.marks_end and not first.is_counter
    instants, values, spacing = _spaced(instants, values, marks_end, first.role)
    _tell_spacing(spacing, first)
    instants, lengths, values = (each[spacing.kept] for each in (spacing.instants, spacing.lengths, values))
    if first.is_counter:
        values = _energy_between(instants, lengths, values, first)
    if first.is_energy:
        values = tidy(values * HOUR / lengths)
    starts = instants - lengths if marks_end else instants
    ends = starts + lengths
    span = (starts[0], ends[-2 if first.is_counter else -1])
    if spacing.regular and not first.is_counter:  # rows with no value stretch it too
        before, after = instants[0] - extent[0], extent[1] - instants[-1]
        whole = np.maximum(np.array([before, after]) // lengths[[0, -1]], 0) * lengths[[0, -1]]
        span = (span[0] - whole[0], span[1] + whole[1])
    known = np.isfinite(values)
    return Intervals(first, starts[known], lengths[known], first.sign * values[known], spacing.regular, span)


def differ(one: Floats, other: Floats) -> Flags:
    return np.abs(one - other) > 1e-7 * np.maximum(np.abs(one), np.abs(other))


def _without_repeats(tracks: Sequence[Track], factors: Sequence[float]) -> tuple[Floats, Floats]:
    instants = np.concatenate([track.instants for track in tracks])
    scaled = (
        one.values if by == 1 else tidy(one.values * by) for one, by in zip(tracks, factors, strict=True)
    )
    values = np.concatenate(list(scaled))
    if (np.diff(instants) > 0).all():
        return instants, values
    order = np.argsort(instants, kind="stable")
    times = instants[order][np.diff(instants[order], prepend=-np.inf) > 0]
    order = order[np.isfinite(values[order])]
    again = np.flatnonzero(np.diff(instants[order]) == 0)
    clashes = again[differ(values[order[again]], values[order[again + 1]])]
    rule = tracks[0].options.duplicates
    if len(clashes) and not rule:
        raise _clash(tracks, order[clashes[0] : clashes[0] + 2].tolist(), len(clashes))
    if len(again):
        count, name = counted(len(again), "reading"), quoted(tracks[-1].name)
        kept = (
            f"; {len(clashes):,} differ, and the {rule} is kept" if len(clashes) else ", with the same value"
        )
        tracks[-1].tell(f"repeats: {count} of {name} at a time already read{kept}")
    return times, one_for_each(np.searchsorted(times, instants[order]), values[order], len(times), rule)


def one_for_each(slots: Rows, values: Floats, length: int, rule: str | None) -> Floats:
    """Of the values that share a slot, the first, the last or their mean. `slots` never fall."""
    merged = np.full(length, np.nan)
    firsts = np.flatnonzero(np.diff(slots, prepend=-1))
    counts = np.diff(firsts, append=len(slots))
    if rule == "mean" and len(slots):
        merged[slots[firsts]] = tidy(np.add.reduceat(values, firsts) / counts)
    else:
        merged[slots[firsts]] = values[firsts + counts - 1 if rule == "last" else firsts]
    return merged


def _clash(tracks: Sequence[Track], positions: list[int], count: int) -> InputError:
    firsts = np.cumsum([0, *(len(track.instants) for track in tracks)])
    owners = (np.searchsorted(firsts, positions, "right") - 1).tolist()
    (one, other), (row, other_row) = (tracks[at] for at in owners), (positions - firsts[owners]).tolist()
    zone = one.options.zone
    when = local_text(one.instants[row], zone) if zone else utc_text(one.instants[row])
    earlier = f"{one.line_word} {one.lines[row]}" if one.place == other.place else one.at(row).place
    more = f" ({counted(count, 'reading')} clash in all)" if count > 1 else ""
    return other.at(other_row).refusal(
        f"the {one.role} at {when} is {other.values[other_row]:.10g}, but {earlier} "
        f"has {one.values[row]:.10g}{more}.{add_cure(one, tracks)} If these are different meters, choose one "
        "with --where or --column. If the clock went back here, name it with --clock. "
        "Otherwise pass --duplicates first, last or mean."
    )


def add_cure(first: Track, tracks: Sequence[Track]) -> str:
    """For files whose loads clash: the flags that add those which cover the same time as `first`."""
    beside = (
        one for one in tracks if one.instants[0] < first.instants[-1] and first.instants[0] < one.instants[-1]
    )
    names = dict.fromkeys(one.options.short_name for one in beside if one.options.file != first.options.file)
    cure = " ".join(flag("add", name) for name in names)
    if not cure or first.role not in LOAD_ROLES:
        return ""
    return (
        f" If the files are of different feeders, {cure} adds them up. If one holds only weather, "
        "name its columns, as in --column FILE:load=none --column FILE:temperature=NAME."
    )


def _spaced(instants: Floats, values: Floats, marks_end: bool, role: str) -> tuple[Floats, Floats, Spacing]:
    """In a table shared with faster channels, a slow one's empty cells are not readings that it missed."""
    known = np.isfinite(values)
    if is_signal(role):
        is_slow = known.sum() > 1 and np.median(np.diff(np.flatnonzero(known))) > 1
        instants, values = (instants[known], values[known]) if is_slow else (instants, values)
        return instants, values, held(instants, marks_end)
    spacing = find_spacing(instants, marks_end)
    if known.sum() >= 12 and np.mean(known) < 0.7:
        own = find_spacing(instants[known], marks_end)
        if not spacing.regular or (
            own.regular and own.kept.all() and own.lengths.min() > spacing.lengths.min()
        ):
            return instants[known], values[known], own
    return instants, values, spacing


def _tell_spacing(spacing: Spacing, track: Track) -> None:
    if is_signal(track.role):
        track.tell(
            f"step: {track.role} holds until its next value, {duration_text(spacing.hold_seconds)} at most"
        )
    elif spacing.regular:
        steps = " or ".join(map(duration_text, np.unique(spacing.lengths[spacing.kept])[:4]))
        if f"step: {steps}" not in track.options.report.facts[track.place]:
            track.tell(f"step: {steps}" + ("" if track.role == "load" else f" ({track.role})"))
    else:
        track.tell(
            f"step: irregular ({track.role}), mostly about {duration_text(np.median(spacing.lengths))}; "
            f"a reading holds until the next, if that is within {duration_text(spacing.hold_seconds)}"
        )
    if not spacing.kept.all():
        track.tell(
            f"dropped: {counted(np.count_nonzero(~spacing.kept), 'reading')} of {quoted(track.name)} between "
            f"the regular times (the first near {utc_text(spacing.instants[spacing.kept.argmin()])})"
        )


def _energy_between(instants: Floats, lengths: Floats, totals: Floats, track: Track) -> Floats:
    """How energy was spread over a stretch with no readings is unknown, so that stays a gap."""
    known = np.flatnonzero(np.isfinite(totals))
    decoded = decode_totals(totals[known], may_run_backwards=True)
    if blips := np.count_nonzero(decoded.is_blip):
        track.tell(f"dropped: {counted(blips, 'reading')} where the counter jumped and came back")
    known = known[~decoded.is_blip]
    energy = np.full(len(totals), np.nan)
    adjacent = np.abs(np.diff(instants[known]) - lengths[known[:-1]]) < 1e-3
    # Differences of large totals have fewer true digits than they show.
    digits = 14 - int(np.log10(np.abs(totals[known]).max(initial=1)))
    between = np.round(decoded.energy, digits)
    energy[known[:-1][adjacent]] = between[adjacent]
    if breaks := np.count_nonzero(np.isnan(between) & adjacent):
        track.tell(f"dropped: {counted(breaks, 'interval')} in which the counter was reset or replaced")
    return energy
