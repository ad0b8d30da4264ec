"""A site's `models` folder: a copy of each current and previous model, and the record of which is which.

A copy is written before the record that names it, and each is replaced whole. So a power cut at any moment
leaves the old state or the new one.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from edge_agent.errors import InputError
from edge_agent.messages.fields import Sha256
from edge_agent.system.files import read_bytes, write_atomically
from edge_agent.system.folder_lock import folder_lock

FORMAT_VERSION = 1


class StoredModel(BaseModel):
    sha256: Sha256
    source: Literal["file", "update"]
    signed_at: AwareDatetime | None = None


class Slot(BaseModel):
    """One model of the config: `model`, or an entry of `daily_models`."""

    current: StoredModel
    previous: StoredModel | None = None
    file_sha256: Sha256 | None  # of the config's file when `current` was chosen; any other is newer


class Accepted(BaseModel):
    update: Sha256
    signed_at: AwareDatetime


class UpdateAttempt(BaseModel):
    """Written before a model is opened, since a retained one that kills the agent would do so for ever."""

    update: Sha256
    starts: int = 0
    failure: str | None = None


class UpdateHistory(BaseModel):
    """The updates to one model."""

    newest: dict[str, Accepted] = {}  # by the fingerprint of the key
    trial: UpdateAttempt | None = None


class Record(BaseModel):
    format: int = FORMAT_VERSION
    slots: dict[str, Slot] = {}
    updates: dict[str, UpdateHistory] = {}  # under "model", or "daily/" and the model's name

    @staticmethod
    def target(daily: str | None) -> str:
        return "model" if daily is None else f"daily/{daily}"

    def put(self, slot: str, kept: StoredModel, file_sha256: str | None) -> None:
        """Make a model the current one, and the one that it replaces the previous."""
        old = self.slots.get(slot)
        previous = (old.previous if kept.sha256 == old.current.sha256 else old.current) if old else None
        self.slots[slot] = Slot(current=kept, previous=previous, file_sha256=file_sha256)

    def withdrawn(self, slot: str, daily: str | None) -> list[str]:
        """The updates that were accepted here, and then undone."""
        if slot not in self.slots or not (history := self.updates.get(self.target(daily))):
            return []
        current = self.slots[slot].current.signed_at
        return [one.update for one in history.newest.values() if not current or one.signed_at > current]


class RecordDamaged(InputError):
    pass


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class ModelStore:
    """Any method raises InputError if the disk fails it."""

    def __init__(self, site_folder: Path) -> None:
        self.folder = site_folder / "models"
        self.record_path = self.folder / "updates.json"

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """`edge-agent rollback` writes here too."""
        with contextlib.ExitStack() as stack:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(folder_lock(self.folder, wait=True))
            except OSError as error:
                raise InputError(
                    f"{self.folder}: cannot write here ({error.strerror}). Check free space and permissions."
                ) from None
            yield

    def stamp(self) -> tuple[int, int] | None:
        """Changes whenever the record is written."""
        try:
            found = self.record_path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns

    def read(self) -> Record:
        if self.stamp() is None:
            return Record()
        content = read_bytes(self.record_path)
        try:
            version = json.loads(content)["format"]
            if version <= FORMAT_VERSION:
                return Record.model_validate_json(content)
        except (ValueError, KeyError, TypeError, RecursionError):
            raise RecordDamaged(
                f"{self.record_path} is damaged, so the config's files are used. Publish the model again."
            ) from None
        raise InputError(
            f"{self.record_path}: format {version} is newer than this version reads. "
            "Upgrade feedercast on this machine, or remove the file."
        )

    def write(self, record: Record) -> None:
        """Also clears away the copies that it does not name, and drafts that a power cut left."""
        self._write(self.record_path, record.model_dump_json(indent=2).encode() + b"\n")
        named = [kept for slot in record.slots.values() for kept in (slot.current, slot.previous) if kept]
        wanted = {self._copy_path(kept.sha256) for kept in named}
        with contextlib.suppress(OSError):
            for path in {*self.folder.glob("*.onnx"), *self.folder.glob(".*.part")} - wanted:
                path.unlink()

    def set_record_aside(self) -> None:
        with contextlib.suppress(OSError):
            self.record_path.replace(self.record_path.with_name("updates.json.damaged"))

    def keep(self, content: bytes) -> None:
        self._write(self._copy_path(sha256_of(content)), content)

    def content_of(self, kept: StoredModel, configured: Path | None) -> bytes:
        """The model's bytes, from the config's file if that still holds them, or else from its copy."""
        copy = self._copy_path(kept.sha256)
        for path in filter(None, (configured, copy)):
            with contextlib.suppress(OSError):
                if sha256_of(content := path.read_bytes()) == kept.sha256:
                    return content
        raise InputError(f"{copy} is damaged or missing. Publish the model again.")

    def _copy_path(self, sha256: str) -> Path:
        return self.folder / f"{sha256}.onnx"

    def _write(self, path: Path, content: bytes) -> None:
        write_atomically(path, content, follow_link=False)  # root may write here, in the agent's folder
        # After `sudo edge-agent rollback`, the agent's own user must still read it.
        if os.name == "posix" and os.geteuid() == 0:
            with contextlib.suppress(OSError):
                owner = self.folder.stat()
                os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
