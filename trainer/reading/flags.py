"""The reader's command-line flags, shared by every command that takes data files."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from trainer.reading.options import FLAG_NAMES, ReadOptions, step_minutes

Result = TypeVar("Result")

# Each flag as (what follows it, its help).
_FLAGS = {
    "column": (
        "ROLE=NAME",
        "Which column holds the load, temperature, timestamp and so on. Repeat a role to add loads or "
        "average thermometers. Start this or a later reading flag's value with FILE: to aim it at one file.",
    ),
    "signal": ("NAME[=COLUMN]", "A number that is known ahead, such as a price or a plan. Up to four."),
    "where": ("COLUMN=VALUE", "Keep only these rows, such as one meter's."),
    "stamp": (
        "start|end",
        "Which end of its interval a time marks. Default: start; end for hours numbered 1 to 24.",
    ),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year, where the dates leave it open."),
    "temperature_unit": ("C|F|K", "The unit of temperatures whose heading names none. Default: C."),
    "wind_unit": ("m/s|km/h|knots|mph", "The unit of wind speeds whose heading names none. Default: m/s."),
    "clock": ("ZONE|+HH:MM", "The clock of times that have no offset. Default: the site's zone."),
    "sheet": ("NAME", "The sheet of a workbook to read. Repeat it to join sheets."),
    "load_unit": ("UNIT", "The unit of the load in the file, such as kW or kWh, if its heading names none."),
    "load_kind": ("interval|counter", "Whether each load value is for its own interval or a running total."),
    "decimal": ("point|comma", "The decimal mark, where the numbers leave it open."),
    "encoding": ("NAME", "The code page of a text file that is not Unicode, such as cp1250."),
    "missing": ("VALUE", "One more word or number that stands for a missing value."),
    "empty": ("gap|zero", "What an empty cell means in one part of the load, while another has a reading."),
    "scale": ("[ROLE=]FACTOR", "Multiply the load, or a role such as temperature, by a number or a column."),
    "first_time": ("TIME", "The time of the first row, in a file that has no times."),
    "interval": ("MINUTES", "The minutes from row to row, with --first-time."),
    "add": ("FILE", "These files hold another feeder, whose load is added. Repeat it for each feeder."),
    "combine": ("sum|highest", "Add a file's load columns, or take the highest, as of phases. Default: sum."),
    "duplicates": ("first|last|mean", "What to do with different values for one time."),
    "step": ("MINUTES", "Average the readings onto this step, as in 15 or 15m. Default: the load's own."),
}
_SINGLE: dict[str, Any] = {"duplicates": str | None, "step": str | None}


def with_read_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace a typer command's `reading: ReadOptions` parameter with the reader's flags."""
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    parameters = own + [_parameter(name) for name in FLAG_NAMES]

    @functools.wraps(command)
    def with_flags(*arguments: Any, **keywords: Any) -> Result:
        given = {name: keywords.pop(f"reading_{name}", None) for name in FLAG_NAMES}
        values: Any = {name: one if name in _SINGLE else tuple(one or ()) for name, one in given.items()}
        if values["step"] is not None:
            values["step"] = step_minutes(values["step"], "--step")
        keywords.setdefault("reading", ReadOptions(**values))
        return command(*arguments, **keywords)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(name: str) -> inspect.Parameter:
    metavar, help_text = _FLAGS[name]
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=help_text, show_default=False)
    kind = _SINGLE.get(name, list[str] | None)
    return inspect.Parameter(
        f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )
