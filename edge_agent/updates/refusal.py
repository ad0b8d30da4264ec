"""Why a model was not put to use. Scripts rely on these words."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum

from edge_agent.errors import InputError


class RefusalReason(StrEnum):
    TOO_LARGE = "too_large"
    UNTRUSTED = "untrusted"
    UNKNOWN_FORMAT = "unknown_format"
    WRONG_SITE = "wrong_site"
    REPLAYED = "replayed"
    WITHDRAWN = "withdrawn"
    WRONG_KIND = "wrong_kind"
    WRONG_UNIT = "wrong_unit"
    WRONG_STEP = "wrong_step"
    WRONG_ZONE = "wrong_zone"
    TRIAL_FAILED = "trial_failed"
    INCOMPLETE = "incomplete"
    NOT_STORED = "not_stored"


class ModelRefused(InputError):
    def __init__(self, reason: RefusalReason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@contextmanager
def refused_as(reason: RefusalReason) -> Iterator[None]:
    """Give that reason to any InputError of the block that has none."""
    try:
        yield
    except InputError as error:
        raise error if isinstance(error, ModelRefused) else ModelRefused(reason, str(error)) from None
