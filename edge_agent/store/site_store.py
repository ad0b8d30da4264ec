"""One site's history on disk. Every row carries its own step and unit, so none can be misread."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from edge_agent.series import COLUMNS, STEPS_SECONDS, Floats, Series
from edge_agent.store.database import StoreError, damaged, transaction
from edge_agent.store.grid import Grid, coarsen
from edge_agent.times import DAY, WEEK
from edge_agent.units import LOAD_UNITS, load_factor

_FORECASTS_KEPT_SECONDS = 5 * WEEK
_UPSERT = f"""
INSERT INTO intervals VALUES (?, ?, ?{", ?" * len(COLUMNS)})
ON CONFLICT (start, step_seconds) DO UPDATE SET
    unit = CASE WHEN excluded.load IS NULL THEN unit ELSE excluded.unit END,
    {", ".join(f"{name} = coalesce(excluded.{name}, {name})" for name in COLUMNS)}
"""
_MEASURED = f"coalesce({', '.join(name for name in COLUMNS if not name.endswith('_forecast'))}) IS NOT NULL"


@dataclass
class Changes:
    """What one commit writes."""

    intervals: dict[int, dict[str, float]] = field(default_factory=dict)  # by start, then by column
    forecasts: dict[int, tuple[str, Floats]] = field(default_factory=dict)  # by origin: model and digest
    state: dict[str, Any] = field(default_factory=dict)


class SiteStore:
    """Any method raises StoreError if the file cannot be used."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def save(self, changes: Changes, grid: Grid) -> None:
        """A gap never replaces a value."""
        with transaction(self.path, write=True) as connection:
            _upsert(connection, changes.intervals.items(), grid)
            connection.executemany(
                "REPLACE INTO forecasts VALUES (?, ?, ?)",
                (
                    (origin, model, digest.astype("<f8").tobytes())
                    for origin, (model, digest) in changes.forecasts.items()
                ),
            )
            for name, value in changes.state.items():
                _write_state(connection, name, value)

    def backfill(self, series: Series, grid: Grid) -> None:
        """All of the series or none of it. A running agent notices, and reads its history again."""
        names = list(series.columns)
        table = np.column_stack([series[name] for name in names])
        rows = (
            (start, dict(zip(names, values.tolist(), strict=True)))
            for start, values in zip(series.instants.tolist(), table, strict=True)
            if np.isfinite(values).any()
        )
        with transaction(self.path, write=True) as connection:
            _upsert(connection, rows, grid)
            _write_state(connection, "backfills", (_read_state(connection, "backfills") or 0) + 1)

    def read(self, start: int, end: int, grid: Grid) -> Series:
        """The span on the grid and in its unit. What cannot be converted exactly is a gap."""
        span = Series(grid.offset_seconds, grid.step_seconds, {}).between(start, end)
        columns = {"load": span["load"]}
        with transaction(self.path) as connection:
            kinds = connection.execute(
                "SELECT DISTINCT step_seconds, start % step_seconds, unit FROM intervals "
                "WHERE start >= ? AND start < ? ORDER BY step_seconds",
                (span.start, span.end),
            ).fetchall()
            for step, offset, unit in kinds:
                if step not in STEPS_SECONDS or not grid.is_tiled_by(step, offset):
                    continue
                rows = _read_rows(connection, span, Grid(step, offset, unit), grid.unit)
                for name, values in coarsen(rows, grid).columns.items():
                    columns[name] = np.where(np.isnan(values), columns.get(name, np.nan), values)
        return span.with_columns(**columns)

    def extent(self) -> tuple[int, int] | None:
        """From the start of the first interval with a reading to the end of the last."""
        with transaction(self.path) as connection:
            query = f"SELECT start, step_seconds FROM intervals WHERE {_MEASURED} ORDER BY start"
            first = connection.execute(f"{query} LIMIT 1").fetchone()
            last = connection.execute(f"{query} DESC LIMIT 1").fetchone()
            return (int(first[0]), int(last[0] + last[1])) if first else None

    def measured_until(self, now: int) -> int:
        """How far beyond `now` the history reaches, which shows a clock to be behind; else `now`.

        A few readings far ahead of the rest are left out: they are from a clock that leapt and came back.
        """
        with transaction(self.path) as connection:
            near, end, later, total = connection.execute(
                "SELECT max(CASE WHEN start < :now + :day THEN start + step_seconds END), "
                f"max(start + step_seconds), total(start >= :now), count(*) FROM intervals WHERE {_MEASURED}",
                {"now": now, "day": DAY},
            ).fetchone()
            return max(now, int(end if later > total / 2 else near or now))

    def unreadable_grids(self, grid: Grid) -> list[Grid]:
        """The steps and units of stored load that `read` cannot give on this grid."""
        with transaction(self.path) as connection:
            query = (
                "SELECT DISTINCT step_seconds, start % step_seconds, unit FROM intervals WHERE load NOTNULL"
            )
            return [
                Grid(step, offset, unit)
                for step, offset, unit in connection.execute(query)
                if step in STEPS_SECONDS
                and (not grid.is_tiled_by(step, offset) or math.isnan(_factor(unit, grid.unit)))
            ]

    def forecasts(self, model: str, start: int, end: int) -> dict[int, Floats]:
        with transaction(self.path) as connection:
            query = "SELECT origin, digest FROM forecasts WHERE model = ? AND origin >= ? AND origin < ?"
            rows = connection.execute(query, (model, start, end))
            return {origin: np.frombuffer(digest, "<f8") for origin, digest in rows}

    def state(self, name: str) -> Any:
        with transaction(self.path) as connection:
            return _read_state(connection, name)

    def prune(self, now: int, keep_seconds: int, step_seconds: int) -> None:
        # Age is counted from a week of rows back, so that a clock that leaps ahead erases nothing.
        margin = min(WEEK, keep_seconds) // step_seconds
        with transaction(self.path, write=True) as connection:
            query = "SELECT start FROM intervals WHERE start < ? ORDER BY start DESC LIMIT 1 OFFSET ?"
            if anchor := connection.execute(query, (now, margin - 1)).fetchone():
                present = min(now, anchor[0] + margin * step_seconds)
                connection.execute("DELETE FROM intervals WHERE start < ?", (present - keep_seconds,))
                cutoff = present - _FORECASTS_KEPT_SECONDS
                connection.execute("DELETE FROM forecasts WHERE origin < ?", (cutoff,))

    def check(self) -> None:
        with transaction(self.path) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(self.path, " ".join(verdict.split()))

    def set_aside(self) -> Path:
        """Rename a damaged file, so that a new one can start and a person can still try to recover it."""
        names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        try:
            if (journal := Path(f"{self.path}-journal")).exists():
                journal.rename(f"{aside}-journal")
            return self.path.rename(aside)
        except OSError as error:
            raise StoreError(
                f"{self.path}: the history is damaged and cannot be renamed ({error.strerror}). Remove it."
            ) from None


