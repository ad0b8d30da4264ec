"""A channel's readings at their instants, in the units of the series."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from edge_agent.ingest.impossible import impossible_samples
from edge_agent.quantities import COLUMNS
from edge_agent.series import Floats
from edge_agent.times import DAY, utc_text
from trainer.reading import vocabulary
from trainer.reading.cells.headings import Heading
from trainer.reading.cells.missing import lone_negative, sentinels
from trainer.reading.cells.numbers import read_numbers
from trainer.reading.cells.table import Rows, Table
from trainer.reading.columns.channels import FileChannel
from trainer.reading.columns.meters import marked_bad
from trainer.reading.columns.plausibility import tell_of_clock_changes
from trainer.reading.columns.scales import scaled, tidy
from trainer.reading.file_options import LOAD_ROLES, POWER_ROLES, is_signal
from trainer.reading.read_report import counted, listed, quoted
from trainer.reading.source import Source
from trainer.reading.times.clock_changes import place_in_time
from trainer.reading.times.conventions import Conventions
from trainer.reading.times.titles import mentioned_unit, stated_multiple, stated_unit
from trainer.reading.units import FILE_UNITS, POWER_UNITS, RADIATION_UNITS, REACTIVE_UNITS, reactive_unit

_UNIT_FLAGS = {"°C": "temperature_unit", "m/s": "wind_unit"}  # by the unit of the series
_SIGNAL_WORDS = (("(?i)^(true|yes|on)$", "1"), ("(?i)^(false|no|off)$", "0"), (r"\s*\p{Sc}\s*", ""))
_MILLIWATTS = re.compile(r"(?<![A-Za-z])mWh?(?![A-Za-z])")  # or a slip for MW
_SHORT_WORD_IN_BRACKETS = re.compile(r"(?<=[(\[])(?!(?i:net|avg|mean|sum|max|min)\W)[^\W\d]{2,4}(?=[)\]]$)")


@dataclass(frozen=True, eq=False)
class Track(Source):
    role: str
    name: str
    heading: Heading
    conventions: Conventions
    instants: Floats  # in rising order, with any repeats
    values: Floats
    lines: Rows
    line_word: str
    unit: str | None = None  # as the file or a flag names it; of a power, a key of POWER_UNITS
    unit_source: str = ""  # for the report
    is_counter: bool = False
    sign: int = 1  # -1 for a reactive power that is subtracted

    @property
    def is_energy(self) -> bool:
        return self.unit in POWER_UNITS and POWER_UNITS[self.unit].is_energy

    def at(self, row: int) -> Source:
        return self.at_line(self.lines[row], self.line_word)


def read_track(role: str, channel: FileChannel, leads: bool) -> Track:
    """Only the channel that `leads` its table reports on the clock, which all of them share."""
    table, column, timeline, heading = channel.table, channel.column, channel.timeline, channel.heading
    bad = marked_bad(column, channel.siblings, table)
    if channel.rows is not None:
        table, timeline, bad = table.take(channel.rows), timeline.take(channel.rows), bad[channel.rows]
        column = column.take(channel.rows)
    for words, number in _SIGNAL_WORDS if is_signal(role) else ():
        column = replace(column, cells=pc.replace_substring_regex(column.cells, words, number))
    values, stated = read_numbers(column, table)
    stated, scale = stated or heading.unit, 1.0 if is_signal(role) else heading.scale
    values = _without_sentinels(np.where(bad, np.nan, values), role, stated, channel.name, table)
    if not stated:
        stated, scale = stated_multiple(table, _units_of(role)) or (None, scale)
    values = scaled(values, role, scale, stated, channel.name, table)
    conventions = channel.conventions
    if heading.looks_back and not ("stamp" in table.options.given and "stamp" in table.options.aimed):
        conventions = replace(conventions, marks_end=True)
        table.tell(f"stamps: {quoted(channel.name)} is for the interval before each time")
    blank = np.isnan(values) | (values == 0)
    placed = place_in_time(timeline, conventions, blank)
    if (surplus := placed.surplus & ~blank).any():
        raise table.at(surplus.argmax()).refusal(
            "this day has more than 24 hours, but the clock did not go back on it. "
            f"Check --timezone, or name the file's clock with {table.cure('clock', 'ZONE')}."
        )
    if leads:
        tell_of_clock_changes(placed, values, timeline.wall, table, conventions)
    rows = np.flatnonzero(np.isfinite(placed.instants))
    rows = rows[np.argsort(placed.instants[rows], kind="stable")]
    readings = placed.instants[rows], values[rows], table.lines[rows], table.line_word
    track = Track(table.place, table.options, role, channel.name, heading, conventions, *readings)
    _check_no_stray_time(track)
    if is_signal(role):
        track.tell(f"{role}: {quoted(track.name)}")
        return track
    if role == "reactive":
        return _as_reactive(track, stated)
    return (_as_load if role in LOAD_ROLES else _as_weather)(track, stated, table)


def _units_of(role: str) -> Collection[str]:
    if role in POWER_ROLES or is_signal(role):
        return FILE_UNITS if role in LOAD_ROLES else ()
    return RADIATION_UNITS if COLUMNS[role].unit == "W/m²" else COLUMNS[role].conversions


def _as_load(track: Track, stated: str | None, table: Table) -> Track:
    words = track.heading.words
    is_foreign = stated not in FILE_UNITS and (stated or words & vocabulary.NOT_A_LOAD_UNIT)
    if is_foreign and "load_unit" not in track.options.given:
        cure = f"Choose another column, or name the unit, as in {track.cure('load_unit', 'MW')}"
        if stated in REACTIVE_UNITS:
            cure = f"Choose another column, and pass {track.column_cure(reactive=[track.name])}"
        raise track.refusal(f"the heading {quoted(track.name)} gives a unit that is not one of load. {cure}.")
    stated = stated if stated in FILE_UNITS else stated_unit(table, FILE_UNITS)
    unit, why = track.settle("load_unit", stated)
    around = [track.name, *(cell for row in table.title for cell in row), track.options.stem]
    if unit is None and (mentioned := mentioned_unit(around)):
        cure = track.cure("load_unit", mentioned)
        track.warn(f"it mentions {mentioned}. If that is the unit of its load, pass {cure}.")
    elif odd := (_MILLIWATTS if unit else _SHORT_WORD_IN_BRACKETS).search(track.name):
        cure = f"{track.cure('load_unit', 'Wh' if 'h' in odd[0] else 'W')} {track.cure('scale', '0.001')}"
        guess = f"{quoted(odd[0])} is read as {unit or 'no unit'}"
        if "load_unit" not in track.options.given:
            track.warn(f"{guess}. If that is wrong, give a unit and a factor, as in {cure}.")
    elif unit is None and words & (vocabulary.ENERGY | vocabulary.IMPORT) and not words & vocabulary.POWER:
        track.warn(
            f"{quoted(track.name)} is read as mean power. If it is energy per interval, "
            f"pass its unit, as in {track.cure('load_unit', 'kWh')}."
        )
    if code := lone_negative(track.values):
        track.warn(
            f"{quoted(track.name)} is never negative, except for {code:.10g}. If that stands for a gap, "
            f"pass {track.cure('missing', f'{code:.10g}')}."
        )
    if track.role == "export" and (track.values < 0).any() and not (track.values > 0).any():
        track.tell(f"export: {quoted(track.name)} has a minus sign already")
        track = replace(track, values=-track.values)
    return replace(track, unit=unit, unit_source=why)


def _as_reactive(track: Track, stated: str | None) -> Track:
    """Reactive power is positive when it is drawn, as by a motor."""
    is_outgoing = track.heading.is_export or track.heading.words & vocabulary.LEADING
    sign = -1 if is_outgoing and not (track.values < 0).any() else 1
    if stated and reactive_unit(stated) not in REACTIVE_UNITS:
        raise track.refusal(f"{quoted(track.name)} is in {stated}. Export the reactive power in kvar.")
    return replace(track, unit=stated and reactive_unit(stated), unit_source="as the file says", sign=sign)


def _without_sentinels(values: Floats, role: str, unit: str | None, name: str, table: Table) -> Floats:
    highest = COLUMNS[role].plausible[1] if role in COLUMNS else np.inf
    stand_ins = sentinels(values, 99.9 if highest < 99.9 else 999 if highest < 999 else 9999)
    if role in POWER_ROLES:  # an unknown unit counts as the smallest, which drops the least
        power = POWER_UNITS[unit].power if unit in POWER_UNITS and POWER_UNITS[unit].factor >= 1 else "W"
        stand_ins |= impossible_samples(np.where(stand_ins, np.nan, values), power)
    if stand_ins.any():
        shown = listed((f"{value:.10g}" for value in np.unique(values[stand_ins])), 3)
        count = counted(stand_ins.sum(), "value")
        table.tell(f"dropped: {count} of {shown} under {quoted(name)}, which stand for a gap")
    return np.where(stand_ins, np.nan, values)


def _as_weather(track: Track, stated: str | None, table: Table) -> Track:
    values, told, unit, is_guess, quantity = track.values, "", None, False, COLUMNS[track.role]
    if quantity.unit == "W/m²" and stated in RADIATION_UNITS:
        unit, (size, is_energy) = stated, RADIATION_UNITS[stated]
        distances = np.diff(np.unique(track.instants))
        if track.role not in track.options.scales and len(distances):
            values, told = tidy(values * size / (np.median(distances) if is_energy else 1)), f", in {unit}"
    elif quantity.name == "humidity" and 0 < np.nanmax(values, initial=0) <= 1:
        values, told = np.round(values * 100, 6), ", as a fraction of 1"
    elif len(set(quantity.conversions.values())) > 1:
        if quantity.unit != "°C":  # whose single letters need more care
            stated = track.heading.unit_of(quantity)
        stated = stated if stated in quantity.conversions else stated_unit(table, quantity.conversions)
        flag = _UNIT_FLAGS.get(quantity.unit, "scale")
        unit, why = track.settle(flag, stated)
        shown = f"°{unit}" if unit in ("C", "F") else unit
        told = f", in {shown}, {why}" if unit else f", in {quantity.unit} by default"
        if is_guess := not unit and track.name != track.role:
            told += f" (--{flag.replace('_', '-')} changes that)"
        factor, offset = quantity.conversions.get(unit or "", (1, 0))
        values = values if (factor, offset) == (1, 0) else np.round(values * factor + offset, 6)
    track.tell(f"{track.role}: {quoted(track.name)}{told}", is_guess)
    return replace(track, values=values, unit=unit)


def _check_no_stray_time(track: Track) -> None:
    """A mistyped year would stretch the series over decades of nothing."""
    jumps = np.flatnonzero(np.diff(track.instants) > 2 * 366 * DAY)
    for jump in jumps[[0, -1]].tolist() if len(jumps) and len(track.instants) > 10 else ():
        for row, alone in ((jump, jump + 1), (jump + 1, len(track.instants) - jump - 1)):
            if alone <= 2:
                raise track.at(row).refusal(
                    f"its date, {utc_text(track.instants[row])[:10]}, is years "
                    "from all the others. Correct or remove the row."
                )
