"""Opening a site's SQLite file, bringing it up to date, and telling a damaged one from a full disk."""

import secrets
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.store.blocks import Block, decode_block
from edge_agent.store.format_1 import INTERVAL_FIELDS, blocks_of_rows
from edge_agent.store.tables import ROWS, TABLES_SINCE_1, TABLES_SINCE_2, is_sound
from edge_agent.times import DAY

# Format 3 adds long column names. A file stays at 2, which the release before reads, until it holds one.
FORMAT_VERSION, _PLAIN_VERSION = 3, 2
_ALL_TABLES = (*TABLES_SINCE_1, *TABLES_SINCE_2)
_APPLICATION_ID = 0x46644373  # "FdCs"
_OLDEST_SQLITE = (3, 24)  # for upserts
_WAIT_FOR_LOCK_SECONDS = 3
_JOURNAL_KEPT_BYTES = 128 * 1024  # more than an interval's commit needs
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB}
# These come of a damaged table, and of a wrong statement too.
_DAMAGE_OR_BUG = {sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT}
_VALUE_ERRORS = (ValueError, TypeError, IndexError, OverflowError)


class StoreError(InputError):
    """The store cannot be used just now."""


class StoreDamaged(StoreError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path}: the history is damaged ({cause}). `edge-agent run` sets it aside and carries what can "
            "be read into a new one, to which `edge-agent backfill` can add."
        )
        self.cause = str(cause)


@contextmanager
def transaction(path: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection for one piece of work, so that a thousand sites hold no files or caches open.

    An error that damage and a bug could both cause counts as damage only if a check of the file finds some.
    """
    try:
        with _opened(path, write) as connection:
            yield connection
    except (sqlite3.Error, *_VALUE_ERRORS) as error:
        check_file(path, every_row=True)
        raise StoreError(
            f"{path}: cannot use the history, though the file is sound ({error!r}, with SQLite "
            f"{sqlite3.sqlite_version}). That is a fault of feedercast: please report it."
        ) from error


def check_file(path: Path, every_row: bool = False) -> None:
    """Raise StoreDamaged unless its pages and checksums are sound, and with `every_row` all its values."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and the history needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later. Upgrade it."
        )
    try:
        with _opened(path, write=False) as connection:
            (verdict,) = connection.execute("PRAGMA main.integrity_check(1)").fetchone()
            if verdict != "ok":
                raise ValueError(" ".join(verdict.split()))
            if every_row or format_version(connection) > 1:
                deque(read_blocks(connection), maxlen=0)  # which verifies their checksums
            for table, (columns, _) in ROWS.items() if every_row else ():
                rows = connection.execute(f"SELECT {columns} FROM {table}")
                if not all(is_sound(table, row) for row in rows):
                    raise ValueError(f"a row of {table} is garbled")
    except (sqlite3.Error, *_VALUE_ERRORS) as error:
        raise StoreDamaged(path, error) from None


@contextmanager
def _opened(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """Only a write changes a file's format, so looking at the store of an older agent leaves it usable."""
    try:
        if not path.exists():
            if not write:
                with closing(_connect(":memory:")) as connection:
                    _create_tables(connection, *_ALL_TABLES)
                    yield connection
                return
            _create_file(path)
        with closing(_connect(f"{path.absolute().as_uri()}?mode=rw")) as connection:
            if write:
                # A journal that stays spares the card a new file at each commit, and needs no free space.
                connection.execute("PRAGMA journal_mode = PERSIST")
                connection.execute(f"PRAGMA journal_size_limit = {_JOURNAL_KEPT_BYTES}")
                connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if _checked_version(connection, path) == 1:
                _migrate(connection) if write else _add_empty_tables(connection)
            yield connection
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code in _DAMAGE_OR_BUG:
            raise
        raise (StoreDamaged if code in _DAMAGE else unusable)(path, error) from None
    except OSError as error:
        raise unusable(path, error.strerror) from None


def read_blocks(
    connection: sqlite3.Connection, first_day: int = 0, last_day: int = 2**31, backwards: bool = False
) -> Iterator[Block]:
    """In order of time, from a store of any format."""
    order = "DESC" if backwards else "ASC"
    if format_version(connection) == 1:
        query = (
            f"SELECT {INTERVAL_FIELDS} FROM intervals WHERE start >= ? AND start < ? ORDER BY start {order}"
        )
        return blocks_of_rows(connection.execute(query, (first_day * DAY, (last_day + 1) * DAY)))
    query = f"SELECT block FROM days WHERE day BETWEEN ? AND ? ORDER BY day {order}"
    return (decode_block(encoded) for (encoded,) in connection.execute(query, (first_day, last_day)))


def write_blocks(connection: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    for block in blocks:
        connection.execute(
            "INSERT INTO days VALUES (?, ?, ?) ON CONFLICT (day, key) DO UPDATE SET block = excluded.block",
            (block.day, block.column.key, block.encode()),
        )
        if block.column.has_long_name and format_version(connection) < FORMAT_VERSION:
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def format_version(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def remove_file(path: Path) -> None:
    for file in (path, journal_of(path)):
        file.unlink(missing_ok=True)


def journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def unusable(path: Path, cause: object) -> StoreError:
    return StoreError(f"{path}: cannot use the history ({cause}). Check free space and permissions.")


def _connect(target: str) -> sqlite3.Connection:
    return sqlite3.connect(target, timeout=_WAIT_FOR_LOCK_SECONDS, isolation_level=None, uri=True)


def _create_tables(connection: sqlite3.Connection, *tables: str) -> None:
    for table in tables:
        connection.execute(f"CREATE TABLE {table}")


def _create_file(path: Path) -> None:
    """The file appears whole, so an empty one always means that a history was lost."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with closing(_connect(draft.absolute().as_uri())) as connection:
            connection.execute("PRAGMA page_size = 4096")  # the largest block must fit in a page
            connection.execute("BEGIN")
            _create_tables(connection, *_ALL_TABLES)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {_PLAIN_VERSION}")
            connection.execute("COMMIT")
        if not path.exists():
            journal_of(path).unlink(missing_ok=True)
            draft.rename(path)
    finally:
        remove_file(draft)


def _checked_version(connection: sqlite3.Connection, path: Path) -> int:
    version = format_version(connection)
    if version <= 0 or connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise StoreDamaged(path, "it is not feedercast's" if path.stat().st_size else "it is empty")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: history format {version} is newer than this version reads (up to {FORMAT_VERSION}). "
            "Upgrade feedercast on this machine."
        )
    return version


def _migrate(connection: sqlite3.Connection) -> None:
    """Within the caller's transaction, so a power cut or a full disk leaves format 1 whole."""
    _create_tables(connection, *TABLES_SINCE_2)
    write_blocks(connection, read_blocks(connection))
    connection.execute("DROP TABLE intervals")
    connection.execute(f"PRAGMA user_version = {_PLAIN_VERSION}")


def _add_empty_tables(connection: sqlite3.Connection) -> None:
    connection.execute("ATTACH ':memory:' AS newer")
    _create_tables(connection, *(f"newer.{table}" for table in TABLES_SINCE_2))
