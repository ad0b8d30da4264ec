"""The parts of one table's load, seen together: registers that take turns, and counters that stand still."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import DAY
from trainer.reading import vocabulary
from trainer.reading.columns.tracks import Track
from trainer.reading.file_options import LOAD_ROLES, POWER_ROLES
from trainer.reading.read_report import listed, quoted
from trainer.reading.units import reactive_unit

_MIN_STILL_READINGS = 23  # that never fall, for a total that seldom rises to count as one
_MIN_USUAL_MOVE = 5e-4  # of its level: even a country's load moves more in a minute
_MAX_FALLS = 0.2  # of a counter's moves; power falls about half the time
_MAX_OVERLAP = 0.1  # of the readings: both registers may run in the interval in which the tariff changes
_MAX_SWITCHES = 0.5  # of the readings: more are two loggers out of step, not a tariff
_MIN_BLANK = 0.25  # of the rows, for an export that is never 0 to have left its zeros out


def with_registers_completed(tracks: Mapping[str, Sequence[Track]]) -> dict[str, Sequence[Track]]:
    parts = [track for role in LOAD_ROLES for track in tracks.get(role, ())]
    if len(units := {(one.unit, one.unit_source) for one in parts if one.unit}) == 1:
        unit, source = units.pop()  # headings often give it once, for the first part
        parts = [one if one.unit else replace(one, unit=unit, unit_source=source) for one in parts]
    beside = parts[0].unit and reactive_unit(parts[0].unit) if parts else None
    for one in tracks.get("reactive", ()):
        parts.append(one if one.unit else replace(one, unit=beside, unit_source="like the load"))
    rising = [_looks_cumulative(one) for one in parts]
    parts = [_with_kind(one, rises, any(rising)) for one, rises in zip(parts, rising, strict=True)]
    _check_directions(tracks.get("load", ()))
    parts = [_filled(part, [one for one in parts if _is_idle_during(part, one)]) for part in parts]
    return {
        role: [one for one in parts if one.role == role] if role in POWER_ROLES else found
        for role, found in tracks.items()
    }


def _looks_cumulative(track: Track) -> bool:
    """Load goes down about as often as up. Even a counter that restarts each day seldom does."""
    moves = np.diff(track.values[np.isfinite(track.values)])
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    least, ratio = (2, 4) if track.heading.words & vocabulary.COUNTER else (16, 10)
    return bool(rises >= least and falls <= rises / ratio)


def _with_kind(track: Track, rises: bool, is_beside_counter: bool) -> Track:
    name, cure, kind = quoted(track.name), track.cure, track.options.given.get("load_kind")
    kind = None if track.role == "reactive" and not track.is_energy else kind
    moves = np.diff(track.values[np.isfinite(track.values)])
    if kind is None and track.is_energy and len(moves) and not rises:
        level, is_long = np.nanmin(track.values), len(moves) >= _MIN_STILL_READINGS
        seldom_rises = is_long and (track.role != "load" or moves.any()) and level > 10 * moves.max()
        rises = bool(moves.min() >= 0 and np.nanmax(track.values) > 0 and (is_beside_counter or seldom_rises))
        if not rises and is_long and 0 < np.percentile(np.abs(moves), 99) < _MIN_USUAL_MOVE * level:
            track.warn(
                f"{name} hardly moves for its size. If it is a counter, pass {cure('load_kind', 'counter')}."
            )
    rises &= track.is_energy or track.role != "reactive"
    is_counter = kind == "counter" or (kind is None and bool(rises))
    if kind == "counter" and np.count_nonzero(moves < 0) > max(_MAX_FALLS * len(moves), 2):
        track.warn(
            f"{name} is to be a counter, but keeps falling: {np.mean(moves < 0):.0%} of the time. "
            "Unless it nets import against export, leave out --load-kind counter."
        )
    if is_counter and not track.is_energy:
        if kind or not (track.unit or track.heading.words == {"load"}):
            raise track.refusal(
                f"{name} {'is to be' if kind else 'only rises, like'} a counter, but has no unit of energy. "
                f"Give one, as in {cure('load_unit', 'kWh')}, or pass {cure('load_kind', 'interval')}."
            )
        track.warn(f"{name} only rises. If it is a counter, pass {cure('load_unit', 'kWh')}.")
        is_counter = False
    nature = "a counter of" if is_counter else "energy per interval in" if track.is_energy else "in"
    told, wanted = f"{nature} {track.unit}, {track.unit_source}", track.options.unit
    told += " (--load-kind interval changes that)" if is_counter and not kind else ""
    if not track.unit:
        told = f"{f'taken to be in {wanted}' if wanted else 'no unit given'} (--load-unit names the file's)"
    track.tell(f"{track.role}: {name}, {told}", is_guess=not track.unit or (is_counter and not kind))
    return replace(track, is_counter=is_counter)


def _check_directions(loads: Sequence[Track]) -> None:
    drawn = [one for one in loads if not one.heading.is_export]
    exports = [one for one in loads if one not in drawn and not one.heading.words & vocabulary.GENERATION]
    if drawn and any((one.values > 0).any() for one in exports):
        cure = drawn[0].column_cure(load=[one.name for one in drawn], export=[one.name for one in exports])
        raise drawn[0].refusal(
            f"{listed(one.name for one in exports)} is an export, and cannot be added to "
            f"{quoted(drawn[0].name)}. Pass {cure} instead."
        )


def _is_idle_during(part: Track, other: Track) -> bool:
    """Whether the blanks of `part` mean "nothing flowed" while `other` has readings."""
    is_whole = np.isfinite(part.values).all() and np.array_equal(part.instants, other.instants)
    if part is other or is_whole or (part.role == "reactive") != (other.role == "reactive"):
        return False
    if "empty" in part.options.given:
        return part.options.given["empty"] == "zero"
    own, others = (one.instants[np.isfinite(one.values)] for one in (part, other))
    if (part.role, other.role) == ("export", "load") and _leaves_zeros_out(part, own, others):
        return True
    are_tariffs = all(one.heading.words & vocabulary.TARIFF for one in (part, other))
    if not len(own) or not len(others):
        return are_tariffs
    both = np.union1d(own, others)
    switches = np.count_nonzero(np.diff(np.isin(both, own)))
    apart = len(own) + len(others) - len(both) <= _MAX_OVERLAP * min(len(own), len(others))
    named = are_tariffs or part.role != other.role
    take_turns = bool(2 <= switches <= _MAX_SWITCHES * len(both) and not (both % 60).any())
    return apart and (named or take_turns)


def _leaves_zeros_out(export: Track, own: Floats, times: Floats) -> bool:
    """One that never flows does. So does one that, once it has blanks, has them every night and no zeros."""
    flows, is_blank = export.instants[export.values > 0], ~np.isin(times, own)
    if export.is_counter or not len(flows) or not is_blank.any():
        return not export.is_counter
    has_zeros = (export.values[export.instants > times[is_blank.argmax()]] == 0).any()
    by_night = np.count_nonzero(np.diff(is_blank)) >= (times[-1] - flows[0]) // DAY
    return bool(is_blank.mean() > _MIN_BLANK and by_night and not has_zeros)


def _filled(part: Track, running: Sequence[Track]) -> Track:
    known = np.isfinite(part.values)
    times = [one.instants[np.isfinite(one.values)] for one in running]
    idle = np.setdiff1d(np.concatenate([[], *times]), part.instants[known])
    if not len(idle):
        return part
    values = np.zeros(len(idle))
    if part.is_counter and known.any():
        before = np.searchsorted(part.instants[known], idle) - 1
        values = part.values[known][np.maximum(before, 0)]
        values[np.flatnonzero(before < 0)[-1:]] = np.nan  # what it gained up to its first reading is unknown
    fact = f"registers: {quoted(part.name)} adds nothing while it is empty and another runs"
    part.tell(f"{fact} (--empty gap makes that a gap)", is_guess="empty" not in part.options.given)
    kept = ~np.isin(part.instants, idle)
    instants = np.concatenate([part.instants[kept], idle])
    order = np.argsort(instants, kind="stable")
    lines = np.concatenate([part.lines[kept], np.zeros(len(idle), dtype=np.int64)])
    values = np.concatenate([part.values[kept], values])
    return replace(part, instants=instants[order], values=values[order], lines=lines[order])
