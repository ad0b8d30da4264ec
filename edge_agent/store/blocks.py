"""A day of one column as bytes: the unit in which intervals are stored.

Eight weeks are a few hundred blocks, which read ten times as fast as a row for each interval. A block says
what it is and carries a checksum, so damage shows, and a whole block is found again in a broken file.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from edge_agent.series import Floats
from edge_agent.store.grid import Grid, is_target
from edge_agent.times import DAY

_MAGIC = b"FdCb"
_SEAL = struct.Struct("<4sI")  # the magic, and the CRC-32 of all that follows
_PLACE = struct.Struct("<iI")  # day, revision
_NAME_BYTES = 24  # the rest of a name that fills these follows the values, and ends in a zero
_COLUMN = struct.Struct(f"<HH{_NAME_BYTES}s4s")  # step, offset, column, unit
_COLUMN_AT = _SEAL.size + _PLACE.size
_VALUES_AT = _COLUMN_AT + _COLUMN.size
_HEAD = struct.Struct(f"<4sIiI{_COLUMN.size}s")  # all three, which is quicker to read
_VALUE = np.dtype("<f8")
_GAP = struct.pack("<d", np.nan)


class StoredColumn(NamedTuple):
    """A column on its grid. Each block has its own, so a new model cannot misread the old history."""

    name: str
    step_seconds: int
    offset_seconds: int
    unit: str  # the site's, for a target; else empty, since weather has one unit and a signal none

    @classmethod
    def of(cls, name: str, grid: Grid) -> Self:
        return cls(name, grid.step_seconds, grid.offset_seconds, grid.unit if is_target(name) else "")

    @property
    def has_long_name(self) -> bool:
        return len(self.name.encode()) >= _NAME_BYTES

    @property
    def key(self) -> str:
        return f"{self.name} {self.step_seconds}+{self.offset_seconds} {self.unit}".strip()


class Block(NamedTuple):
    column: StoredColumn
    day: int  # since 1970, from the grid's first interval of the UTC day
    revision: int  # how often it has been written, which tells it from a stale copy
    content: bytes

    @property
    def start(self) -> int:
        return self.day * DAY + self.column.offset_seconds

    @property
    def values(self) -> Floats:
        """Read-only."""
        return np.frombuffer(self.content, _VALUE)

    def known_starts(self) -> list[int]:
        return (self.start + np.flatnonzero(np.isfinite(self.values)) * self.column.step_seconds).tolist()

    def with_values(self, values: Floats) -> "Block":
        return Block(self.column, self.day, self.revision + 1, values.astype(_VALUE).tobytes())

    def encode(self) -> bytes:
        name, step, offset, unit = self.column
        label = _COLUMN.pack(step, offset, name.encode(), unit.encode())
        sealed = _PLACE.pack(self.day, self.revision) + label + self.content
        if self.column.has_long_name:
            sealed += name.encode()[_NAME_BYTES:] + b"\0"
        return _SEAL.pack(_MAGIC, zlib.crc32(sealed)) + sealed


def empty_block(column: StoredColumn, day: int) -> Block:
    return Block(column, day, 0, _GAP * (DAY // column.step_seconds))


def decode_block(encoded: bytes) -> Block:
    """Raises ValueError if it is damaged."""
    if len(encoded) > _VALUES_AT:
        magic, checksum, day, revision, label = _HEAD.unpack_from(encoded)
        if magic == _MAGIC and checksum == zlib.crc32(encoded[_SEAL.size :]):
            end = _values_end(label)
            return Block(_decode_column(label, encoded[end:]), day, revision, encoded[_VALUES_AT:end])
    raise ValueError("a day's checksum is wrong")


def find_blocks(content: bytes) -> Iterator[Block]:
    """Every whole block in a file's bytes. None is larger than a page, so SQLite never splits one."""
    for match in re.finditer(_MAGIC, content):
        try:
            start = match.start()
            label = content[start + _COLUMN_AT : start + _VALUES_AT]
            end = start + _values_end(label)
            if _decode_column(label, b"").has_long_name:
                end = content.index(0, end) + 1
            yield decode_block(content[start:end])
        except (ValueError, ZeroDivisionError, struct.error):
            continue


def place_of(start: int, step_seconds: int) -> tuple[int, int]:
    """The day of an interval, and its position in that day's block. A grid's offset is under its step."""
    return start // DAY, start % DAY // step_seconds


@lru_cache(maxsize=256)
def _values_end(label: bytes) -> int:
    return _VALUES_AT + DAY // _COLUMN.unpack(label)[0] * _VALUE.itemsize


@lru_cache(maxsize=256)
def _decode_column(label: bytes, rest_of_name: bytes) -> StoredColumn:
    step, offset, name, unit = _COLUMN.unpack(label)
    name, unit = (text.rstrip(b"\0").decode() for text in (name + rest_of_name, unit))
    return StoredColumn(name, step, offset, unit)
