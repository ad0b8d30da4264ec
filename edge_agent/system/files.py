"""Reading and writing whole files, with errors a user can act on."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from edge_agent.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Give a readable file.") from None


def lent_copy_of(secret: Path) -> Path:
    """A secret that only root may read is lent to a service by systemd's LoadCredential=, under its name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    is_closed = os.path.exists(secret) and not os.access(secret, os.R_OK)  # noqa: PTH110 (Path's can raise)
    return (
        Path(folder, secret.name) if folder and is_closed and Path(folder, secret.name).exists() else secret
    )


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad output path before the work starts, not after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name to write to.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write in {path.parent}. Choose another folder.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input, and would be overwritten. Choose another name.")


def write_atomically(
    path: Path, content: bytes | Iterable[bytes], mode: int = 0o666, follow_link: bool = True
) -> None:
    """Leave either the old file or the whole new one, even after a power cut. A symbolic link stays one."""
    parts = [content] if isinstance(content, bytes) else content
    target = Path(os.path.realpath(path)) if follow_link else path
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        if path.is_char_device() or path.is_fifo():  # /dev/stdout and pipes must not be replaced
            with path.open("wb") as file:
                file.writelines(parts)
            return
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Check the folder, its permissions and free space."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()


def _sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
