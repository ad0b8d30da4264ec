"""A table's channels: its columns of numbers, or its tags, each with its times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from edge_agent.errors import InputError
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.headings import Heading, plain, read_heading, unit_in
from trainer.reading.cells.table import Column, Rows, Table, distinct
from trainer.reading.columns.meters import (
    is_quality,
    is_unit,
    meter_columns,
    names_meters,
    rows_where,
    several_meters,
)
from trainer.reading.file_options import VALUE_ROLES, FileOptions
from trainer.reading.formats.legends import with_legend
from trainer.reading.formats.odd_shapes import turned_upright, with_given_times
from trainer.reading.formats.stray_rows import report_untimed, with_footnotes, without_repeats_and_totals
from trainer.reading.load_units import FILE_UNITS
from trainer.reading.read_report import ReadReport, flag, listed, quoted
from trainer.reading.times.conventions import Conventions, settle_conventions
from trainer.reading.times.day_rows import as_interval_rows
from trainer.reading.times.half_days import check_whole_days, with_halves_joined
from trainer.reading.times.moments import plain_numbers
from trainer.reading.times.time_columns import find_time_columns, in_parallel, time_role
from trainer.reading.times.timeline import Timeline, read_timeline
from trainer.reading.times.titles import names_zone

_FLOW_WORDS = vocabulary.IMPORT | vocabulary.EXPORT | vocabulary.OUTFLOW | vocabulary.TARIFF


@dataclass(frozen=True, eq=False)
class FileChannel:
    name: str
    heading: Heading
    column: Column
    siblings: Sequence[Column]  # all the table's columns of numbers
    table: Table
    timeline: Timeline
    conventions: Conventions
    key: Column | None = None  # the column of tags, if this channel is one of several tags
    rows: Rows | None = None  # and that tag's rows

    def is_called(self, name: str) -> bool:
        return plain(name) == plain(self.name) or (self.key is None and self.column.is_called(name))


def channels_of(table: Table, options: FileOptions, report: ReadReport) -> list[FileChannel]:
    report.tell(
        table.place,
        f"rows: {len(table):,}" + (f", after {table.title_rows} of title" if table.title_rows else ""),
    )
    table = with_footnotes(without_repeats_and_totals(turned_upright(table), report))
    table = with_legend(table, options)
    has_dates = {"timestamp", "date", "year"} & {time_role(column) for column in table.columns[:50]}
    if "first_time" in options.given and has_dates and "first_time" in options.aimed:
        raise InputError(f"{table.place}: has dates of its own. Leave out --first-time and --interval.")
    if "first_time" in options.given and len(table) and not has_dates:
        table = with_given_times(table, options)
    table = rows_where(table, options, report)
    if not len(table):
        raise InputError(f"{table.place}: no rows are left to read. Check the file, and --where.")
    blocks = in_parallel(as_interval_rows(with_halves_joined(table)), options)
    return [channel for block in blocks for channel in _block_channels(block, options, report)]


def _block_channels(table: Table, options: FileOptions, report: ReadReport) -> list[FileChannel]:
    times = find_time_columns(table, options)
    timeline = read_timeline(table, times, options)
    timed = np.isfinite(timeline.wall)
    time_columns = list(times.by_role.values())
    form = f" ({timeline.form})" if timeline.form else ""
    report.tell(table.place, f"time: {listed(column.name for column in time_columns)}{form}")
    report_untimed(table, timed, time_columns, report)
    if not timed.any():
        raise InputError(
            f"{table.place}: found no times under {listed(column.name for column in time_columns)}. "
            f"Name their column with {options.cure('column', 'timestamp=NAME')}."
        )
    if not timed.all():
        table, timeline = table.keep(timed), timeline.take(np.flatnonzero(timed))
    check_whole_days(timeline, table)
    timeline, conventions = settle_conventions(timeline, times, table, options, report)

    taken = {column.position for column in time_columns}
    named = [name for role in VALUE_ROLES for name in options.columns.get(role, ())]
    asked = [column for column in table.columns if any(map(column.is_called, named))]
    others = [
        one for one in table.columns if one.position not in taken and (one in asked or not time_role(one))
    ]
    values = [column for column in others if column in asked or _holds_values(column)]
    values = values or [one for one in others if one.kind is Kind.NUMBER and not is_quality(one)][-1:]
    keys = meter_columns([column for column in others if column not in asked], values, timeline.wall, options)
    values = [column for column in values if column not in keys]
    labels = [
        column for column in others if is_unit(column) or (column.kind is Kind.WORD and names_meters(column))
    ]
    channels = [
        FileChannel(one.name, one.heading, one, values, table, timeline, conventions) for one in values
    ]
    main = [one for one in channels if one.heading.role != "other"]
    if len(main) > 1:
        main = [one for one in main if one.heading.role] + plainest_values(main)
        main = [one for one in main if set(one.column.sample) != {"0"} or one.heading.role] or main
    if not keys:
        return [
            _labelled(one, labels if main == [one] else _units_beside(one.column, labels)) for one in channels
        ]
    if len(main) != 1 or main[0].column in asked:
        raise several_meters(keys[0], table, options)
    return _by_tag(main[0], keys, labels, options)


def plainest_values(channels: Sequence[FileChannel]) -> list[FileChannel]:
    """The channels headed "Value" or the like, which says nothing of what they measure."""
    generic = [one for one in channels if not one.heading.role and one.heading.words & vocabulary.ANY_VALUE]
    return [one for one in generic if one.heading.words <= vocabulary.ANY_VALUE] or generic


def _holds_values(column: Column) -> bool:
    words = column.heading.words
    if column.heading.is_factor and not column.heading.unit:
        return False
    if column.heading.role and not is_quality(column) and not is_unit(column):
        # Words under "Load" are for the user to explain, unless the column is a label such as "Load zone".
        return column.kind is not Kind.WORD or any(text[:1].isdigit() for text in column.sample)
    if column.kind is Kind.EMPTY:
        return bool(words) and words <= vocabulary.ANY_VALUE
    counts_rows = bool((np.diff(plain_numbers(column.cells[:20])) == 1).all())
    is_an_id = len(set(column.sample)) == 1 and column.sample[0].isdigit() and len(column.sample[0]) > 5
    labels_rows = (
        is_an_id
        or names_meters(column)
        or is_quality(column)
        or names_zone(column)
        or counts_rows
        or is_unit(column)
    )
    return column.kind is Kind.NUMBER and not labels_rows


def _by_tag(
    channel: FileChannel, keys: Sequence[Column], labels: Sequence[Column], options: FileOptions
) -> list[FileChannel]:
    tags, which = distinct(keys[0].cells)
    for other in keys[1:]:
        if len(np.unique(distinct(other.cells)[1].astype(np.int64) * len(tags) + which)) > len(tags):
            raise several_meters(keys[0], channel.table, options)
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    tagged = [
        replace(channel, name=tag, key=keys[0], rows=rows) for tag, rows in zip(tags, groups, strict=True)
    ]
    return [_labelled(one, [*keys, *labels]) for one in tagged]


def _units_beside(column: Column, labels: Sequence[Column]) -> list[Column]:
    """Among several columns of numbers, a column of units is for the one before it, or else for the load."""
    units = [label for label in labels if is_unit(label)]
    following = [label for label in units if label.position == column.position + 1]
    of_load = len(units) == 1 and unit_in("", units[0].sample[0]) in FILE_UNITS
    if of_load:
        return units if column.heading.role in (None, "load") and not column.heading.unit else []
    return following


def _labelled(channel: FileChannel, labels: Sequence[Column]) -> FileChannel:
    """Under a heading such as "Value", a tag's name or a column of units says what the numbers are."""
    details, name = [channel.table.meaning(channel.name)] if channel.key else [], channel.name
    for label in labels:
        cells = label.cells if channel.rows is None else label.cells.take(channel.rows)
        texts = [text for text in cells.unique().to_pylist() if text]
        if is_unit(label) and len({unit_in("", text) for text in texts}) > 1:
            channel = replace(channel, column=_with_units(channel.column, label, texts, channel.table))
        if texts and is_unit(label):
            details.append(texts[0])
        elif len(texts) == 1 and not channel.column.heading.role:
            details.append(texts[0])
            name = texts[0] if channel.key is None and read_heading(texts[0]).role else name
        elif len(texts) == 1 and label is channel.key:  # under "kWh", a tag says only which flow it is
            details += sorted(read_heading(texts[0]).words & _FLOW_WORDS)
    return replace(channel, name=name, heading=channel.column.heading_with(*details))


def _with_units(column: Column, units: Column, texts: Sequence[str], table: Table) -> Column:
    """Where the unit changes from row to row, each cell gets its own."""
    if len({text.lower().lstrip("kmg") for text in texts}) > 1 or unit_in("", texts[0]) not in FILE_UNITS:
        raise InputError(
            f"{table.place}: {quoted(units.name)} is {listed(texts)} in different rows. "
            f"Keep one, as in {flag('where', f'{units.name}={texts[0]}')}, or put each in a file of its own."
        )
    joined = pc.binary_join_element_wise(column.cells, units.cells, "")
    return replace(
        column, cells=pc.if_else(pc.match_substring_regex(column.cells, r"\d$"), joined, column.cells)
    )