def _upsert(
    connection: sqlite3.Connection, rows: Iterable[tuple[int, Mapping[str, float]]], grid: Grid
) -> None:
    # SQLite stores NaN as NULL.
    connection.executemany(
        _UPSERT, ((start, grid.step_seconds, grid.unit, *map(values.get, COLUMNS)) for start, values in rows)
    )


def _read_rows(connection: sqlite3.Connection, span: Series, stored: Grid, unit: str) -> Series:
    rows = (
        "FROM intervals WHERE start >= ? AND start < ? "
        "AND step_seconds = ? AND start % step_seconds = ? AND unit = ?"
    )
    bounds = (span.start, span.end, *stored)
    # Most columns are empty, and a None costs more than a number: so skip those, and send gaps as infinity.
    counts = connection.execute(f"SELECT {', '.join(f'count({name})' for name in COLUMNS)} {rows}", bounds)
    names = [name for name, used in zip(COLUMNS, counts.fetchone(), strict=True) if used or name == "load"]
    cursor = connection.execute(
        f"SELECT start{''.join(f', ifnull({n}, 9e999)' for n in names)} {rows}", bounds
    )
    cells = np.fromiter(chain.from_iterable(cursor), np.float64).reshape(-1, 1 + len(names))
    cells[np.isinf(cells)] = np.nan
    table = np.full((len(names), (span.end - span.start) // stored.step_seconds), np.nan)
    table[:, (cells[:, 0].astype(np.int64) - span.start) // stored.step_seconds] = cells[:, 1:].T
    table[0] *= _factor(stored.unit, unit)
    return Series(span.start, stored.step_seconds, dict(zip(names, table, strict=True)))


def _factor(stored: str, wanted: str) -> float:
    same_quantity = stored in LOAD_UNITS and LOAD_UNITS[stored][0] == LOAD_UNITS[wanted][0]
    return load_factor(stored, wanted) if same_quantity else math.nan


def _read_state(connection: sqlite3.Connection, name: str) -> Any:
    row = connection.execute("SELECT json FROM state WHERE name = ?", (name,)).fetchone()
    return json.loads(row[0]) if row else None


def _write_state(connection: sqlite3.Connection, name: str, value: Any) -> None:
    connection.execute("REPLACE INTO state VALUES (?, ?)", (name, json.dumps(value)))
