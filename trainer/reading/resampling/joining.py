"""The tracks of all the files, joined on time into one series."""

from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError
from edge_agent.quantities import FORECAST_COLUMNS, declared
from edge_agent.series import Floats, Series
from edge_agent.times import local_text, utc_text
from edge_agent.units import check_load_unit, load_factor
from trainer.reading.columns.scales import tidy
from trainer.reading.columns.tracks import Track
from trainer.reading.file_options import LOAD_ROLES, POWER_ROLES, is_signal
from trainer.reading.options import ReadOptions
from trainer.reading.read_report import listed, quoted
from trainer.reading.resampling.grid import ReadingGrid, check_fine_enough, choose_grid, onto_grid
from trainer.reading.resampling.intervals import Intervals, add_cure, as_intervals, differ, one_for_each
from trainer.reading.resampling.spacing import nearest_steps
from trainer.reading.units import FILE_UNITS, POWER_UNITS, reactive_unit

TableTracks = Mapping[str, Sequence[Track]]  # by role; several are the parts of a sum or of a mean
Parts = list[Intervals]
_MAX_USUAL_GAPS = 0.4  # of a sum; more are a part that seldom reports


def join(tables: Sequence[TableTracks], options: ReadOptions) -> tuple[Series, str | None]:
    """The series, and the unit of its load."""
    loads = [track for table in tables for role in LOAD_ROLES for track in table.get(role, ())]
    stated = (FILE_UNITS[track.unit].power for track in loads if track.unit)
    unit = check_load_unit(options.unit) if options.unit else next(stated, None)
    roles = [*declared({"load", *(role for table in tables for role in table)}), "export"]
    if reactive := [table["reactive"][0] for table in tables if "reactive" in table]:
        if unit == "A":
            reactive[0].tell("reactive: left out, as a load in A includes it")
            roles.remove("reactive")
        elif loads and {*map(_feeder, loads)} != {*map(_feeder, reactive)}:
            reactive[0].warn("its reactive power is left out, as another feeder has none.")
            roles.remove("reactive")
    batches = {role: _batches([one[role] for one in tables if role in one]) for role in roles}
    sources = {role: [_parts(batch, unit) for batch in found] for role, found in batches.items()}
    by_role = {role: [one for parts in found for one in parts] for role, found in sources.items()}
    leading = by_role["load"] or next(found for found in by_role.values() if found)
    ahead = [one for role in roles if role in FORECAST_COLUMNS or is_signal(role) for one in by_role[role]]
    grid = choose_grid(leading, ahead, options, leading[0].track.options.zone)
    columns = {"load": np.full(grid.length, np.nan)}
    if by_role["load"]:
        check_fine_enough(leading, grid.step_seconds, is_models=options.step_seconds is not None)
        _check_levels([one["load"] for one in tables if "load" in one], unit)
        columns["load"] = _net_load(sources, grid)
    if "reactive" in roles:
        columns["reactive"] = _sum_of_feeders(sources["reactive"], grid)
    columns |= {role: _merged(sources[role], grid) for role in roles if role not in POWER_ROLES}
    return Series(grid.start, grid.step_seconds, columns), unit


def _sum_of_feeders(sources: Sequence[Parts], grid: ReadingGrid) -> Floats:
    feeders: dict[str | None, list[Parts]] = {}
    for parts in sources:
        feeders.setdefault(_feeder(parts[0].track), []).append(parts)
    if len(feeders) == 1:
        return _merged(sources, grid)
    track = sources[0][0].track
    track.options.report.tell("series", f"{track.role}: the sum of {len(feeders)} feeders")
    return tidy(np.sum([_merged(found, grid) for found in feeders.values()], axis=0))


def _net_load(sources: Mapping[str, Sequence[Parts]], grid: ReadingGrid) -> Floats:
    """The sum over the feeders of import less export. It needs every part, so it may well be empty."""
    load = _sum_of_feeders(sources["load"], grid)
    if sources["export"]:
        load = tidy(load - _sum_of_feeders(sources["export"], grid))
    tracks = [part.track for role in LOAD_ROLES for parts in sources[role] for part in parts]
    names = listed(dict.fromkeys(track.name for track in tracks))
    if not np.isfinite(load).any():
        cause = "they never all have a value at once" if tracks[1:] else "no interval is half covered"
        raise tracks[0].refusal(
            f"the load is empty, as made from {names}: {cause}. "
            "Check the dates, --step, and the columns given to --column and --add."
        )
    if len(tracks) > 1 and np.isnan(load).mean() > _MAX_USUAL_GAPS:
        cure = f"If an empty cell means that nothing flowed, pass {tracks[0].cure('empty', 'zero')}."
        tracks[0].warn(f"the load is {np.isnan(load).mean():.0%} gaps, as it needs all of {names}. {cure}")
    return load


