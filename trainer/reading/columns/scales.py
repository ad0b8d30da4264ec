"""What a channel's numbers are multiplied by: a multiple of its unit, a factor beside it, or --scale."""

import re

import numpy as np

from edge_agent.series import Floats
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.headings import words_of
from trainer.reading.cells.numbers import parse_number, read_numbers
from trainer.reading.cells.table import Column, Table
from trainer.reading.file_options import LOAD_ROLES, POWER_ROLES
from trainer.reading.read_report import listed, quoted
from trainer.reading.times.titles import mentioned_multiplier

_FACTOR_WORDS = vocabulary.FACTOR_OF_COLUMN | vocabulary.SCALE
_NOT_POSITIVE = r"[-\u2212(]\d.*|\d.*-|0([.,]0+)?"
_FRACTIONS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)


def scaled(values: Floats, role: str, stated: float, unit: str | None, name: str, table: Table) -> Floats:
    """--scale takes the place of what the file states. So does a --load-unit other than the file's."""
    options, own, name = table.options, _own_factor(name, table), quoted(name)
    given = options.scales.get(role, options.scales.get("load") if role in POWER_ROLES else None)
    has_other_unit = role in LOAD_ROLES and options.given.get("load_unit", unit) != unit
    prefix = "" if role in LOAD_ROLES else f"{role}="
    scale: float | Floats = stated
    if given and table.heeds("scale", stated > 1 or stated < 1):
        if number := parse_number(given, "point")[0]:
            scale = number
        elif column := next((one for one in table.columns if one.is_called(given)), None):
            scale = _factors(column, table)
        else:
            raise table.refusal(
                f"--scale {quoted(given)} is neither a factor nor one of its columns. "
                f"Give a number other than 0, as in {table.cure('scale', f'{prefix}0.001')}."
            )
    elif has_other_unit and stated != 1 and table.heeds("load_unit", bool(unit)):
        table.warn(f"{name} names a multiple of its unit, but --load-unit overrules it.")
        scale = 1.0
    elif np.isnan(stated):
        raise table.refusal(
            f"{name} names a multiplier, and leaves open how it applies. Say what to multiply by, as in "
            f"{table.cure('scale', f'{prefix}0.1')}, or 1 if the values are right as they stand."
        )
    elif own or role in POWER_ROLES:
        scale = stated * _stated_factor(own, prefix, table)
    if np.all(scale == 1):
        return values
    table.tell(f"scale: {name} times {listed((f'{one:g}' for one in np.unique(scale)), 3, 'or')}")
    return tidy(values * scale)


def _own_factor(name: str, table: Table) -> Column | None:
    """The factors that are named after this column or its group, as "AC_Power_SF" is for "AC_Power_A"."""
    stems = {one: one.heading.words - _FACTOR_WORDS for one in table.columns if one.is_factor}
    fitting = (one for one, stem in stems.items() if stem and stem <= set(words_of(name)))
    return max(fitting, key=lambda one: len(stems[one]), default=None)


def _stated_factor(own: Column | None, prefix: str, table: Table) -> float | Floats:
    """Exponents and thousandths are applied. A transformer's ratio may be in the readings already."""
    columns = [one for one in table.columns if one.kind is Kind.NUMBER and one.is_factor]
    column = own or next((one for one in columns if one.heading.is_factor), None)
    if columns and not column and not prefix:
        cure = table.cure("scale", columns[0].name)
        table.warn(f"{quoted(columns[0].name)} is not applied. If it scales the load, pass {cure}.")
    factors = _factors(column, table) if column else np.array([mentioned_multiplier(table)])
    known = factors[np.isfinite(factors)]
    if np.isin(known, _FRACTIONS).all() or (column and _holds_exponents(column)):
        return factors
    table.warn(
        f"it gives a multiplier of {known[0]:g}, which is not applied. If the readings do not include it "
        f"yet, pass {table.cure('scale', prefix + (column.name if column else f'{known[0]:g}'))}."
    )
    return 1.0


def _holds_exponents(column: Column) -> bool:
    """By its heading, or because a scale factor is never 0 or negative."""
    is_scale = column.heading.words & {"scale", "scaling", "scalefactor"}
    is_no_factor = is_scale and any(re.fullmatch(_NOT_POSITIVE, text) for text in column.sample)
    return bool(column.heading.words & vocabulary.EXPONENT or is_no_factor)


def _factors(column: Column, table: Table) -> Floats:
    numbers = read_numbers(column, table)[0]
    return 10.0 ** np.clip(numbers, -12, 12) if _holds_exponents(column) else numbers


def tidy(values: Floats) -> Floats:
    """Arithmetic leaves noise in the last digits, which would be written out."""
    largest = np.nanmax(np.abs(values), initial=0)
    return np.round(values, 11 - int(np.log10(largest))) if largest > 1e-30 else values
