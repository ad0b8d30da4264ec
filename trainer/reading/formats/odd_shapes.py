"""Tables whose times must first be put together: on its side, with AM and PM apart, or with none."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edge_agent.errors import InputError
from trainer.reading.cells.cells import Kind, kind_of
from trainer.reading.cells.table import Column, Table, as_cells
from trainer.reading.read_report import flag
from trainer.reading.zones import find_clock

_MAX_TURNED_ROWS = 50


def turned_upright(table: Table) -> Table:
    """A row of dates over a row of times: each row is a column, with its heading in front."""
    if len(table) > _MAX_TURNED_ROWS or len(table.columns) < 4:
        return table
    rows = [*table.above, *zip(*(one.cells.to_pylist() for one in table.columns), strict=True)]
    kinds = [{kind_of(cell) for cell in row[1:]} - {Kind.EMPTY} for row in rows]
    if {Kind.DATE} not in kinds or {Kind.TIME} not in kinds or Kind.DATE in (kind_of(row[0]) for row in rows):
        return table
    first, length = min(kinds.index({Kind.DATE}), kinds.index({Kind.TIME})), len(table.columns) - 1
    if kinds.count({Kind.TIME}) > 2:  # a column a day, with times down each
        return table
    padded = [[*row, *[""] * length][: length + 1] for row in rows[first:]]
    columns = [Column(row[0] or f"#{at}", at, as_cells(row[1:])) for at, row in enumerate(padded, 1)]
    lines = np.arange(2, length + 2)
    return replace(table, columns=columns, lines=lines, above=rows[:first], title_rows=first, is_turned=True)


def with_given_times(table: Table) -> Table:
    """Rows are evenly spaced in real time, across a change of the clock too. An empty line is a gap."""
    text, minutes = table.options.given["first_time"], table.options.given.get("interval", "")
    if not minutes.isdecimal() or not 1 <= int(minutes) <= 60:
        cure = table.cure("interval", "15")
        raise InputError(f"--first-time needs the minutes from row to row, 1 to 60, as in {cure}.")
    try:
        first = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag('first_time', text)} is not a time such as 2024-07-01T00:00.") from None
    clock = find_clock(table.options.given["clock"]) if "clock" in table.options.given else table.options.zone
    if not (first.tzinfo or clock):
        raise InputError(f"{flag('first_time', text)} has no offset. Pass --timezone or --clock.")
    places = (table.lines - table.lines[0]) // max(np.gcd.reduce(np.diff(table.lines), initial=0), 1)
    instants = int(first.replace(tzinfo=first.tzinfo or clock).timestamp()) + places * 60 * int(minutes)
    texts = np.datetime_as_string(instants.astype("datetime64[s]"), timezone="UTC")
    return replace(table, columns=[*table.columns, Column("--first-time", 0, pa.array(texts, pa.string()))])


def with_halves_joined(table: Table) -> Table:
    """A column of AM and PM becomes part of the times before it."""
    columns = list(table.columns[:1])
    for column in table.columns[1:]:
        is_half = column.kind is Kind.WORD and {text.upper() for text in column.sample} <= {"AM", "PM"}
        if is_half and columns[-1].kind in (Kind.DATE, Kind.TIME):
            joined = pc.binary_join_element_wise(columns[-1].cells, column.cells, " ")
            columns[-1] = replace(columns[-1], cells=pc.utf8_trim_whitespace(joined))
        else:
            columns.append(column)
    return replace(table, columns=columns)
