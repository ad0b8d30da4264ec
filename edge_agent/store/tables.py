"""The tables of a store, and what a sound row of each is."""

import json
from typing import Any

TABLES_SINCE_1 = (
    "forecasts (origin INTEGER PRIMARY KEY, model TEXT NOT NULL, digest BLOB NOT NULL)",
    "state (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
)
TABLES_SINCE_2 = (
    "days (day INTEGER, key TEXT, block BLOB, PRIMARY KEY (day, key))",
    "readings (start INTEGER PRIMARY KEY, body BLOB)",
    "corrections (start INTEGER, number INTEGER, name TEXT, step_seconds INTEGER, unit TEXT, earlier REAL, "
    "PRIMARY KEY (start, number, name)) WITHOUT ROWID",
    "published (start INTEGER, kind TEXT, issued_at INTEGER, body BLOB, "
    "PRIMARY KEY (start, kind, issued_at))",
)
# Each table's columns, and their types.
ROWS: dict[str, tuple[str, tuple[Any, ...]]] = {
    "forecasts": ("origin, model, digest", (int, str, bytes)),
    "state": ("name, json", (str, str)),
    "days": ("day, key, block", (int, str, bytes)),
    "readings": ("start, body", (int, bytes)),
    "corrections": (
        "start, number, name, step_seconds, unit, earlier",
        (int, int, str, int, str, float | None),
    ),
    "published": ("start, kind, issued_at, body", (int, str, int, bytes)),
}


def is_sound(table: str, row: tuple[Any, ...]) -> bool:
    """SQLite keeps no checksums, so damage may show only in a value."""
    _, types = ROWS[table]
    if len(row) != len(types) or not all(map(isinstance, row, types)):
        return False
    if table == "state":
        try:
            json.loads(row[1])
        except ValueError:
            return False
    return table != "forecasts" or len(row[2]) % 8 == 0
