"""Carrying what can still be read out of a damaged store."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge_agent.store.blocks import Block, find_blocks
from edge_agent.store.database import journal_of, remove_file, transaction, unusable, write_blocks
from edge_agent.store.format_1 import INTERVAL_FIELDS, blocks_of_rows
from edge_agent.store.tables import ROWS, is_sound
from edge_agent.times import WEEK

Row = tuple[Any, ...]

_MAX_COPIES = 3  # the first, which may hold the most, and the latest; more could fill the card
_ALL_TIME = (0, 2**32)  # 1970 to 2106
_TIMED_TABLES = {"forecasts", "readings", "corrections", "published"}  # each has its time first


def rebuild(path: Path) -> Path:
    """Replace a damaged store by one with all that can be read of it, and say where the old file went.

    The old file stays in place until the new one is whole. One that has vanished leaves an empty one.
    """
    draft = path.with_name(f".{path.name}.new")
    try:
        try:
            remove_file(draft)
            with transaction(draft, write=True) as new:
                path.touch()
                _copy(path, new)
            copies = copies_set_aside(path)
            aside = path.rename(f"{path}.damaged-{max(copies, default=0) + 1}")
            journal_of(path).unlink(missing_ok=True)
            draft.rename(path)
            for number in sorted(copies)[1 : 2 - _MAX_COPIES]:
                copies[number].unlink()
        finally:
            remove_file(draft)
    except OSError as error:
        raise unusable(path, f"it is damaged, and cannot be replaced: {error.strerror}") from None
    return aside


def copies_set_aside(path: Path) -> dict[int, Path]:
    """The damaged files of that store, by their number."""
    numbered = ((copy.name.rpartition("-")[2], copy) for copy in path.parent.glob(f"{path.name}.damaged-*"))
    return {int(number): copy for number, copy in numbered if number.isdecimal()}


def _copy(path: Path, new: sqlite3.Connection) -> None:
    write_blocks(new, _newest_blocks(_readable_bytes(path)))
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as old:
        with suppress(sqlite3.Error):
            old.execute("PRAGMA writable_schema = ON")  # else a file that is cut short is refused whole
        tables = {name for (name,) in _rows_until_error(old, "SELECT name FROM sqlite_master")}
        if "intervals" in tables:
            rows = {row[:2]: row for row in _rows_around_damage(old, "intervals", "start", INTERVAL_FIELDS)}
            ordered = sorted((row for row in rows.values() if type(row[0]) is int), key=lambda row: row[0])
            write_blocks(new, blocks_of_rows(ordered))
        for table in tables & _TIMED_TABLES:
            names = ROWS[table][0].split(", ")
            sound = (row for row in _rows_around_damage(old, table, names[0]) if is_sound(table, row))
            new.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(names))})", sound)
        states = _rows_until_error(old, "SELECT name, json FROM state")
        new.executemany("REPLACE INTO state VALUES (?, ?)", (row for row in states if is_sound("state", row)))


def _readable_bytes(path: Path, page_bytes: int = 4096) -> bytes:
    """A worn card refuses single pages."""
    pages = []
    with path.open("rb", buffering=0) as file:
        for position in range(0, path.stat().st_size, page_bytes):
            with suppress(OSError):
                file.seek(position)
                pages.append(file.read(page_bytes))
    return b"".join(pages)


def _newest_blocks(content: bytes) -> list[Block]:
    in_order = sorted(find_blocks(content), key=lambda block: (block.day, block.revision))
    return list({(block.day, block.column): block for block in in_order}.values())


def _rows_around_damage(old: sqlite3.Connection, table: str, key: str, fields: str = "*") -> Iterator[Row]:
    """A scan stops at a bad page. So halve the span down to a week, and read that from both of its ends."""
    query = f"SELECT {fields} FROM {table} WHERE {key} >= ? AND {key} < ? ORDER BY {key}"
    spans = [_ALL_TIME]
    while spans:
        start, end = spans.pop()
        try:
            yield from old.execute(query, (start, end)).fetchall()
        except (sqlite3.Error, ValueError):
            if end - start > WEEK:
                spans += [(start, (start + end) // 2), ((start + end) // 2, end)]
            else:
                yield from _rows_until_error(old, query, start, end)
                yield from _rows_until_error(old, f"{query} DESC", start, end)


def _rows_until_error(old: sqlite3.Connection, query: str, *parameters: int) -> Iterator[Row]:
    with suppress(sqlite3.Error, ValueError):
        yield from old.execute(query, parameters)
