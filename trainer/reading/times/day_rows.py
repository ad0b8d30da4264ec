"""Tables with a row a day and a column an interval, or the other way round, turned into a row an interval."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from edge_agent.times import DAY
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind, kind_of
from trainer.reading.cells.headings import unit_in
from trainer.reading.cells.table import Column, Table, as_cells
from trainer.reading.cells.times_of_day import time_of_day
from trainer.reading.times.time_columns import time_role

VALUES = "values"  # what --column calls the cells of such a table
_MIN_INTERVALS = 23
_NUMBERED = re.compile(r"(\D*)(\d{1,4})(\D*)")
_CLOCK_TIME = re.compile(r"\d\d?(?:[:.]\d\d|\s?[AP]M|-\d)(?:[\d:.\s\u2013-]|[AP]M)*", re.IGNORECASE)


def as_interval_rows(table: Table) -> Table:
    roles = {time_role(column) for column in table.columns[:12] if not re.search(r"\d", column.name)}
    days = [column for column in table.columns if kind_of(column.name) is Kind.DATE]
    if len(days) > 1 and not {"timestamp", "date"} & roles:
        return _melted(table, days, "date", [column.name for column in days], "")
    if {"timestamp", "time", "hour"} & roles:
        return table
    timed = {one: match[0].strip() for one in table.columns if (match := _CLOCK_TIME.search(one.name))}
    if len(timed) >= _MIN_INTERVALS:
        first, *_, last = labels = list(timed.values())
        times = time_of_day(first), time_of_day(last)
        if times[0] and times[1] and times[0].seconds % DAY and not times[1].seconds:
            labels[-1] = "24:00"
        return _melted(table, list(timed), "time", labels, next(iter(timed)).name.replace(first, ""))
    if "period" in roles:
        return table
    families: dict[str, dict[Column, str]] = {}
    for column in table.columns:
        if match := _NUMBERED.fullmatch(column.name):
            around = f"{match[1]} {re.sub(r'(?i)^ ?([abx*]|dst)$', '', match[3])}".strip()
            families.setdefault(around.lower(), {})[column] = match[2]
    around, numbered = max(families.items(), key=lambda family: len(family[1]), default=("", {}))
    if len(numbered) < _MIN_INTERVALS or around == "#":
        return table
    labels = list(numbered.values())
    role = "time" if int(labels[-1]) >= 2300 else "hour" if len(labels) <= 25 else "period"
    return _melted(table, list(numbered), role, labels, around)


def _melted(table: Table, spread: Sequence[Column], role: str, labels: list[str], shared_words: str) -> Table:
    def is_kept(column: Column) -> bool:
        summarises = column.kind is Kind.NUMBER and (
            column.heading.role or column.heading.words & vocabulary.TOTAL
        )
        return column not in spread and not summarises

    by_row = np.repeat(np.arange(len(table)), len(spread))
    by_column = np.tile(np.arange(len(spread)), len(table))
    if role == "date":  # keep the readings in the order of time
        order = np.argsort(by_column, kind="stable")
        by_row, by_column = by_row[order], by_column[order]
    melted = replace(table, columns=list(filter(is_kept, table.columns))).take(by_row)
    positions = by_column * len(table) + by_row
    typed = [column.typed for column in spread if column.typed is not None]
    values = Column(
        VALUES,
        spread[0].position,
        pa.concat_arrays([column.cells for column in spread]).take(positions),
        "\n".join(filter(None, [unit_in(spread[0].name, spread[0].detail), _telling(shared_words)])),
        np.concatenate(typed)[positions] if typed else None,
    )
    when = Column(role, 0, as_cells(labels).take(by_column), shared_words if role == "hour" else "")
    return replace(melted, columns=[*melted.columns, when, values])


def _telling(words: str) -> str:
    return words if len(words.strip("_ ")) > 2 else ""
