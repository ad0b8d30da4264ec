"""Units of load."""

from edge_agent.errors import InputError, did_you_mean

# Each unit as (what it measures, its size in that quantity's base unit).
LOAD_UNITS = {
    "W": ("active power", 1.0),
    "kW": ("active power", 1e3),
    "MW": ("active power", 1e6),
    "GW": ("active power", 1e9),
    "kVA": ("apparent power", 1e3),
    "MVA": ("apparent power", 1e6),
    "A": ("current", 1.0),
}


def check_load_unit(unit: str) -> str:
    if unit not in LOAD_UNITS:
        raise InputError(
            f'"{unit}" is not a unit of load.{did_you_mean(unit, LOAD_UNITS)} '
            f"Use one of {', '.join(LOAD_UNITS)}."
        )
    return unit


def load_factor(source: str, target: str) -> float:
    """What to multiply a load in `source` by to have it in `target`.

    >>> load_factor("MW", "kW")
    1000.0
    """
    source_quantity, source_size = LOAD_UNITS[check_load_unit(source)]
    target_quantity, target_size = LOAD_UNITS[check_load_unit(target)]
    if source_quantity != target_quantity:
        raise InputError(
            f"{source} is {source_quantity} and {target} is {target_quantity}, so one cannot be turned "
            "into the other. Use the same quantity for the meter and the model."
        )
    return source_size / target_size
