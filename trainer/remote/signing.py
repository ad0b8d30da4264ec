"""Signing keys, as PEM files that OpenSSL reads too, and signing a model for a site."""

import hashlib
import os
import stat
from datetime import UTC, datetime
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge_agent.errors import InputError
from edge_agent.system.files import check_writable, write_atomically
from edge_agent.system.text_file import read_text
from edge_agent.updates.envelope import PiecesHeader, UpdateHeader, seal
from edge_agent.updates.keys import fingerprint

SigningKey = Ed25519PrivateKey


def write_key_pair(private_path: Path, public_path: Path) -> str:
    """The new key's fingerprint."""
    for path in (private_path, public_path):
        check_writable(path)
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and gateways may trust its key. Choose another name.")
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    write_atomically(private_path, private, mode=0o600)
    try:
        write_atomically(public_path, public)
    except InputError:
        private_path.unlink()
        raise
    return fingerprint(key.public_key().public_bytes_raw())


def read_signing_key(path: Path | None) -> SigningKey:
    if path is None:
        raise InputError("a model must be signed. Give --key NAME.key; `trainer keygen -o NAME` makes one.")
    text = read_text(path)
    try:
        key = serialization.load_pem_private_key(text.encode(), password=None)
    except TypeError:
        raise InputError(
            f"{path} has a passphrase. Give --key <(openssl pkey -in FILE), which asks for it."
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        what = "a public key" if "BEGIN PUBLIC KEY" in text else "not an Ed25519 private key"
        raise InputError(f"{path} is {what}. Give the whole .key file of `trainer keygen`.")
    mode = path.stat().st_mode
    # Its group may read it: that is how systemd's LoadCredential= shows a file to one service.
    if os.name == "posix" and stat.S_ISREG(mode) and mode & stat.S_IROTH:
        raise InputError(f"{path} can be read by every user of this machine. Run chmod 600 on it.")
    return key


def sign_model(
    model: bytes, site: str, key: SigningKey, daily: str | None = None, signed_at: datetime | None = None
) -> bytes:
    return seal(
        UpdateHeader(site=site, signed_at=signed_at or datetime.now(UTC), daily=daily), model, key.sign
    )


def sign_pieces(
    model: bytes, model_format: int, pieces: int, site: str, key: SigningKey, daily: str | None = None
) -> bytes:
    """The message that announces a model in so many pieces, and vouches for them."""
    header = PiecesHeader(
        site=site,
        signed_at=datetime.now(UTC),
        daily=daily,
        sha256=hashlib.sha256(model).hexdigest(),
        size=len(model),
        pieces=pieces,
        model_format=model_format,
    )
    return seal(header, b"", key.sign)
