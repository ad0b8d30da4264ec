"""Commands that take a whole dataclass of flags as one parameter."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def flag_group(name: str) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """A decorator that replaces a typer command's parameter `name` with the fields of its dataclass."""

    def expand(command: Callable[..., Result]) -> Callable[..., Result]:
        own = dict(inspect.signature(command).parameters)
        group = own[name].annotation
        added = inspect.signature(group).parameters

        @functools.wraps(command)
        def gather(**given: Any) -> Result:
            values = group(**{field: given.pop(field) for field in added})
            return command(**given, **{name: values})

        shown = [flag for one in own.values() for flag in (added.values() if one.name == name else [one])]
        gather.__signature__ = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in shown])  # type: ignore[attr-defined]
        gather.__annotations__ = {one.name: one.annotation for one in shown}
        return gather

    return expand
