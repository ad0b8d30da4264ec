"""The units that a file's load may come in, which are more than a model's."""

from typing import NamedTuple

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
