"""The note beside a prepared CSV that records the unit of its load.

The CSV itself has no place for it, since gateways refuse any heading or line that they do not know.
"""

import contextlib
import hashlib
import json
from pathlib import Path

from edge_agent.system.files import write_atomically
from edge_agent.units import LOAD_UNITS


def note_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.unit")


def write_unit_note(path: Path, content: bytes, unit: str) -> None:
    write_atomically(note_path(path), json.dumps(_note(content, unit)).encode() + b"\n")


def noted_unit(path: Path, content: bytes) -> str | None:
    """The unit, if there is a note for this very content. A file that has changed may be in another."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        note = json.loads(note_path(path).read_bytes())
        if note["unit"] in LOAD_UNITS and note == _note(content, note["unit"]):
            return note["unit"]
    return None


def _note(content: bytes, unit: str) -> dict[str, object]:
    return {"format": 1, "unit": unit, "sha256": hashlib.sha256(content).hexdigest()}
