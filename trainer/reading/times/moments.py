"""A column of dates or times, as text or as numbers, to days and seconds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edge_agent.errors import InputError
from edge_agent.series import STEPS_SECONDS, Flags, Floats
from edge_agent.times import DAY, HOUR
from trainer.reading.cells.cells import LONGEST_CELL, Kind
from trainer.reading.cells.dates import (
    ORDER_NAMES,
    YEARS,
    WrittenDate,
    midnight_of,
    midnights,
    split_moment,
    written_date,
)
from trainer.reading.cells.table import Cells, Column, Rows, Table, as_flags, distinct
from trainer.reading.cells.times_of_day import TimeOfDay, time_of_day
from trainer.reading.read_report import quoted
from trainer.reading.zones import offset_named

_SERIAL_OF_1970 = 25569
_FIRST, _LAST = midnight_of(YEARS[0], 1, 1), midnight_of(YEARS[-1], 12, 31)
_EPOCH_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


@dataclass(frozen=True)
class Timeline:
    """The rows' times as they are written. One value a row in each array; NaN where the cell does not say."""

    days: Floats  # midnight as written, in seconds since 1970
    seconds: Floats  # since that midnight
    offsets: Floats  # seconds ahead of UTC
    form: str = ""  # for the report
    starts_range: bool = False
    period_seconds: int | None = None  # where intervals are numbered from 1; `seconds` is then each one's end
    numbers_hours: bool = False

    @property
    def wall(self) -> Floats:
        return self.days + self.seconds

    def take(self, rows: Rows) -> "Timeline":
        return replace(self, days=self.days[rows], seconds=self.seconds[rows], offsets=self.offsets[rows])


def plain_numbers(cells: Cells) -> Floats:
    """Numbers that are parts of a time have no thousands marks, so a comma is a decimal mark."""
    cells = pc.replace_substring(cells, ",", ".")
    ordinary = as_flags(pc.match_substring_regex(cells, r"^\d+(\.\d*)?([eE][-+]?\d+)?$"))
    values = np.full(len(cells), np.nan)
    values[ordinary] = cells.filter(ordinary).cast(pa.float64()).to_numpy()
    return np.where(values < 1e20, values, np.nan)


def numeric_form(column: Column) -> str | None:
    """How a column of numbers would be a time, if it can be one."""
    texts = [text for text in column.sample if text[:1].isdigit()]
    numbers = plain_numbers(pa.array(texts, pa.string()))
    if np.isnan(numbers).all():
        return None
    packed = [split_moment(text) if text.isdigit() else None for text in texts]
    if sum(bool(one and np.isfinite(one[0].midnight("ymd"))) for one in packed) > 0.9 * len(texts):
        return "digits"
    typical = np.nanmedian(numbers)
    if column.heading.time_part == "date" and all(text.isdigit() and 5 <= len(text) <= 8 for text in texts):
        day_to_day = np.diff(np.unique(numbers))
        if max(map(len, texts)) > 5 or (len(day_to_day) and day_to_day.min() >= 100):
            return "packed"  # 011324 or 13012024, perhaps with the first zero lost
    if _FIRST < (typical - _SERIAL_OF_1970) * DAY < _LAST:
        return "serial"
    return next((unit for unit, size in _EPOCH_UNITS.items() if 6e8 < typical / size < _LAST), None)


def read_moments(column: Column, table: Table) -> Timeline:
    form = numeric_form(column) if column.kind is Kind.NUMBER else None
    if form == "serial":
        wall = _unrounded(plain_numbers(column.cells), column, table)
        return _from_wall(wall, np.nan, "spreadsheet day numbers")
    if form in _EPOCH_UNITS:
        return _from_wall(plain_numbers(column.cells) / _EPOCH_UNITS[form], 0.0, f"{form} since 1970")
    cells = column.cells
    if form == "packed":
        cells = pc.utf8_lpad(cells, 8 if max(map(len, column.sample)) > 6 else 6, "0")
        cells = pc.replace_substring_regex(cells, r"^(\d\d)(\d\d)(\d+)$", r"\1/\2/\3")
    dates, date_of, times, time_of = _written_moments(cells)
    first_rows = np.full(len(dates) + 1, len(table))
    np.minimum.at(first_rows, date_of, np.arange(len(table)))
    used = [at for at in np.argsort(first_rows[:-1]).tolist() if first_rows[at] < len(table)]

    def refusal(index: int, reason: str) -> InputError:
        row = first_rows[used[index]]
        return table.at(row).refusal(f"{quoted(column.text(row))} {reason}")

    days = np.full(len(dates) + 1, np.nan)
    days[used], order = midnights([dates[at] for at in used], table.options.given.get("date_order"), refusal)
    moments = _from_times(times, time_of, column, table)
    moments = replace(moments, days=days[date_of], form=f"{ORDER_NAMES[order]} dates" if order else "")
    if column.typed is not None and len(rows := np.flatnonzero(column.typed & np.isnan(moments.days))):
        # Cells that have lost their date format
        serials = _from_wall(_serial_wall(plain_numbers(column.cells.take(rows))), np.nan, "")
        moments.days[rows], moments.seconds[rows] = serials.days, serials.seconds
    return moments


def read_times_of_day(column: Column, table: Table) -> Timeline:
    texts, which = distinct(column.cells)
    times = [time_of_day(text) if len(text) <= LONGEST_CELL else None for text in texts]
    return _from_times(times, which, column, table)