def _batches(tables: Sequence[Sequence[Track]]) -> list[list[Sequence[Track]]]:
    """Tables that continue one another, such as a file a month, and so are spaced and averaged as one."""
    batches: dict[object, list[Sequence[Track]]] = {}
    longest = max((parts[0] for parts in tables), key=lambda track: len(track.instants), default=None)
    for parts in tables:
        typical = parts[0] if len(parts[0].instants) > 3 or longest is None else longest
        distances = np.diff(typical.instants[:10_000])
        step = nearest_steps(np.median(distances[distances > 0], keepdims=True))[0] if distances.any() else 0
        kinds = tuple((one.conventions.marks_end, one.is_counter, one.is_energy) for one in parts)
        names = tuple(one.name for one in parts) if len(parts) > 1 else ()
        batches.setdefault(
            (0 if is_signal(typical.role) else step, kinds, names, _feeder(parts[0])), []
        ).append(parts)
    return list(batches.values())


def _feeder(track: Track) -> str | None:
    return track.options.feeder if track.role in POWER_ROLES else None


def _parts(batch: Sequence[Sequence[Track]], unit: str | None) -> Parts:
    parts = []
    for tracks in zip(*batch, strict=True):
        factors = [_factor(track, unit) for track in tracks]
        for track, factor in zip(tracks, factors, strict=True):
            if factor != 1:
                wanted = reactive_unit(unit or "") if track.role == "reactive" else unit
                track.tell(f"converted: {quoted(track.name)} from {track.unit} to {wanted}")
        parts.append(as_intervals(tracks, factors))
        if tracks[0].role == "load":
            _tell_first_reading(parts[-1], unit)
    return parts


def _tell_first_reading(load: Intervals, unit: str | None) -> None:
    """Held against the file, one reading shows a wrong clock, stamp, unit or scale."""
    track = load.track
    if not len(load.values):
        raise track.refusal(f"{quoted(track.name)} gives no load. Check the file.")
    start = local_text(load.starts[0], track.options.zone or ZoneInfo("UTC"))
    size = f"{load.values[0]:.7g} {unit or ''}".rstrip()
    track.tell(f"first reading of {quoted(track.name)}: {size} from {start}")


def _factor(track: Track, unit: str | None) -> float:
    if track.unit is None or unit is None or track.role not in POWER_ROLES:
        return 1.0
    if track.role == "reactive":
        return load_factor(POWER_UNITS[track.unit].power, POWER_UNITS[reactive_unit(unit)].power)
    try:
        return FILE_UNITS[track.unit].factor * load_factor(FILE_UNITS[track.unit].power, unit)
    except InputError:
        raise track.refusal(
            f"{quoted(track.name)} is in {track.unit}, which cannot be turned into {unit}. Choose another "
            f"column or --unit, or if the heading is wrong pass {track.cure('load_unit', unit)}."
        ) from None


def _check_levels(tables: Sequence[Sequence[Track]], unit: str | None) -> None:
    """Files that name no unit may each be in another."""
    levels = {
        parts[0]: np.nanmean(np.abs(parts[0].values)) * _factor(parts[0], unit)
        for parts in tables
        if not parts[0].is_counter and np.nan_to_num(parts[0].values).any()
    }
    if len(levels) > 1:
        low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
        if (ratio := levels[high] / levels[low]) > 100:
            sign = f"its load is about {ratio:,.0f} times that in {low.place}, as if in another unit."
            if None in (low.unit, high.unit):
                cure = (low if high.unit else high).cure("load_unit", "kW")
                raise high.refusal(f"{sign} Give each file's unit, as in {cure}.")
            high.warn(sign)


def _merged(sources: Sequence[Parts], grid: ReadingGrid) -> Floats:
    stack = np.array([_combined(parts, grid) for parts in sources])
    if len(stack) == 1:
        return stack[0]
    track = sources[0][0].track
    rule = track.options.duplicates
    clashes = differ(np.fmin.reduce(stack), np.fmax.reduce(stack))
    if clashes.any() and not rule:
        at = int(clashes.argmax())
        low, high = int(np.nanargmin(stack[:, at])), int(np.nanargmax(stack[:, at]))
        when = utc_text(grid.start + at * grid.step_seconds)
        raise sources[low][0].track.refusal(
            f"the {track.role} at {when} is {stack[low, at]:.10g}, but {sources[high][0].track.place} has "
            f"{stack[high, at]:.10g}.{add_cure(track, [parts[0].track for parts in sources])} Leave one out "
            f"with --column FILE:{track.role}=none, or pass --duplicates first, last or mean."
        )
    return _one_of(stack, rule)


def _combined(parts: Parts, grid: ReadingGrid) -> Floats:
    """Loads need every part; a mean of thermometers makes do with those that report."""
    stack = np.array([onto_grid(part, grid) for part in parts])
    if len(parts) == 1:
        return stack[0]
    track = parts[0].track
    given = track.options.given.get("combine") if track.role in LOAD_ROLES else None
    way = given or ("sum" if track.role in POWER_ROLES else "mean")
    track.tell(f"{track.role}: the {way} of those {len(parts)}")
    if not given and track.unit in ("A", "kA"):
        track.warn(
            "currents are added, which is right for feeders but not for the phases of one. Say which: "
            f"{track.cure('combine', 'sum')}, or for phases {track.cure('combine', 'highest')}."
        )
    if way == "mean":
        return _one_of(stack, way)
    return tidy(stack.sum(axis=0)) if way == "sum" else stack.max(axis=0)


def _one_of(stack: Floats, rule: str | None) -> Floats:
    slots, rows = np.nonzero(np.isfinite(stack.T))
    return one_for_each(slots, stack[rows, slots], stack.shape[1], rule)
