"""The public keys that an agent trusts."""

import contextlib
import hashlib
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from edge_agent.errors import InputError
from edge_agent.system.child_process import call_in_child
from edge_agent.system.pacing import TokenBucket
from edge_agent.system.text_file import read_text

T = TypeVar("T")

SIGNATURE_BYTES = 64
_BEGIN = "-----BEGIN "
# `cryptography` holds 8 MiB once it is imported, and a process for it takes a tenth of a second. So rare work
# goes to one, and an agent with many sites, or under a flood, imports it.
_PROCESSES_AT_ONCE, _PROCESSES_A_SECOND = 20, 0.1


def fingerprint(raw_key: bytes) -> str:
    return hashlib.sha256(raw_key).hexdigest()[:16]


def read_public_keys(path: Path) -> list[bytes]:
    """Each as its raw 32 bytes."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
    from cryptography.hazmat.primitives.serialization import load_pem_public_key

    text = read_text(path)
    if "PRIVATE KEY-----" in text:
        raise InputError(
            f"{path} holds a private key, which does not belong on a gateway. Delete it here, "
            "and give the .pub file."
        )
    with contextlib.suppress(ValueError, UnsupportedAlgorithm):
        # A file may hold several, and `cryptography` reads only the first.
        found = [load_pem_public_key((_BEGIN + block).encode()) for block in text.split(_BEGIN)[1:]]
        keys = [key.public_bytes_raw() for key in found if isinstance(key, Ed25519PublicKey)]
        if keys and len(keys) == len(found):
            return keys
    raise InputError(f"{path}: not an Ed25519 public key. Give the whole .pub file of `trainer keygen`.")


def _signing_key(raw_keys: list[bytes], message: bytes) -> bytes | None:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    for key in raw_keys:
        with contextlib.suppress(InvalidSignature):
            Ed25519PublicKey.from_public_bytes(key).verify(
                message[:SIGNATURE_BYTES], message[SIGNATURE_BYTES:]
            )
            return key
    return None


class TrustedKeys:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._processes = TokenBucket(_PROCESSES_A_SECOND, _PROCESSES_AT_ONCE)
        self._keys = list(dict.fromkeys(key for path in paths for key in self._call(read_public_keys, path)))
        self.fingerprints = list(map(fingerprint, self._keys))

    def signer(self, message: bytes) -> str | None:
        """The fingerprint of the trusted key whose signature opens the message and covers all the rest."""
        key = self._call(_signing_key, self._keys, message) if self._keys else None
        return fingerprint(key) if key else None

    def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        if "cryptography" not in sys.modules and self._processes.take(time.monotonic()):
            return call_in_child(function, *arguments)
        return function(*arguments)
