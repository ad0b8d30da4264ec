"""Limits as utilities hold them, by season and in the unit of the nameplate, turned into the site's unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from edge_agent.errors import InputError, did_you_mean
from edge_agent.forecast.calendar import CalendarColumn, SiteCalendar
from edge_agent.series import Floats, Instants
from edge_agent.units import LOAD_UNITS

MONTHS = range(1, 13)
_MAX_AMOUNT = 1e15  # the 15 digits of one with a unit; TOML's integers can be too large for a float
_DIGITS = 8  # of a limit that is worked out
_QUANTITY = re.compile(r"(\d{1,15}(?:\.\d+)?)\s*([A-Za-z]*)", re.ASCII)
_VOLTS = {"V": 1.0, "kV": 1e3}
_SEASONS_EXAMPLE = "[{ months = [6, 7, 8], limit = 560 }, { limit = 630 }]"


class Amount(NamedTuple):
    value: float
    unit: str | None  # None: the site's


class SupplyCircuit(NamedTuple):
    """What it takes to turn one kind of rating into another. The circuit has three phases."""

    power_factor: float | None = None
    volts: float | None = None  # between lines
    has_reactive: bool = False  # measured and forecast, which then takes the power factor's place


Rating = tuple[Amount, ...]  # as it was written: an amount for each month, from January


@dataclass(frozen=True)
class Limit:
    """One block of the alert."""

    name: str  # import, export or emergency
    by_month: tuple[float, ...]  # in the site's unit, from January
    apparent_months: tuple[int, ...] = ()  # in which reactive power takes up some of it

    @property
    def sign(self) -> int:
        """Times this, a higher load is always worse."""
        return -1 if self.name == "export" else 1

    def at(self, instants: Instants, calendar: SiteCalendar, reactive: Floats | None = None) -> Floats:
        """The limit in force in each interval, by the site's own months. `instants` ascend.

        Beside a reactive power Q, a rating S in kVA or A leaves √(S² - Q²) for the load.
        """
        rated = _in_months(self.by_month, instants, calendar)
        if not self.apparent_months:
            return rated
        left = np.sqrt(np.maximum(rated**2 - self.counted_reactive(instants, calendar, reactive) ** 2, 0))
        return left.round(_DIGITS - 1 - math.floor(math.log10(max(self.by_month) or 1)))

    def counted_reactive(self, instants: Instants, calendar: SiteCalendar, reactive: Floats | None) -> Floats:
        """What of it counts against this limit. A gap counts as none."""
        counts = _in_months([month in self.apparent_months for month in MONTHS], instants, calendar)
        return counts * (0.0 if reactive is None else np.nan_to_num(reactive))


def _in_months(by_month: Sequence[float], instants: Instants, calendar: SiteCalendar) -> Floats:
    if len(set(by_month)) == 1:
        return np.full(len(instants), by_month[0])
    return np.array(by_month)[calendar.table(instants)[:, CalendarColumn.MONTH].astype(np.int64) - 1]


def parse_rating(given: Any) -> Rating:
    """From a number, a text such as "760 kVA", or a list of seasons. Raises ValueError."""
    if not isinstance(given, list):
        return (_amount(given),) * len(MONTHS)
    by_month: dict[int, Amount] = {}
    rest = None
    for number, season in enumerate(given, start=1):
        try:
            months, amount = _season(season)
            if twice := by_month.keys() & months:
                raise ValueError(f"month {min(twice)} is in an earlier season too. Keep it in one.")
            if not months and rest:
                raise ValueError("only one season can go without months. Give this one its months.")
        except ValueError as error:
            raise ValueError(f"season {number}: {error}") from None
        by_month |= dict.fromkeys(months, amount)
        rest = rest if months else amount
    if rest:
        by_month = dict.fromkeys(MONTHS, rest) | by_month
    if missing := [str(month) for month in MONTHS if month not in by_month]:
        raise ValueError(
            f"no season covers month {', '.join(missing)}. Add one with no months for the rest of the "
            f"year, as in {_SEASONS_EXAMPLE}."
        )
    return tuple(by_month[month] for month in MONTHS)


def parse_positive_rating(given: Any) -> Rating:
    rating = parse_rating(given)
    if not all(amount.value for amount in rating):
        raise ValueError("should be greater than 0.")
    return rating


def parse_voltage(given: Any) -> float:
    """
    >>> parse_voltage("11 kV")
    11000.0
    """
    match = _QUANTITY.fullmatch(given.strip()) if isinstance(given, str) else None
    if not match or match[2] not in _VOLTS or not float(match[1]):
        raise ValueError('give the voltage between lines with its unit, in quotes: "400 V" or "11 kV".')
    return float(match[1]) * _VOLTS[match[2]]


def _season(season: Any) -> tuple[list[int], Amount]:
    if not isinstance(season, dict) or "limit" not in season:
        raise ValueError(f"should be a table with a limit, as in {_SEASONS_EXAMPLE}.")
    for key in season.keys() - {"months", "limit"}:
        raise ValueError(f'"{key}" is not a known key. The keys are months and limit.')
    months = season.get("months", [])
    is_sound = isinstance(months, list) and all(type(month) is int and month in MONTHS for month in months)
    if not is_sound or ("months" in season and not months):
        raise ValueError("months should be a list of numbers from 1 to 12, as in [6, 7, 8].")
    return months, _amount(season["limit"])


def _amount(given: Any) -> Amount:
    if type(given) in (int, float) and abs(given) < _MAX_AMOUNT:
        if given < 0:
            raise ValueError("should not be negative. A limit on reverse flow is an export limit, above 0.")
        return Amount(float(given), None)
    match = _QUANTITY.fullmatch(given.strip()) if isinstance(given, str) else None
    if not match or not match[2]:
        raise ValueError('should be a number with no quotes, or a number and its unit, as in "760 kVA".')
    if match[2] not in LOAD_UNITS:
        raise ValueError(
            f'"{match[2]}" is not a unit of load.{did_you_mean(match[2], LOAD_UNITS)} '
            f"Use one of {', '.join(LOAD_UNITS)}."
        )
    return Amount(float(match[1]), match[2])


def _convert(amount: Amount, unit: str, circuit: SupplyCircuit) -> float:
    """
    >>> _convert(Amount(100, "A"), "kW", SupplyCircuit(power_factor=0.9, volts=11_000))
    1714.7303
    """
    if amount.unit is None:
        return amount.value
    (given, given_size), (wanted, wanted_size) = LOAD_UNITS[amount.unit], LOAD_UNITS[unit]
    value = amount.value * given_size / wanted_size
    if given != wanted:
        volt_amperes_in = {
            "apparent power": 1.0,
            "active power": circuit.power_factor and 1 / circuit.power_factor,
            "current": circuit.volts and math.sqrt(3) * circuit.volts,
        }
        source, target = volt_amperes_in[given], volt_amperes_in[wanted]
        if not (source and target):
            keys = {"active power": "power_factor, such as 0.95", "current": 'voltage, such as "11 kV"'}
            needed = [keys[kind] for kind in keys if kind in (given, wanted) and not volt_amperes_in[kind]]
            raise InputError(
                f"it is in {amount.unit}, and the site's load in {unit}. Give {', and '.join(needed)}."
            )
        value *= source / target
    return float(f"{value:.{_DIGITS}g}")


def limit_of(name: str, rating: Rating, unit: str, circuit: SupplyCircuit) -> Limit:
    shares = circuit.has_reactive and LOAD_UNITS[unit][0] == "active power"
    kinds = (LOAD_UNITS[amount.unit or unit][0] for amount in rating)
    apparent = [month for month, kind in zip(MONTHS, kinds, strict=True) if shares and kind != "active power"]
    circuit = circuit._replace(power_factor=1.0) if shares else circuit
    return Limit(name, tuple(_convert(amount, unit, circuit) for amount in rating), tuple(apparent))


def limits_of(ratings: dict[str, Rating | None], unit: str, circuit: SupplyCircuit) -> list[Limit]:
    """The alert's blocks, from the ratings under the keys limit, export_limit and emergency_limit."""
    names = {"limit": "import", "export_limit": "export", "emergency_limit": "emergency"}
    limits = {}
    for key, rating in ratings.items():
        try:
            if rating:
                limits[key] = limit_of(names[key], rating, unit, circuit)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if "limit" in limits and "emergency_limit" in limits:
        pairs = zip(MONTHS, limits["limit"].by_month, limits["emergency_limit"].by_month, strict=True)
        for month, normal, emergency in pairs:
            if emergency < normal:
                raise InputError(
                    f"emergency_limit is {emergency:g} {unit} in month {month}, which is under the limit "
                    f"of {normal:g}. Check both, and their units."
                )
    return list(limits.values())


AnyRating = Annotated[Rating, PlainValidator(parse_rating)]
PositiveRating = Annotated[Rating, PlainValidator(parse_positive_rating)]
Volts = Annotated[float, PlainValidator(parse_voltage)]
