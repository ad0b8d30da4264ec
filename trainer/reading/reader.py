"""Files in, one series out, with a report of what was understood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError, did_you_mean, memory_errors_told, printable
from edge_agent.quantities import SIGNAL, quantity_of, signal_names
from edge_agent.series import Series, hold_weather, runs_of
from edge_agent.times import DAY, local_text
from trainer.reading.cells.table import Table
from trainer.reading.columns.channels import FileChannel, channels_of
from trainer.reading.columns.physics import weather_warnings
from trainer.reading.columns.plausibility import series_warnings
from trainer.reading.columns.registers import with_registers_completed
from trainer.reading.columns.roles import assign_roles, lacks_headed_load, matching
from trainer.reading.columns.tracks import Track, read_track
from trainer.reading.file_options import FileOptions, is_signal, options_for
from trainer.reading.formats.unpacking import tables_in
from trainer.reading.options import NONE, Input, ReadOptions, check_signals
from trainer.reading.read_report import ReadReport, counted, duration_text, listed, quoted
from trainer.reading.resampling.joining import TableTracks, join
from trainer.reading.times.titles import stated_position
from trainer.reading.units import reactive_unit
from trainer.terminal import tell


@dataclass(frozen=True)
class ReadResult:
    series: Series
    notes: tuple[str, ...]  # what was understood, then warnings; a line each
    unit: str | None = None  # of the load, where a flag or a file names it


def read_series(paths: Sequence[Input], options: ReadOptions, *, needs_load: bool = True) -> ReadResult:
    if not paths:
        raise InputError("there are no files to read. Name one or more.")
    report = ReadReport()
    files = [options_for(path, paths, options, report) for path in dict.fromkeys(paths)]
    names = _NamesAsked()
    tables = _all_tracks(files, names)
    if unheeded := {name for name, is_heeded in report.flags_heeded.items() if not is_heeded}:
        report = ReadReport()  # a flag that has no file to fill in for can only be meant to overrule them
        files = [replace(one, report=report, aimed=one.aimed | unheeded) for one in files]
        tables = _all_tracks(files, names)
    names.check_all_found()
    signals = check_signals(signal_names({role for tracks in tables.values() for role in tracks}))
    for name in sorted({*options.signal_names} - {*signals}):
        raise names.not_found(str(paths[0]), name, f"--signal {name}=COLUMN")
    for place, tracks in tables.items():
        if not tracks:
            raise names.nothing_to_read(place, "load or weather", report)
    if not any("load" in tracks for tracks in tables.values()):
        if needs_load:
            raise names.nothing_to_read(next(iter(tables)), "load", report)
        report.warn("", "there is no load, only weather. If a column holds it, pass --column load=NAME.")
    with memory_errors_told(listed(map(str, paths), 3)):
        series, unit = join(list(tables.values()), options)
    _sum_up(series, unit, files[0].zone or ZoneInfo("UTC"), report)
    for warning in series_warnings(series, files[0].zone):
        report.warn("", warning)
    return ReadResult(series, report.notes(), unit)


def read_and_tell(paths: Sequence[Input], options: ReadOptions, *, needs_load: bool = True) -> Series:
    reading = read_series(paths, options, needs_load=needs_load)
    tell(*reading.notes)
    return reading.series


class _NamesAsked:
    """A name after --column or --where need not be in every file, but one that is in none is a slip."""

    def __init__(self) -> None:
        self._seen: dict[str, list[str]] = {}  # by table
        self._asked: dict[tuple[str, str], str] = {}  # each flag and name, with the first table it is for
        self._found: set[tuple[str, str]] = set()

    def look_in(self, table: Table, channels: Sequence[FileChannel]) -> None:
        self._seen[table.place] = [one.name for one in table.columns] + [one.name for one in channels]
        columns = (name for names in table.options.columns.values() for name in names if name.lower() != NONE)
        for flag, names in (("column", columns if channels else ()), ("where", table.options.where)):
            for name in names:
                self._asked.setdefault((flag, name), table.place)
                if any(column.is_called(name) for column in table.columns) or matching(name, channels):
                    self._found.add((flag, name))

    def check_all_found(self) -> None:
        for flag, name in (key for key in self._asked if key not in self._found):
            raise self.not_found(self._asked[flag, name], name, f"--{flag}")

    def not_found(self, place: str, name: str, flag: str) -> InputError:
        names = list(dict.fromkeys(name for names in self._seen.values() for name in names))
        hint = printable(did_you_mean(name, names))
        return InputError(
            f"{place}: has no column {quoted(name)}.{hint} Give {flag} one of {listed(names, 20)}."
        )

    def nothing_to_read(self, place: str, what: str, report: ReadReport) -> InputError:
        names = listed(dict.fromkeys(self._seen[place]), 20)
        left_out = [f"{fact}." for fact in report.facts[place] if ": left out" in fact and what != "load"]
        cure = " ".join(left_out) or "Name its column with --column load=NAME."
        return InputError(f"{place}: found no {what} among {names}. {cure}")


def _all_tracks(files: Sequence[FileOptions], names: _NamesAsked) -> dict[str, TableTracks]:
    """Weather with unnamed numbers beside it waits: those are its load only if no other file has that."""
    found: dict[str, TableTracks] = {}
    waiting = {}
    for options in files:
        with memory_errors_told(str(options.file)):
            for table in tables_in(options):
                if options.alone:  # a misspelt --where is the likelier cause of what would go wrong next
                    names.look_in(table, ())
                    names.check_all_found()
                channels = channels_of(table)
                names.look_in(table, channels)
                found[table.place] = {}
                if len(files) > 1 and not options.feeder and channels and lacks_headed_load(channels):
                    waiting[table.place] = channels
                elif channels:
                    found[table.place] = _tracks(channels, load_is_elsewhere=False)
    loads = [one for tracks in found.values() for one in tracks.get("load", ()) if not one.options.feeder]
    for place, channels in waiting.items():
        with memory_errors_told(place):
            found[place] = _tracks(channels, _covers(loads, channels[0]))
    return found


def _covers(loads: Sequence[Track], channel: FileChannel) -> bool:
    """Whether they overlap it by more than the clocks of two files that follow one another can differ."""
    first, last = channel.timeline.wall.min(), channel.timeline.wall.max()
    shared = (min(last, one.instants[-1]) - max(first, one.instants[0]) for one in loads if len(one.instants))
    return any(seconds > min(DAY, last - first) / 2 for seconds in shared)


def _tracks(channels: Sequence[FileChannel], load_is_elsewhere: bool) -> TableTracks:
    table, roles = channels[0].table, assign_roles(channels, load_is_elsewhere)
    aimed_scales = table.options.scales if "scale" in table.options.aimed and roles else ()
    for role in (role for role in aimed_scales if role not in roles):
        cure = table.cure("scale", f"{next(iter(roles))}={table.options.scales[role]}")
        raise table.refusal(f"has no {role} for --scale to multiply. Name a role that it has, as in {cure}.")
    used = [one for role in sorted(roles, key=lambda role: role != "load") for one in roles[role]]
    tracks = {}
    for role, chosen in roles.items():
        try:
            tracks[role] = [read_track(role, one, leads=one is used[0]) for one in chosen]
        except InputError as error:  # a column that nobody asked for must not keep the load from being read
            if chosen[0] is used[0] or role in ("temperature", *table.options.columns) or is_signal(role):
                raise
            table.options.report.warn("", f"{error} Until then the {role} is left out.")
    completed = with_registers_completed(tracks)
    if unused := [channel.name for channel in channels if channel not in used]:
        table.tell(f"not used: {listed(unused)}")
    for warning in weather_warnings(tracks, stated_position(used[0].table)) if used else ():
        table.warn(warning)
    return completed


def _sum_up(series: Series, unit: str | None, zone: ZoneInfo, report: ReadReport) -> None:
    step = series.step_seconds
    report.tell(
        "series",
        f"span: {local_text(series.start, zone)} to {local_text(series.end, zone)}, "
        f"{counted(len(series), 'interval')} of {duration_text(step)}",
    )
    for name, values in series.columns.items():
        if not series.has(name):
            if name != "load":
                report.warn("", f"there is no {name} for the time that the load covers. Check the dates.")
            continue
        quantity = quantity_of(name) or SIGNAL
        shown = {"load": unit, "reactive": unit and reactive_unit(unit)}.get(name, quantity.unit)
        extremes = f"{np.nanmin(values):.7g} to {np.nanmax(values):.7g} {shown or ''}".strip()
        if is_signal(name) and np.nanmin(values) == np.nanmax(values):
            report.warn(
                "", f"{name} never changes. A value holds until the next, so end each event with a 0."
            )
        gaps = runs_of(np.isnan(hold_weather(values, step) if quantity.hold_seconds else values))
        report.tell("series", f"{name}: {extremes}; {_gaps_text(gaps, series, zone)}")


def _gaps_text(gaps: Sequence[tuple[int, int]], series: Series, zone: ZoneInfo) -> str:
    if not gaps:
        return "no gaps"
    step = series.step_seconds
    first, end = max(gaps, key=lambda gap: gap[1] - gap[0])
    longest = f"{duration_text((end - first) * step)} from {local_text(series.start + first * step, zone)}"
    if len(gaps) == 1:
        return f"1 gap, of {longest}"
    total = duration_text(sum(end - first for first, end in gaps) * step)
    return f"{len(gaps):,} gaps, {total} in all; the longest is {longest}"
