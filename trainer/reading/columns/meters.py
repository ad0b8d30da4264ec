"""Tables that hold several meters or tags, told apart by a column."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pyarrow.compute as pc

from edge_agent.errors import InputError
from edge_agent.series import Flags, Floats
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.headings import plain, read_heading, unit_in
from trainer.reading.cells.missing import means_missing
from trainer.reading.cells.table import Column, Rows, Table, as_flags, distinct
from trainer.reading.file_options import FileOptions
from trainer.reading.read_report import counted, flag, listed, quoted
from trainer.reading.times.moments import plain_numbers
from trainer.reading.units import POWER_UNITS

_BAD_QUALITY = r"(?i)^(bad|invalid|error|fault|fail|comm|missing|not.?connected|ungültig|gestört)"


def rows_where(table: Table) -> Table:
    for name, wanted in table.options.where.items():
        for column in [column for column in table.columns if column.is_called(name)][:1]:
            texts, which = distinct(column.cells)
            spellings = [_comparable(text) for text in texts]
            for value in wanted:
                if _comparable(value) not in spellings and (table.options.alone or len(wanted) == 1):
                    raise table.refusal(
                        f"no row has {quoted(value)} under {quoted(column.name)}. "
                        f"Give --where one of {listed(filter(None, texts))}."
                    )
            kept = np.isin(np.array(spellings, dtype=object), [_comparable(value) for value in wanted])[which]
            table.tell(
                f"rows: {kept.sum():,} of {len(table):,}, where {quoted(column.name)} is {listed(wanted)}"
            )
            table = table.keep(kept)
    return table


def _comparable(text: str) -> str:
    """A spreadsheet may have turned meter 007 into 7 or 7.0."""
    return plain(text).removesuffix(".0").lstrip("0") if text[:1].isdigit() else plain(text)


def names_meters(column: Column) -> bool:
    words = column.heading.words
    return bool(words) and words <= vocabulary.METER | vocabulary.METER_FILLERS


def is_quality(column: Column) -> bool:
    return bool(column.heading.words & vocabulary.QUALITY)


def is_unit(column: Column) -> bool:
    """By its heading, or because every cell names a unit of load, as "Active import (kWh)" does."""
    texts = {text for text in column.sample if not means_missing(text)}
    is_headed = bool(column.heading.words & vocabulary.UNIT)
    if column.kind is not Kind.WORD:  # "0.1 kWh" under "Unit"
        return is_headed and bool(column.heading.unit) and len(texts) == 1 and column.sample[0][-1].isalpha()
    names_units = all(unit_in(text) in POWER_UNITS and not re.search(r"\d", text) for text in texts)
    return is_headed or (names_units and not names_meters(column))


def meter_columns(
    others: Sequence[Column], values: Sequence[Column], wall: Floats, options: FileOptions
) -> list[Column]:
    """The columns whose cells say whose reading a row is, where there is more than one."""
    keys = []
    repeats = len(wall) - len(np.unique(wall)) if others and (np.diff(wall) <= 0).any() else 0
    for column in others:
        heading = column.heading
        if is_quality(column) or heading.is_factor or (column.kind is Kind.NUMBER and heading.role):
            continue
        if not 1 < (count := pc.count_distinct(column.cells).as_py()) <= len(wall) / 2:
            continue
        texts, which = distinct(column.cells)
        if len(set(map(_comparable, texts))) == 1:
            continue
        if any(map(column.is_called, options.where)) and _follow_one_another(which, wall):
            continue
        by_heading = (names_meters(column) and heading.words & vocabulary.METER) or (
            count == 2 and column not in values and heading.words & vocabulary.DIRECTION and not heading.role
        )
        by_repeats = (
            repeats > len(wall) / 5
            and (column not in values or (column is not values[-1] and _are_whole(column)))
            and not options.duplicates
            and len(wall) - len(np.unique(np.round(wall) * count + which)) < repeats / 10
        )
        by_cells = column.kind is Kind.WORD and (
            _name_flows(texts, options) or _levels_differ(which, wall, values)
        )
        if by_heading or by_repeats or by_cells:
            keys.append(column)
    return sorted(keys, key=lambda column: (is_unit(column), not names_meters(column)))


def _name_flows(texts: Sequence[str], options: FileOptions) -> bool:
    """Rows for only the register that runs never collide. Some are exports, or --column names them."""
    asked = [plain(name) for role in ("load", "export") for name in options.columns.get(role, ())]
    is_asked = any(
        name.strip("*") and fnmatchcase(plain(text), name) for name in asked for text in texts[:50]
    )
    return is_asked or len({read_heading(text).may_be_export for text in texts[:50] if text}) > 1


def _are_whole(column: Column) -> bool:
    return all(text.isdigit() for text in column.sample) and not column.heading.words & vocabulary.ANY_VALUE


def _follow_one_another(which: Rows, wall: Floats) -> bool:
    """As when a meter was replaced."""
    return np.count_nonzero(np.diff(which[np.argsort(wall, kind="stable")])) <= which.max()


def _levels_differ(which: Rows, wall: Floats, values: Sequence[Column]) -> bool:
    """Tags logged at different instants never collide, but mixed up they jump about."""
    in_time = np.argsort(wall, kind="stable")
    if len(values) != 1 or np.mean(np.diff(which[in_time]) != 0) < 0.25:
        return False
    numbers = plain_numbers(pc.utf8_ltrim(values[0].cells, "-"))
    mixed, apart = (np.abs(np.diff(numbers[order])) for order in (in_time, np.lexsort((wall, which))))
    return bool(np.nansum(mixed) > 3 * np.nansum(apart))


def several_meters(key: Column, table: Table) -> InputError:
    names = [name for name in distinct(key.cells)[0] if name]
    return table.refusal(
        f"holds several meters: {quoted(key.name)} is {listed(names)}. "
        f"Choose one, as in {table.cure('where', f'{key.name}={names[0]}')}."
    )


def marked_bad(value: Column, values: Sequence[Column], table: Table) -> Flags:
    """The rows that quality columns condemn: the one after this value, or all, if they are all its own."""
    qualities = [column for column in table.columns if is_quality(column) and column not in values]
    following = [column for column in qualities if column.position == value.position + 1]
    bad = np.zeros(len(table), dtype=bool)
    for column in qualities if len(qualities) == 1 or len(values) == 1 else following:
        texts, which = distinct(column.cells)
        if "192" in texts:  # OPC's code for good; those below 64 are bad
            bad |= plain_numbers(column.cells) < 64
        else:
            bad |= as_flags(pc.match_substring_regex(column.cells, _BAD_QUALITY))
        if len(kept := np.unique(which[~bad])) > 1:
            usual = texts[np.bincount(which).argmax()]
            table.tell(
                f"quality: rows marked {listed((texts[at] for at in kept), 5)} are all kept "
                f"({flag('where', f'{column.name}={usual}')} keeps one kind)"
            )
        if bad.any():
            table.tell(f"dropped: {counted(bad.sum(), 'row')} that {quoted(column.name)} marks bad")
    return bad
