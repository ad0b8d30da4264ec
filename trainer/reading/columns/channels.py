"""A table's channels: its columns of numbers, or its tags, each with its times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.headings import Heading, plain, read_heading, unit_in
from trainer.reading.cells.missing import means_missing
from trainer.reading.cells.table import Column, Rows, Table, distinct
from trainer.reading.columns import meters
from trainer.reading.columns.meters import is_quality, is_unit, names_meters
from trainer.reading.file_options import TIME_ROLES, is_signal
from trainer.reading.formats.legends import with_legend
from trainer.reading.formats.odd_shapes import turned_upright, with_given_times, with_halves_joined
from trainer.reading.formats.stray_rows import report_untimed, with_footnotes, without_repeats_and_totals
from trainer.reading.read_report import flag, listed, quoted
from trainer.reading.times.conventions import Conventions, settle_conventions
from trainer.reading.times.day_rows import as_interval_rows
from trainer.reading.times.moments import Timeline, plain_numbers
from trainer.reading.times.time_columns import find_time_columns, in_parallel, time_role
from trainer.reading.times.timeline import check_whole_days, read_timeline
from trainer.reading.times.titles import names_zone
from trainer.reading.units import FILE_UNITS, POWER_UNITS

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


def channels_of(table: Table) -> list[FileChannel]:
    table.tell(f"rows: {len(table):,}" + (f", after {table.title_rows} of title" if table.title_rows else ""))
    table = with_footnotes(without_repeats_and_totals(turned_upright(table)))
    table = with_legend(table)
    if "first_time" in table.options.given:
        if not {"timestamp", "date", "year"} & {time_role(column) for column in table.columns[:50]}:
            table = with_given_times(table) if len(table) else table
        elif "first_time" in table.options.aimed:
            raise table.refusal("has dates of its own. Leave out --first-time and --interval.")
    table = meters.rows_where(table)
    if not len(table):
        raise table.refusal("no rows are left to read. Check the file, and --where.")
    blocks = in_parallel(as_interval_rows(with_halves_joined(table)))
    return [channel for block in blocks for channel in _block_channels(block)]


def _block_channels(table: Table) -> list[FileChannel]:
    times = find_time_columns(table)
    timeline = read_timeline(table, times)
    timed = np.isfinite(timeline.wall)
    time_columns = list(times.by_role.values())
    form = f" ({timeline.form})" if timeline.form else ""
    table.tell(f"time: {listed(column.name for column in time_columns)}{form}")
    report_untimed(table, timed, time_columns)
    if not timed.any():
        raise table.refusal(
            f"found no times under {listed(column.name for column in time_columns)}. "
            f"Name their column with {table.cure('column', 'timestamp=NAME')}."
        )
    if not timed.all():
        table, timeline = table.keep(timed), timeline.take(np.flatnonzero(timed))
    check_whole_days(timeline, table)
    timeline, conventions = settle_conventions(timeline, times, table)

    options = table.options
    named = [name for role, names in options.columns.items() if role not in TIME_ROLES for name in names]
    asked = [one for one in table.columns if any(map(one.is_called, [*named, *options.signals]))]
    asked += [one for one in table.columns if is_signal(one.name)]
    others = [one for one in table.columns if one in asked or not time_role(one)]
    others = [one for one in others if one.position not in {time.position for time in time_columns}]
    values = [column for column in others if column in asked or _holds_values(column)]
    values = values or [one for one in others if one.kind is Kind.NUMBER and not is_quality(one)][-1:]
    unasked = [one for one in others if one not in asked]
    keys = meters.meter_columns(unasked, values, timeline.wall, options)
    values = [column for column in values if column not in keys]
    labels = [one for one in others if is_unit(one) or (one.kind is Kind.WORD and names_meters(one))]
    channels = [
        FileChannel(one.name, one.heading, one, values, table, timeline, conventions) for one in values
    ]
    main = [one for one in channels if one.heading.role != "other"]
    main = [one for one in main if one.heading.role not in ("reactive", "wind_speed")] or main
    if len(main) > 1:
        main = [one for one in main if one.heading.role] + plainest_values(main)
        main = [one for one in main if set(one.column.sample) != {"0"} or one.heading.role] or main
    if not keys:
        return [
            _labelled(one, labels if main == [one] else _units_beside(one.column, labels)) for one in channels
        ]
    if len(main) != 1 or main[0].column in asked:
        raise meters.several_meters(keys[0], table)
    return _by_tag(main[0], keys, labels)


def plainest_values(channels: Sequence[FileChannel]) -> list[FileChannel]:
    """The channels headed "Value" or the like, which says nothing of what they measure."""
    generic = [one for one in channels if not one.heading.role and one.heading.words & vocabulary.ANY_VALUE]
    return [one for one in generic if one.heading.words <= vocabulary.ANY_VALUE] or generic


def _holds_values(column: Column) -> bool:
    words = column.heading.words
    if column.is_factor:
        return False
    if column.heading.role and not is_quality(column) and not is_unit(column):
        # Words under "Load" are for the user to explain, unless the column is a label such as "Load zone".
        return column.kind is not Kind.WORD or any(text[:1].isdigit() for text in column.sample)
    if column.kind is Kind.EMPTY:
        return bool(words) and words <= vocabulary.ANY_VALUE
    counts_rows = bool((np.diff(plain_numbers(column.cells[:20])) == 1).all())
    is_an_id = len(set(column.sample)) == 1 and column.sample[0].isdigit() and len(column.sample[0]) > 5
    labels_rows = any(says(column) for says in (names_meters, is_quality, names_zone, is_unit))
    return column.kind is Kind.NUMBER and not (is_an_id or counts_rows or labels_rows)


def _by_tag(channel: FileChannel, keys: Sequence[Column], labels: Sequence[Column]) -> list[FileChannel]:
    tags, which = distinct(keys[0].cells)
    for other in keys[1:]:
        if len(np.unique(distinct(other.cells)[1].astype(np.int64) * len(tags) + which)) > len(tags):
            raise meters.several_meters(keys[0], channel.table)
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    tagged = (replace(channel, name=tag, key=keys[0], rows=groups[at]) for at, tag in enumerate(tags))
    return [_labelled(one, [*keys, *labels]) for one in tagged]


def _units_beside(column: Column, labels: Sequence[Column]) -> list[Column]:
    """Among several columns of numbers, a column of units is for the one before it, or else for the load."""
    units = [label for label in labels if is_unit(label)]
    if len(units) == 1 and unit_in("", units[0].sample[0]) in FILE_UNITS:
        return units if column.heading.role in (None, "load") and not column.heading.unit else []
    return [label for label in units if label.position == column.position + 1]


def _labelled(channel: FileChannel, labels: Sequence[Column]) -> FileChannel:
    """Under a heading such as "Value", a tag's name or a column of units says what the numbers are."""
    details, name = [channel.table.meaning(channel.name)] if channel.key else [], channel.name
    for label in labels:
        cells = label.cells if channel.rows is None else label.cells.take(channel.rows)
        texts = [text for text in cells.unique().to_pylist() if not means_missing(text)]
        if is_unit(label) and len({unit_in("", text) for text in texts}) > 1:
            channel = replace(channel, column=_with_units(channel.column, label, texts, channel.table))
        if texts and is_unit(label):
            details.append(texts[0])
        elif len(texts) == 1 and not channel.column.heading.role:
            details += texts if len(texts[0]) > 1 else []  # meter A is not in amperes
            name = texts[0] if channel.key is None and read_heading(texts[0]).role else name
        elif len(texts) == 1 and label is channel.key:  # under "kWh", a tag says only which flow it is
            details += sorted(read_heading(texts[0]).words & _FLOW_WORDS)
    return replace(channel, name=name, heading=channel.column.heading_with(*details))


def _with_units(column: Column, units: Column, texts: Sequence[str], table: Table) -> Column:
    """Where the unit changes from row to row, each cell gets its own."""
    if len({text.lower().lstrip("kmg") for text in texts}) > 1 or unit_in("", texts[0]) not in POWER_UNITS:
        raise table.refusal(
            f"{quoted(units.name)} is {listed(texts)} in different rows. "
            f"Keep one, as in {flag('where', f'{units.name}={texts[0]}')}, or put each in a file of its own."
        )
    joined = pc.binary_join_element_wise(column.cells, units.cells, "")
    is_number = pc.match_substring_regex(column.cells, r"\d$")
    return replace(column, cells=pc.if_else(is_number, joined, column.cells))
