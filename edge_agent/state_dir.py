"""The agent's own files in `state_dir`: the lock that admits one agent, and its latest status."""

import contextlib
import json
import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_agent.errors import InputError
from edge_agent.system.folder_lock import folder_lock, is_locked

log = logging.getLogger(__name__)

STATUS_SECONDS = 300  # at most, between two writings of the status
_LONGEST_TICK_SECONDS = 45  # for a round of forecasts, which delays that
_READ_ATTEMPTS = 10


@contextlib.contextmanager
def claim(state_dir: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            held = stack.enter_context(folder_lock(state_dir, wait=False))
            if not held:
                time.sleep(0.2)  # `edge-agent status` holds it for a moment
                held = stack.enter_context(folder_lock(state_dir, wait=False))
        except OSError as error:
            raise InputError(
                f"{state_dir}: cannot use this as state_dir ({error.strerror}). Give a writable folder."
            ) from None
        if not held:
            raise InputError(f"{state_dir} is in use by another agent. Stop it, or change state_dir.")
        yield


def is_claimed(state_dir: Path) -> bool:
    return is_locked(state_dir)


def status_path(state_dir: Path) -> Path:
    return state_dir / "status.json"


def write_status(state_dir: Path, payload: bytes) -> None:
    """In place and not synced: that wears an SD card least, and still works on a full disk."""
    try:
        with os.fdopen(os.open(status_path(state_dir), os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.write(payload.ljust(os.fstat(file.fileno()).st_size))  # blanks cover a longer one's end
    except OSError as error:
        log.error("%s: cannot write the status (%s). Check free space.", state_dir, error.strerror)


def doubt_about_status(state_dir: Path) -> str | None:
    """Why a running agent's status may be out of date."""
    age = time.time() - status_path(state_dir).stat().st_mtime
    if age > STATUS_SECONDS + _LONGEST_TICK_SECONDS:
        cause = "the agent is hung or cannot write it, or the clock has just been set"
        return f"this status is stale, {age / 60:.0f} minutes old: {cause}. See its log."
    if os.name == "posix" and os.statvfs(state_dir).f_flag & os.ST_RDONLY:
        return (
            f"this status may be stale: the disk of {state_dir} is read-only. Check it, and mount it again."
        )
    return None


def read_status(state_dir: Path) -> dict[str, Any]:
    for _ in range(_READ_ATTEMPTS):
        try:
            return json.loads(status_path(state_dir).read_bytes())
        except PermissionError:
            raise InputError(
                f"{state_dir}: no permission to read it. Run this as the agent's user."
            ) from None
        except OSError:
            break
        except ValueError:  # the agent may be in the middle of writing it
            time.sleep(0.1)
    cure = "Check its free space" if is_claimed(state_dir) else "Start the agent with `edge-agent run`"
    raise InputError(f"{state_dir} holds no status. {cure}.")