def zone_offsets(names: Sequence[str], which: Rows, column: Column, table: Table) -> Floats:
    known = {name: offset_named(name, table.options.zone) if name else np.nan for name in set(names)}
    offsets = np.array([np.inf if known[name] is None else known[name] for name in names])[which]
    if np.isinf(offsets).any():
        row = np.isinf(offsets).argmax()
        raise table.at(row).refusal(
            f"{quoted(names[which[row]])} in {quoted(column.text(row))} is no clock of the "
            "site's zone. Check --timezone, or write it as an offset such as +01:00."
        )
    return offsets


def _serial_wall(serials: Floats) -> Floats:
    return np.round((serials - _SERIAL_OF_1970) * DAY)


def _unrounded(serials: Floats, column: Column, table: Table) -> Floats:
    """Day numbers saved with few decimals miss their times by minutes. Only one grid can have been meant."""
    wall, known = _serial_wall(serials), np.isfinite(serials)
    if not (wall[known] % HOUR).any():
        return wall
    for decimals in (1, 2, 3):
        if not np.allclose(serials[known], serials[known].round(decimals), rtol=0, atol=1e-8):
            continue
        coarseness = DAY / 10**decimals
        for step in (step for step in reversed(STEPS_SECONDS) if step > coarseness):
            snapped = np.round(wall / step) * step
            merges = len(np.unique(snapped[known])) < len(np.unique(wall[known]))
            if np.abs(snapped - wall)[known].max() <= coarseness / 2 + 1 and not merges:
                return snapped
        if decimals < 3:
            row = int(np.argmax(known & (wall % HOUR != 0)))
            raise table.at(row).refusal(
                f"the day number {quoted(column.text(row))} has too few decimals to tell "
                "the time. Format that column as date and time, and save the file again."
            )
    return wall


def _from_wall(wall: Floats, offset: float, form: str) -> Timeline:
    wall = np.where((wall >= _FIRST) & (wall <= _LAST), wall, np.nan)
    return Timeline(wall - wall % DAY, wall % DAY, np.full(len(wall), offset), form)


def _from_times(times: Sequence[TimeOfDay | None], which: Rows, column: Column, table: Table) -> Timeline:
    seconds = np.array([*(time.seconds if time else np.nan for time in times), np.nan])
    names = [*(time.zone if time else "" for time in times), ""]
    starts_range = any(time.starts_range for time in times if time)
    if _are_ends_of_ranges(times):
        names, starts_range = [""] * len(names), True
    offsets = zone_offsets(names, which, column, table)
    return Timeline(np.zeros(len(which)), seconds[which], offsets, starts_range=starts_range)


def _are_ends_of_ranges(times: Sequence[TimeOfDay | None]) -> bool:
    """04:00-05:00 is a time with an offset, unless what follows the dash is always a little later."""
    dashed = [(time.seconds, time.zone) for time in times if time and time.zone]
    ends = [re.fullmatch(r"-(\d\d?)(?::(\d\d))?", zone) for _, zone in dashed]
    lengths = [
        (int(end[1]) * HOUR + int(end[2] or 0) * 60 - start) % DAY if end else DAY
        for (start, _), end in zip(dashed, ends, strict=True)
    ]
    return len({zone for _, zone in dashed}) > 2 and bool(np.median(lengths) <= HOUR)


def _written_moments(cells: Cells) -> tuple[list[WrittenDate], Rows, list[TimeOfDay | None], Rows]:
    """The dates and times in a column, and which of them each row holds (-1 for none).

    Years of rows hold few different dates and few different times, so each cell is cut before its hour and
    each different piece parsed once. Cells that do not come apart like that are parsed whole.
    """
    dates: list[WrittenDate] = []
    times: list[TimeOfDay | None] = []
    date_of, time_of = np.full(len(cells), -1), np.full(len(cells), -1)
    raw = cells.cast(pa.binary())
    cuts = pc.find_substring(raw, ":").to_numpy() - 2
    cuts[pc.binary_length(raw).to_numpy() > LONGEST_CELL] = -1
    for cut in np.flatnonzero(np.bincount(cuts[cuts > 0])).tolist():
        rows = np.flatnonzero(cuts == cut)
        part = raw if len(rows) == len(raw) else raw.take(rows)
        lefts, left_of = distinct(pc.binary_slice(part, 0, cut))
        rights, right_of = distinct(pc.binary_slice(part, cut, LONGEST_CELL))
        new_dates = [written_date(left.decode(errors="replace")) for left in lefts]
        new_times = [time_of_day(right.decode(errors="replace").lstrip("T_")) for right in rights]
        good = _each(map(bool, new_dates))[left_of] & _each(map(bool, new_times))[right_of]
        good &= ~(
            _each(one[-1:].isdigit() for one in lefts)[left_of]
            & _each(one[:1].isdigit() for one in rights)[right_of]
        )
        positions = len(dates) + np.cumsum(_each(map(bool, new_dates))) - 1
        date_of[rows[good]], time_of[rows[good]] = positions[left_of[good]], len(times) + right_of[good]
        dates += filter(None, new_dates)
        times += new_times
    rows = np.flatnonzero(date_of < 0)
    texts, which = distinct(cells.take(rows))
    known_dates: dict[WrittenDate, int] = {}
    known_times: dict[TimeOfDay, int] = {}
    codes = np.full((len(texts), 2), -1)
    for index, text in enumerate(texts):
        if len(text) <= LONGEST_CELL and (moment := split_moment(text)):
            codes[index] = (
                len(dates) + known_dates.setdefault(moment[0], len(known_dates)),
                len(times) + known_times.setdefault(moment[1], len(known_times)),
            )
    date_of[rows], time_of[rows] = codes[which].T
    return [*dates, *known_dates], date_of, [*times, *known_times], time_of


def _each(flags: Iterable[bool]) -> Flags:
    return np.fromiter(flags, dtype=bool)
