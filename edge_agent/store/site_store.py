"""One site's history on disk."""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge_agent.quantities import QUANTITIES, declared, quantity_of
from edge_agent.series import Floats, Series
from edge_agent.store.blocks import Block, StoredColumn, empty_block, place_of
from edge_agent.store.changes import StoreChanges
from edge_agent.store.database import check_file, read_blocks, transaction, write_blocks
from edge_agent.store.grid import Grid, coarsen
from edge_agent.store.pruning import prune
from edge_agent.times import DAY
from edge_agent.units import LOAD_UNITS, load_factor


class Correction(NamedTuple):
    """A stored value that late readings have changed."""

    start: int
    name: str
    earlier: float  # NaN where there was a gap


class SiteStore:
    """Any method raises StoreError if the file cannot be used."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def save(self, changes: StoreChanges, grid: Grid) -> None:
        """All of the changes, or none."""
        with transaction(self.path, write=True) as connection:
            for day, columns in groupby(sorted(changes.days), lambda key: key[0]):
                _update_day(connection, day, {name: changes.days[day, name] for _, name in columns}, grid)
            if changes.corrected:
                _correct(connection, changes.corrected, grid)
            connection.executemany("REPLACE INTO readings VALUES (?, ?)", changes.readings.items())
            connection.executemany(
                "REPLACE INTO forecasts VALUES (?, ?, ?)",
                (
                    (origin, model, digest.astype("<f8").tobytes())
                    for origin, (model, digest) in changes.forecasts.items()
                ),
            )
            published = ((*key, body) for key, body in changes.published.items())
            connection.executemany("REPLACE INTO published VALUES (?, ?, ?, ?)", published)
            connection.executemany(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET json = excluded.json",
                ((name, json.dumps(value)) for name, value in changes.state.items()),
            )

    def backfill(self, series: Series, grid: Grid) -> None:
        """All of the series or none of it. A gap never replaces a value."""
        changes = StoreChanges()
        changes.add_series(series)
        self.save(changes, grid)

    def read(self, start: int, end: int, grid: Grid, with_parts: bool = False) -> Series:
        """The span on the grid and in its unit. What cannot be converted exactly is a gap.

        `with_parts` adds the columns `load.1`, `load.2`, ... of a load that is a sum.
        """
        span = Series(grid.offset_seconds, grid.step_seconds, {}).between(start, end)
        by_column: dict[StoredColumn, list[Block]] = defaultdict(list)
        with transaction(self.path) as connection:
            for block in read_blocks(connection, span.start // DAY, (span.end - 1) // DAY):
                by_column[block.column].append(block)
        columns: dict[str, Floats] = {}
        for column in sorted(by_column, key=lambda column: column.step_seconds):  # the coarsest stands
            name = column.name
            if (with_parts or quantity_of(name)) and grid.is_tiled_by(
                column.step_seconds, column.offset_seconds
            ):
                values = _on_grid(by_column[column], span, grid)
                if name in columns:
                    np.copyto(columns[name], values, where=np.isfinite(values))
                elif not np.isnan(values).all():
                    columns[name] = values
        return span.with_columns(**{name: columns[name] for name in (*declared(columns), *columns)})

    def corrections(self, start: int, end: int, grid: Grid) -> list[Correction]:
        """What late readings have changed within the span, in the order in which they did."""
        with transaction(self.path) as connection:
            rows = connection.execute(
                "SELECT start, name, unit, earlier FROM corrections WHERE start >= ? AND start < ? "
                "AND step_seconds = ? AND start % step_seconds = ? ORDER BY number, start",
                (start, end, grid.step_seconds, grid.offset_seconds),
            )
            return [
                Correction(at, name, math.nan if earlier is None else earlier * _factor(unit, grid.unit))
                for at, name, unit, earlier in rows
            ]

    def extent(self) -> tuple[int, int] | None:
        """From the start of the first interval with a reading to the end of the last."""
        with transaction(self.path) as connection:
            first = _first_day_measured(read_blocks(connection))
            last = _first_day_measured(read_blocks(connection, backwards=True))
        return (min(first)[0], max(end for _, end in last)) if first else None

    def measured_until(self, now: int) -> int:
        """How far beyond `now` the history reaches, which shows a clock to be behind; else `now`.

        A few readings far ahead of the rest are left out: they are from a clock that leapt and came back.
        """
        sensed = [name for name, quantity in QUANTITIES.items() if not quantity.feed_is_enough]
        with transaction(self.path) as connection:
            later = {span for span in _measured(read_blocks(connection, now // DAY), sensed) if span[1] > now}
            near = max((end for start, end in later if start < now + DAY), default=now)
            furthest = max((end for _, end in later), default=now)
            if furthest > near and len(later) > len(set(_measured(read_blocks(connection), sensed))) / 2:
                return furthest
            return near

    def unreadable_grids(self, grid: Grid) -> list[Grid]:
        """The steps and units of stored load that `read` cannot give on this grid."""
        with transaction(self.path) as connection:
            loads = (block for block in read_blocks(connection) if block.column.name == "load")
            stored = {Grid(*block.column[1:]) for block in loads if np.isfinite(block.values).any()}
        return [
            one
            for one in sorted(stored)
            if not grid.is_tiled_by(one.step_seconds, one.offset_seconds)
            or math.isnan(_factor(one.unit, grid.unit))
        ]

    def readings(self, start: int, end: int) -> dict[int, bytes]:
        with transaction(self.path) as connection:
            query = "SELECT start, body FROM readings WHERE start >= ? AND start < ?"
            return dict(connection.execute(query, (start, end)))

    def forecasts(self, model: str, start: int, end: int) -> dict[int, Floats]:
        with transaction(self.path) as connection:
            query = "SELECT origin, digest FROM forecasts WHERE model = ? AND origin >= ? AND origin < ?"
            rows = connection.execute(query, (model, start, end))
            return {origin: np.frombuffer(digest, "<f8") for origin, digest in rows}

    def published(self, kind: str, start: int, end: int) -> list[bytes]:
        """The messages of that kind that start within the span, by start and then by their time of issue."""
        return list(self.published_by_key(kind, start, end).values())

    def published_by_key(self, kind: str, start: int, end: int) -> dict[tuple[int, str, int], bytes]:
        with transaction(self.path) as connection:
            rows = connection.execute(
                "SELECT start, issued_at, body FROM published WHERE start >= ? AND start < ? AND kind = ? "
                "ORDER BY start, issued_at",
                (start, end, kind),
            )
            return {(at, kind, issued_at): body for at, issued_at, body in rows}

    def published_extent(self) -> tuple[int, int] | None:
        """The first and the last start of a published message."""
        with transaction(self.path) as connection:
            query = "SELECT (SELECT min(start) FROM published), (SELECT max(start) FROM published)"
            first, last = connection.execute(query).fetchone()
            return None if first is None else (int(first), int(last))

    def state(self, name: str) -> Any:
        with transaction(self.path) as connection:
            row = connection.execute("SELECT json FROM state WHERE name = ?", (name,)).fetchone()
            return json.loads(row[0]) if row else None

    def prune(self, now: int, keep_seconds: int) -> None:
        with transaction(self.path, write=True) as connection:
            prune(connection, now, keep_seconds)

    def check(self) -> None:
        check_file(self.path)


def _update_day(connection: sqlite3.Connection, day: int, columns: dict[str, Floats], grid: Grid) -> None:
    """NaN leaves a stored value as it is, and infinity makes a gap of it."""
    stored = {block.column: block for block in read_blocks(connection, day, day)}
    for name, values in columns.items():
        column, given = StoredColumn.of(name, grid), ~np.isnan(values)
        block = stored.get(column) or empty_block(column, day)
        changed = [
            block.with_values(np.where(given, np.where(np.isinf(values), np.nan, values), block.values))
        ]
        # An interval has one value, so the one in an earlier unit goes.
        for other in stored.values():
            if other.column[:3] == column[:3] and other is not block:
                changed.append(other.with_values(np.where(given, np.nan, other.values)))
        write_blocks(connection, changed)


def _correct(connection: sqlite3.Connection, corrected: dict[tuple[int, str], float], grid: Grid) -> None:
    for day, keys in groupby(sorted(corrected), lambda key: key[0] // DAY):
        # Numbers need only order the corrections of intervals that one row of a coarser file can share.
        query = "SELECT ifnull(max(number), 0) + 1 FROM corrections WHERE start >= ? AND start < ?"
        (number,) = connection.execute(query, ((day - 1) * DAY, (day + 2) * DAY)).fetchone()
        stored = {block.column: block.values for block in read_blocks(connection, day, day)}
        columns: dict[str, Floats] = defaultdict(lambda: np.full(DAY // grid.step_seconds, np.nan))
        for start, name in keys:
            column, value = StoredColumn.of(name, grid), corrected[start, name]
            position = place_of(start, grid.step_seconds)[1]
            columns[name][position] = math.inf if math.isnan(value) else value
            if quantity_of(name):
                earlier = float(stored[column][position]) if column in stored else None
                row = (start, number, name, grid.step_seconds, column.unit, earlier)
                connection.execute("INSERT INTO corrections VALUES (?, ?, ?, ?, ?, ?)", row)
        _update_day(connection, day, columns, grid)


def _on_grid(blocks: list[Block], span: Series, grid: Grid) -> Floats:
    """One column's blocks as the values of the span."""
    name, step, _, unit = column = blocks[0].column
    first_day, by_day = span.start // DAY, {block.day: block.content for block in blocks}
    gap = empty_block(column, 0).content
    content = b"".join([by_day.get(day, gap) for day in range(first_day, (span.end - 1) // DAY + 1)])
    first = place_of(span.start, step)[1]
    values = np.frombuffer(content, "<f8")[first : first + (span.end - span.start) // step]
    return coarsen(Series(span.start, step, {name: values * _factor(unit, grid.unit)}), grid)[name]


def _measured(blocks: Iterable[Block], names: Container[str] = QUANTITIES) -> Iterator[tuple[int, int]]:
    """The start and end of each interval with a reading."""
    for block in blocks:
        if block.column.name in names:
            yield from ((start, start + block.column.step_seconds) for start in block.known_starts())


def _first_day_measured(blocks: Iterable[Block]) -> list[tuple[int, int]]:
    days = (list(_measured(of_day)) for _, of_day in groupby(blocks, lambda block: block.day))
    return next(filter(None, days), [])


def _factor(stored: str, wanted: str) -> float:
    if not stored:
        return 1.0
    same_quantity = stored in LOAD_UNITS and LOAD_UNITS[stored][0] == LOAD_UNITS[wanted][0]
    return load_factor(stored, wanted) if same_quantity else math.nan
