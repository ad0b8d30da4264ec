"""A lock on a folder, which ends with the process that holds it."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

try:
    import fcntl
except ImportError:  # Windows, where `trainer demo` runs an agent
    HAS_FLOCK = False
else:
    HAS_FLOCK = True

_LONGEST_WAIT_SECONDS = 600


@contextlib.contextmanager
def folder_lock(folder: Path, wait: bool) -> Iterator[bool]:
    """Gives whether it is held. Raises OSError for a folder that cannot be opened."""
    with (_with_flock if HAS_FLOCK else _with_sqlite)(folder, wait) as held:
        yield held


def is_locked(folder: Path) -> bool:
    try:
        with _with_flock(folder, False, shared=True) if HAS_FLOCK else _with_sqlite(folder, False) as held:
            return not held
    except OSError:
        return False


@contextlib.contextmanager
def _with_flock(folder: Path, wait: bool, shared: bool = False) -> Iterator[bool]:
    """On the folder itself, so it needs no free space."""
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        held = False
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(handle, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
    finally:
        os.close(handle)


@contextlib.contextmanager
def _with_sqlite(folder: Path, wait: bool) -> Iterator[bool]:
    """SQLite knows how each system locks a file."""
    path = folder / "lock"
    path.touch()
    with contextlib.closing(sqlite3.connect(path, timeout=_LONGEST_WAIT_SECONDS if wait else 0)) as database:
        held = False
        with contextlib.suppress(sqlite3.OperationalError):
            database.execute("BEGIN IMMEDIATE")
            held = True
        yield held
