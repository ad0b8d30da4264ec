"""What a channel's numbers are multiplied by: a multiple of its unit, a factor beside it, or --scale."""

import numpy as np

from edge_agent.series import Floats
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.numbers import parse_number, read_numbers
from trainer.reading.cells.table import Column, Table
from trainer.reading.file_options import LOAD_ROLES, POWER_ROLES
from trainer.reading.read_report import listed, quoted
from trainer.reading.times.titles import mentioned_multiplier

_FRACTIONS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)


def scaled(values: Floats, role: str, stated: float, unit: str | None, name: str, table: Table) -> Floats:
    """--scale takes the place of what the file states. So does a --load-unit other than the file's."""
    options, name, is_load = table.options, quoted(name), role in POWER_ROLES
    given = options.scales.get(role, options.scales.get("load") if is_load else None)
    has_other_unit = options.given.get("load_unit", unit) != unit and (
        "load_unit" in options.aimed or not unit
    )
    prefix = "" if is_load else f"{role}="
    scale: float | Floats = stated
    if given and (not (stated > 1 or stated < 1) or "scale" in options.aimed):
        if number := parse_number(given, "point")[0]:
            scale = number
        elif column := next((one for one in table.columns if one.is_called(given)), None):
            scale = _factors(column, table)
        else:
            raise table.refusal(
                f"--scale {quoted(given)} is neither a factor nor one of its columns. "
                f"Give a number other than 0, as in {table.cure('scale', f'{prefix}0.001')}."
            )
    elif role in LOAD_ROLES and has_other_unit and stated != 1:
        table.warn(f"{name} names a multiple of its unit, but --load-unit overrules it.")
        scale = 1.0
    elif np.isnan(stated):
        raise table.refusal(
            f"{name} names a multiplier, and leaves open how it applies. Say what to multiply by, as in "
            f"{table.cure('scale', f'{prefix}0.1')}, or 1 if the values are right as they stand."
        )
    elif is_load:
        scale = stated * _stated_factor(table)
    if np.all(scale == 1):
        return values
    table.tell(f"scale: {name} times {listed((f'{one:g}' for one in np.unique(scale)), 3, 'or')}")
    return tidy(values * scale)


def _stated_factor(table: Table) -> float | Floats:
    """Thousandths and the like are applied. A transformer's ratio may be in the readings already."""
    columns = [one for one in table.columns if one.heading.is_factor and one.kind is Kind.NUMBER]
    column = next((one for one in columns if not one.heading.unit), None)
    factors = _factors(column, table) if column else np.array([mentioned_multiplier(table)])
    known = factors[np.isfinite(factors)]
    if np.isin(known, _FRACTIONS).all() or (column and column.heading.words & vocabulary.EXPONENT):
        return factors
    table.warn(
        f"it gives a multiplier of {known[0]:g}, which is not applied. If the readings do not include it "
        f"yet, pass {table.cure('scale', column.name if column else f'{known[0]:g}')}."
    )
    return 1.0


def _factors(column: Column, table: Table) -> Floats:
    numbers = read_numbers(column, table)[0]
    return 10.0 ** np.clip(numbers, -12, 12) if column.heading.words & vocabulary.EXPONENT else numbers


def tidy(values: Floats) -> Floats:
    """Arithmetic leaves noise in the last digits, which would be written out."""
    largest = np.nanmax(np.abs(values), initial=0)
    return np.round(values, 11 - int(np.log10(largest))) if largest > 1e-30 else values
