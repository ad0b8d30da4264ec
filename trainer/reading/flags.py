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
        "Say which column holds the load, temperature, timestamp and so on. Repeat a role to add loads or "
        "average thermometers. To apply this flag or one below it to one file, start its value with FILE:.",
    ),
    "signal": ("NAME[=COLUMN]", "Read a signal, such as a price or a plan. A site may have four."),
    "where": ("COLUMN=VALUE", "Keep only these rows, such as one meter's."),
    "stamp": (
        "start|end",
        "Say which end of its interval a time marks. It is the start, unless hours are numbered 1 to 24.",
    ),
    "date_order": ("dmy|mdy|ymd", "Give the order of day, month and year, if the dates leave it open."),
    "temperature_unit": ("C|F|K", "Name the temperature's unit, if its heading does not and it is not C."),
    "wind_unit": ("m/s|km/h|knots|mph", "Name the wind's unit, if its heading does not and it is not m/s."),
    "clock": ("ZONE|+HH:MM", "Name the clock of times that have no offset, if it is not the site's."),
    "sheet": ("NAME", "Read this sheet of a workbook. Repeat it to join sheets."),
    "load_unit": ("UNIT", "Name the load's unit in the file, such as kW or kWh, if its heading does not."),
    "load_kind": ("interval|counter", "Say whether a load value is for one interval or is a running total."),
    "decimal": ("point|comma", "Name the decimal mark, if the numbers leave it open."),
    "encoding": ("NAME", "Name the code page of a text file that is not Unicode, such as cp1250."),
    "missing": ("VALUE", "Treat this word or number as a missing value too."),
    "empty": ("gap|zero", "Say what an empty cell means in one part of the load, if another has a reading."),
    "scale": ("[ROLE=]FACTOR", "Multiply the load, or a role such as temperature, by a number or a column."),
    "first_time": ("TIME", "Give the time of the first row, for a file that has no times."),
    "interval": ("MINUTES", "With --first-time, give the minutes from one row to the next."),
    "add": ("FILE", "Add the load of another feeder from these files. Repeat it for each feeder."),
    "combine": ("sum|highest", "Add a file's load columns (the default), or take the highest phase."),
    "duplicates": ("first|last|mean", "Choose which value counts, if one time has several."),
    "step": (
        "MINUTES",
        "Average the readings onto this step, such as 15. By default the load keeps its own.",
    ),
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
