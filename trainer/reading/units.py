"""The units that a file's load and weather may come in, which are more than the agent takes."""

import re
from typing import NamedTuple

from edge_agent.quantities import Quantity
from edge_agent.units import LOAD_UNITS


class FileUnit(NamedTuple):
    power: str  # the unit of load that it turns into
    factor: float = 1.0
    is_energy: bool = False


FILE_UNITS = {
    **{unit: FileUnit(unit) for unit in LOAD_UNITS},
    **{f"{unit}h": FileUnit(unit, is_energy=True) for unit in LOAD_UNITS if unit != "A"},
    "VA": FileUnit("kVA", 1e-3),
    "VAh": FileUnit("kVA", 1e-3, is_energy=True),
    "kA": FileUnit("A", 1e3),
}
# Each is scaled like the unit of active power that has its prefix.
REACTIVE_UNITS = {name.replace("W", "var"): unit for name, unit in FILE_UNITS.items() if "W" in name}
POWER_UNITS = FILE_UNITS | REACTIVE_UNITS
TEMPERATURE_UNITS = ("C", "F", "K")
# How files write the units that quantities declare.
_SPELLINGS = {
    "m/s": r"m ?/ ?s(ec)?|m[ .·*]?s[ ^*]*[-\u2212]1|mps|(?<=_)m_?s|met(er|re)s? per second",
    "km/h": r"km[ /_.]*hr?|kph|kilomet(er|re)s? per hour",
    "knots": r"knots?|kts?|sknt|knoten",
    "mph": r"mph|mi ?/ ?hr?|miles? per hour",
}
# Each unit as (its size in W/m² or J/m², whether it is energy in each interval).
RADIATION_UNITS = {
    "W/m²": (1.0, False),
    "kW/m²": (1e3, False),
    "J/cm²": (1e4, True),
    "J/m²": (1.0, True),
    "kJ/m²": (1e3, True),
    "MJ/m²": (1e6, True),
    "Wh/m²": (3600.0, True),
    "kWh/m²": (3.6e6, True),
    "mW/cm²": (10.0, False),
    "cal/cm²": (41840.0, True),
    "cal/cm²/day": (41840 / 86400, False),
    "Btu/ft²": (11356.5, True),
}
_BY_LOWER_CASE = {unit.lower(): unit for unit in RADIATION_UNITS}
_PER_AREA = re.compile(
    r"(?<![a-z])([km]?(?:w[ -]?hr?|w|j)|cal|btu)(?:att?s?|oules?)?"
    r"(?: ?(?:/|per) ?(?:sq(?:uare|\.)? ?)?(c?m|ft)(?:et(?:er|re))?(?![a-z])"
    r"|[ _.·*]*(c?m|ft)[ ^*]*[-\u2212]?2)"
)


def reactive_unit(load_unit: str) -> str:
    """The unit of reactive power or energy that goes with one of load.

    >>> [reactive_unit(unit) for unit in ("MW", "kVAh")]
    ['Mvar', 'kvarh']
    """
    return re.sub("W|VA", "var", load_unit)


def radiation_unit(text: str) -> str | None:
    """`text` is in lower case, with plain digits.

    >>> [radiation_unit(text) for text in ("in j/cm2", "mj m-2", "kw-hr/m^2", "watt per square metre", "kw")]
    ['J/cm²', 'MJ/m²', 'kWh/m²', 'W/m²', None]
    """
    if re.search(r"\b(ly|langleys?) ?/ ?d(ay)?\b", text):
        return "cal/cm²/day"
    if match := _PER_AREA.search(text):
        return _BY_LOWER_CASE.get(f"{re.sub('[ r-]', '', match[1])}/{match[2] or match[3]}²")
    return "cal/cm²" if "langley" in text else None


def declared_unit(text: str, quantity: Quantity) -> str | None:
    """The one of the quantity's units that a heading in lower case names."""
    patterns = {unit: _SPELLINGS.get(unit, re.escape(unit.lower())) for unit in quantity.conversions}
    return next(
        (unit for unit in patterns if re.search(f"(?<![a-z])({patterns[unit]})(?![a-z])", text)), None
    )
