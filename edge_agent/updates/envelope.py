"""A signed update, as it travels: signature, format line, JSON line, and in format 1 the model file.

In format 2 the JSON line gives the model's SHA-256, and the file follows in pieces.
Every format starts with a signature over all the rest, so nothing is parsed before it is known to be trusted.
"""

import hashlib
from collections.abc import Callable
from typing import Annotated, NamedTuple

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from edge_agent.messages.fields import Sha256
from edge_agent.updates.keys import SIGNATURE_BYTES, TrustedKeys
from edge_agent.updates.refusal import ModelRefused, RefusalReason

WHOLE, IN_PIECES = 1, 2
FORMAT_VERSION = IN_PIECES
LARGEST_UPDATE_BYTES = 8 * 1024 * 1024


class UpdateHeader(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, protected_namespaces=())  # allows `model_format`

    site: str
    signed_at: AwareDatetime
    daily: str | None = None  # the name of the daily model that it replaces


class PiecesHeader(UpdateHeader):
    sha256: Sha256
    size: Annotated[int, Field(gt=0)]
    pieces: Annotated[int, Field(gt=0)]
    model_format: int


class Update(NamedTuple):
    id: str
    key: str  # the signer's fingerprint
    header: UpdateHeader
    sha256: str  # the model's
    model: bytes | None  # None while it is still in pieces


def update_id(message: bytes) -> str:
    """What an answer calls the message, be it an update or not."""
    return hashlib.sha256(message).hexdigest()


def seal(header: UpdateHeader, model: bytes, sign: Callable[[bytes], bytes]) -> bytes:
    """With a PiecesHeader, `model` is empty."""
    version = IN_PIECES if isinstance(header, PiecesHeader) else WHOLE
    signed = b"\n".join([_format_line(version), header.model_dump_json().encode(), model])
    return sign(signed) + signed


def check_size(size: int) -> None:
    if size > LARGEST_UPDATE_BYTES:
        raise ModelRefused(
            RefusalReason.TOO_LARGE,
            f"the update has {size:,} bytes, and the limit is {LARGEST_UPDATE_BYTES:,}. "
            "Train a smaller model, or copy the file by hand.",
        )


def unseal(message: bytes, trusted: TrustedKeys) -> Update:
    check_size(len(message))
    key = trusted.signer(message)
    if key is None:
        raise ModelRefused(
            RefusalReason.UNTRUSTED,
            f"it is not signed by a trusted key ({', '.join(trusted.fingerprints)}), or was changed on the "
            "way. Sign it with one of those, or add the key's .pub file to trusted_keys.",
        )
    try:
        format_line, header, model = message[SIGNATURE_BYTES:].split(b"\n", 2)
        if format_line == _format_line(WHOLE):
            sha256 = hashlib.sha256(model).hexdigest()
            return Update(update_id(message), key, UpdateHeader.model_validate_json(header), sha256, model)
        if format_line == _format_line(IN_PIECES):
            in_pieces = PiecesHeader.model_validate_json(header)
            check_size(in_pieces.size)
            return Update(update_id(message), key, in_pieces, in_pieces.sha256, None)
    except ValueError:
        pass
    raise ModelRefused(
        RefusalReason.UNKNOWN_FORMAT,
        f"its update format is not {WHOLE} or {IN_PIECES}. Upgrade feedercast on the gateway.",
    )


def _format_line(version: int) -> bytes:
    """Being signed, the words also keep anything else that the key has signed from passing as an update."""
    return b"feedercast-update %d" % version
