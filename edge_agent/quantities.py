"""What the product knows of each quantity, and the names of the columns that hold it.

A new kind of weather is one record here: the config, the feed, the store and the canonical CSV follow.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from edge_agent.errors import InputError
from edge_agent.times import HOUR

Role = Literal["target", "measured", "equipment", "known ahead"]  # "measured" is the weather
# "stuck": one value for a day is a fault. "air": it has a daily cycle, and never leaps.
Check = Literal["stuck", "air"]
Conversion = tuple[float, float]  # times the first, plus the second, gives the quantity's own unit

MAX_LEAD_DAYS = 7
MAX_SIGNALS = 4  # of one site
SIGNAL_PREFIX = "signal."
_SIGNAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,39}")
_SAME: Conversion = (1.0, 0.0)


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str  # as it is shown; empty if it is the site's or the user's own
    # By each spelling that a config may use, its own unit first.
    conversions: Mapping[str, Conversion] = field(default_factory=dict)
    role: Role = "measured"
    # Outside this range, a value is a sensor's error code (a DS18B20 says 85 or -127).
    plausible: tuple[float, float] = (-math.inf, math.inf)
    hold_seconds: int = 2 * HOUR  # how long a value stands for the intervals after it, which may be shorter
    checks: tuple[Check, ...] = ()
    open_meteo: tuple[str, ...] = ()  # its variables there, the best first
    open_meteo_unit: str | None = None  # of a reply that states none; else the feed's or its own
    feed_is_enough: bool = False  # with no sensor, what the feed last said of the past is the reading


_CELSIUS = {"C": _SAME, "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
_KNOT = (1852 / 3600, 0.0)

_DECLARED = (
    Quantity("load", "", role="target", hold_seconds=0),
    Quantity("reactive", "", role="target", hold_seconds=0),  # in kvar beside kW or kVA, and so on
    Quantity(
        "temperature",
        "°C",
        _CELSIUS,
        plausible=(-70.0, 60.0),
        checks=("stuck", "air"),
        open_meteo=("temperature_2m",),
    ),
    Quantity(
        "dew_point", "°C", _CELSIUS, plausible=(-80.0, 40.0), checks=("stuck",), open_meteo=("dew_point_2m",)
    ),
    Quantity(
        "humidity",
        "%",
        {"%": _SAME},
        plausible=(0.0, 105.0),
        checks=("stuck",),
        open_meteo=("relative_humidity_2m",),
    ),
    Quantity(
        "irradiance",
        "W/m²",
        {"W/m2": _SAME, "W/m²": _SAME},
        plausible=(-20.0, 1600.0),
        checks=("stuck",),
        open_meteo=("shortwave_radiation",),
        feed_is_enough=True,
    ),
    Quantity(
        "wind_speed",
        "m/s",
        {"m/s": _SAME, "km/h": (1 / 3.6, 0.0), "knots": _KNOT, "kn": _KNOT, "mph": (0.44704, 0.0)},
        plausible=(0.0, 75.0),
        checks=("stuck",),
        open_meteo=tuple(f"wind_speed_{metres}m" for metres in (100, 120, 80, 180, 10)),
        open_meteo_unit="km/h",
        feed_is_enough=True,
    ),
    Quantity("top_oil", "°C", _CELSIUS, role="equipment", plausible=(-50.0, 160.0)),  # of a transformer
)
# Every signal. Its feed says how long each value holds, so a gap in its column is a gap.
SIGNAL = Quantity("signal", "", role="known ahead", hold_seconds=0)

QUANTITIES = {quantity.name: quantity for quantity in _DECLARED}
TARGETS = tuple(name for name, quantity in QUANTITIES.items() if quantity.role == "target")
WEATHER = {name: quantity for name, quantity in QUANTITIES.items() if quantity.role == "measured"}
SENSED = tuple(name for name in QUANTITIES if name not in TARGETS)


def forecast_column(name: str, lead_days: int = 1) -> str:
    """The column for what a feed said of each interval at least so many days before it.

    >>> forecast_column("temperature"), forecast_column("wind_speed", 3)
    ('temperature_forecast', 'wind_speed_forecast_3d')
    """
    return f"{name}_forecast" if lead_days == 1 else f"{name}_forecast_{lead_days}d"


FORECAST_COLUMNS = {
    forecast_column(name, days): WEATHER[name] for days in range(1, MAX_LEAD_DAYS + 1) for name in WEATHER
}
# Every column but the signals', in the order of the canonical CSV.
COLUMNS = QUANTITIES | FORECAST_COLUMNS


def check_signal_name(name: str) -> str:
    if not _SIGNAL_NAME.fullmatch(name):
        raise InputError(
            f'"{name[:60]}" cannot name a signal. Use up to 40 letters, digits, "_" and "-", '
            'with a letter first, as in "price".'
        )
    return name


def signal_column(name: str) -> str:
    return SIGNAL_PREFIX + name


def signal_names(columns: Iterable[str]) -> list[str]:
    """The names of the signals among those columns."""
    return [column.removeprefix(SIGNAL_PREFIX) for column in columns if quantity_of(column) is SIGNAL]


def quantity_of(column: str) -> Quantity | None:
    """The quantity that a column holds; None if no such column is declared."""
    if column.startswith(SIGNAL_PREFIX) and _SIGNAL_NAME.fullmatch(column, len(SIGNAL_PREFIX)):
        return SIGNAL
    return COLUMNS.get(column)


def declared(columns: Iterable[str]) -> list[str]:
    """Those of the columns that are declared, in the order of the canonical CSV.

    >>> declared(["signal.price", "colour", "wind_speed", "load"])
    ['load', 'wind_speed', 'signal.price']
    """
    given = set(columns)
    return [*filter(given.__contains__, COLUMNS), *map(signal_column, sorted(signal_names(given)))]
