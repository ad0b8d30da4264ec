"""What the command lines of both programs have in common."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

import typer
from typer.core import TyperCommand, TyperOption

from edge_agent.errors import InputError, printable

Command = TypeVar("Command", bound=Callable[..., Any])


class CommandLine(typer.Typer):
    """Plain help, plain errors, and no flag that is silently overruled by its own repeat."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            add_completion=False,
            no_args_is_help=True,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
            **settings,
        )

    def command(self, name: str | None = None, **settings: Any) -> Callable[[Command], Command]:
        return super().command(name, cls=_StrictCommand, **settings)


class _StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # The parser keeps only a flag's last value, unless the flag is one that may be repeated.
        lenient = copy.copy(self)
        lenient.params = [copy.copy(parameter) for parameter in self.params]
        single = [
            one
            for one in lenient.params
            if isinstance(one, TyperOption) and not (one.multiple or one.is_flag)
        ]
        for option in single:
            option.multiple = True
        given = lenient.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            values = given.get(option.name or "")
            if isinstance(values, list) and len(set(values)) > 1:
                first, second, *_ = (printable(str(value)) for value in dict.fromkeys(values))
                raise InputError(
                    f'{max(option.opts, key=len)} takes one value, and is given as "{first}" and as '
                    f'"{second}". Keep one, or run the command once for each.'
                )
        return super().parse_args(ctx, args)
