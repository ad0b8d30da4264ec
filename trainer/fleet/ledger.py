"""What became of each site, kept beside the models so that a rerun can skip what is unchanged."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from edge_agent import __version__
from edge_agent.system.files import read_bytes, write_atomically


class Entry(BaseModel):
    """A site's row in the result."""

    site: str
    outcome: Literal["trained", "kept", "failed"]  # kept: the current model was no worse, or it is too soon
    skipped: bool = False  # nothing has changed since an earlier run had this outcome
    nmae: float | None = None
    naive_nmae: float | None = None
    current_nmae: float | None = None
    weather: str | None = None
    scored_from: str | None = None
    scored_until: str | None = None
    seconds: float = 0
    sha256: str | None = None  # of the model that is now the site's
    against_sha256: str | None = None  # of the model that it had to beat
    message: str = ""
    notes: tuple[str, ...] = ()
    pulled: str | None = None  # the outcome of fetching its readings in this run
    pull_message: str = ""
    published: str | None = None  # the outcome of sending it to the gateway in this run
    publish_message: str = ""

    @property
    def went_wrong(self) -> bool:
        not_pulled = self.pulled not in (None, "complete")
        return self.outcome == "failed" or not_pulled or self.published in ("refused", "unsent")


class _Record(BaseModel):
    format: Literal[1] = 1
    fingerprint: str
    entry: Entry


def fingerprint(settings: dict[str, Any], files: tuple[Path, ...]) -> str:
    digest = hashlib.sha256(json.dumps([__version__, settings], sort_keys=True, default=str).encode())
    for path in files:
        digest.update(hashlib.sha256(read_bytes(path)).digest())
    return digest.hexdigest()


def sha256_of(path: Path) -> str | None:
    return hashlib.sha256(read_bytes(path)).hexdigest() if path.is_file() else None


class Ledger:
    """A file for each site, so that a run that is cut off loses only the sites in hand."""

    def __init__(self, models: Path) -> None:
        self._folder = models / ".fleet"

    def earlier(self, site: str, inputs: str) -> Entry | None:
        """The last outcome, if it came from the same inputs. An unreadable record only costs a refit."""
        try:
            record = _Record.model_validate_json((self._folder / f"{site}.json").read_bytes())
        except (OSError, ValidationError):
            return None
        return record.entry if record.fingerprint == inputs else None

    def note(self, entry: Entry, inputs: str) -> None:
        self._folder.mkdir(exist_ok=True)
        record = _Record(fingerprint=inputs, entry=entry)
        write_atomically(self._folder / f"{entry.site}.json", record.model_dump_json().encode())

    def note_new_model(self, site: str, sha256: str) -> None:
        self._folder.mkdir(exist_ok=True)
        write_atomically(self._folder / f"{site}.unpublished", sha256.encode())

    def is_unpublished(self, site: str, sha256: str | None) -> bool:
        """Whether this model came out of a run and has not left since, however many runs ago that was."""
        mark = self._folder / f"{site}.unpublished"
        return mark.is_file() and read_bytes(mark).decode(errors="replace") == sha256

    def note_published(self, site: str) -> None:
        (self._folder / f"{site}.unpublished").unlink(missing_ok=True)
