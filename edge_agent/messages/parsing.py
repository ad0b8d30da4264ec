"""Reading messages by their definitions."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import TypeAdapter
from pydantic_core import from_json

Definition = TypeVar("Definition")

_adapter: Callable[[Any], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def read_message(definition: type[Definition], payload: bytes, **assumed: Any) -> Definition | None:
    """None for anything else, such as a cleared topic. The fields in `assumed` may be absent."""
    try:
        return _adapter(definition).validate_python(assumed | from_json(payload))
    except (ValueError, TypeError):
        return None
