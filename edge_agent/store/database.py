"""Opening a site's SQLite file, and telling a damaged one from a full disk."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from edge_agent.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = 0x46644373  # "FdCs"
_WAIT_FOR_LOCK_SECONDS = 3
# A plain error from statements that are known to be right means that a table has gone.
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR}

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS intervals (
    start INTEGER NOT NULL, step_seconds INTEGER NOT NULL, unit TEXT NOT NULL,
    load REAL, temperature REAL, dew_point REAL, humidity REAL, irradiance REAL,
    temperature_forecast REAL, dew_point_forecast REAL, humidity_forecast REAL, irradiance_forecast REAL,
    PRIMARY KEY (start, step_seconds)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS forecasts (origin INTEGER PRIMARY KEY, model TEXT NOT NULL, digest BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class StoreError(InputError):
    """The store cannot be used just now."""


class StoreDamaged(StoreError):
    pass


@contextmanager
def transaction(path: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection for one piece of work, so that a hundred sites hold no files or caches open.

    SQLite's default journal syncs at each commit, so what is committed survives a power cut.
    """
    try:
        if write:
            path.parent.mkdir(parents=True, exist_ok=True)
        target = path if write or path.exists() else ":memory:"
        with closing(sqlite3.connect(target, _WAIT_FOR_LOCK_SECONDS, isolation_level=None)) as connection:
            _check_format(connection, path)
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _DAMAGE:
            raise damaged(path, error) from None
        raise _unusable(path, error) from None
    except OSError as error:
        raise _unusable(path, error.strerror) from None
    except (
        ValueError,
        TypeError,
        IndexError,
    ) as error:  # SQLite has no checksums, so damage can show in a value
        raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> StoreDamaged:
    return StoreDamaged(
        f"{path}: the history is damaged ({cause}). `edge-agent run` sets it aside and starts a new one, "
        "which `edge-agent backfill` can fill."
    )


def _unusable(path: Path, cause: object) -> StoreError:
    return StoreError(f"{path}: cannot use the history ({cause}). Check free space and permissions.")


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == 0:
        connection.executescript(_SCHEMA)
    elif connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise damaged(path, "it is not feedercast's")
    elif version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: history format {version} is newer than this version reads (up to {FORMAT_VERSION}). "
            "Upgrade feedercast on this machine."
        )
