"""What a country or region code says about the calendar: days off, worked weekend days, the weekend.

The `holidays` library is imported on first use, so that an agent can do without it.
"""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING

from edge_agent.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from holidays import HolidayBase

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
USUAL_WEEKEND = (5, 6)  # Monday is 0
FIRST_YEAR_TO_LIST = 2000  # with no history to go by: before any that is likely to be replayed
YEARS_AHEAD = 20
# A fixed year, and not the clock, so that the same data give the same model file in any year.
MIN_LAST_YEAR = 2050

# Days on which most people rest although no law says so, beyond those that the library itself
# calls `de_facto`: its category, and the days to take from it.
_OFF_IN_PRACTICE = {
    "BR": ("optional", "Carnival|Corpus Christi"),
    "DE-BY": ("catholic", "Assumption"),
    "DK": ("optional", "Constitution Day|Christmas Eve|New Year's Eve"),
    "JP": ("bank", "Bank Holiday"),
}
_WEEKLY_DAYS_A_YEAR = 45  # a "holiday" that comes this often is a day of the week
_YEARS_TO_BE_REGULAR = 3  # and as many to count as gone: some days lapse when they fall on a Sunday
_DECREED_YEARLY = re.compile("day off|bridge", re.IGNORECASE)  # no list can know these ahead
_LOST_HOLIDAYS = 2  # a law may abolish one; several that stop together are a table that has run out
_FIRST_YEAR_AHEAD = 2026  # what stopped before the library's release was abolished, not forgotten


@dataclass(frozen=True)
class RegionCalendar:
    days_off: tuple[date, ...]
    worked_days: tuple[date, ...]  # days of `weekend` on which people work
    weekend: tuple[int, ...]  # that of the last year; Monday is 0
    until: date  # the last day that `days_off` speaks for


def check_region(text: str, setting: str = "--holidays") -> str:
    """The code in its usual spelling. `setting` names the flag or key for a refusal.

    >>> check_region("au-vic")
    'AU-VIC'
    """
    import holidays

    country, _, part = text.strip().partition("-")
    country = country.upper()
    regions = holidays.list_supported_countries()
    if country not in regions:
        own = "; a file of the site's own days off goes in --holiday-file" if setting == "--holidays" else ""
        raise InputError(
            f'{setting}: "{text}" is not a country code. Use an ISO code such as DE, US or AU-VIC{own}.'
        )
    parts = {name.upper(): name for name in regions[country]}
    if part and part.upper() not in parts:
        raise InputError(
            f'{setting}: {country} has no region "{part}".{did_you_mean(part, regions[country])} '
            f"Use one of: {', '.join([country, *(f'{country}-{name}' for name in regions[country])])}."
        )
    return f"{country}-{parts[part.upper()]}" if part else country


def parse_weekend(text: str, setting: str = "--weekend") -> tuple[int, ...]:
    """
    >>> parse_weekend("Fri, saturday")
    (4, 5)
    """
    if text.strip().lower() == "none":
        return ()
    days = set()
    for word in (part.strip().lower() for part in text.split(",")):
        matches = [number for number, name in enumerate(WEEKDAYS) if len(word) > 2 and name.startswith(word)]
        if not matches:
            raise InputError(f'{setting}: "{word}" is not a weekday. Write it like fri,sat, or write none.')
        days.add(matches[0])
    if len(days) == len(WEEKDAYS):
        raise InputError(f"{setting} names all seven days. Name only the days of rest, or write none.")
    return tuple(sorted(days))


def weekend_of(region: str | None) -> tuple[int, ...]:
    """
    >>> weekend_of("SA"), weekend_of(None)
    ((4, 5), (5, 6))
    """
    return region_calendar(region, MIN_LAST_YEAR, MIN_LAST_YEAR).weekend if region else USUAL_WEEKEND


def note_on_regions(region: str) -> str | None:
    """A note for a country's code, if its regions have holidays that it lacks."""
    import holidays

    year = range(_FIRST_YEAR_AHEAD, _FIRST_YEAR_AHEAD + 1)
    codes = [f"{region}-{part}" for part in holidays.list_supported_countries().get(region, ())]
    shared = set(_listed(region, year)) if codes else set()
    more = [code for code in codes if set(_listed(code, year)) - shared]
    text = f"{region} has only the holidays of the whole country, and others count as working days."
    return f"{text} These regions have more, so name the site's: {', '.join(more)}." if more else None


def last_year_to_list(year: int) -> int:
    """How far a calendar that starts to serve in `year` should reach."""
    return max(year + YEARS_AHEAD, MIN_LAST_YEAR)


@lru_cache(maxsize=32)
def region_calendar(
    region: str, first_year: int, last_year: int, weekend: tuple[int, ...] | None = None
) -> RegionCalendar:
    """`region` is a code from `check_region`; `weekend` overrules its own. Both years are included."""
    years = range(
        min(first_year, _FIRST_YEAR_AHEAD - _YEARS_TO_BE_REGULAR), last_year + 1 + _YEARS_TO_BE_REGULAR
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of years that it does not cover, which `until` tells
        listed = _listed(region, years)
        names = _names_by_day(listed)
        for code in dict.fromkeys((region, region.partition("-")[0])):
            category, wanted = _OFF_IN_PRACTICE.get(code, ("", ""))
            if category in listed.supported_categories:
                more = _listed(region, years, category)
                names = {day: {name} for day, name in more.items() if re.search(wanted, name)} | names
        first, end = date(first_year, 1, 1), date(last_year + 1, 1, 1)
        days = [first + timedelta(number) for number in range((end - first).days)]
        rest_days = {day for day in days if listed.is_weekend(day)}
    usual = tuple(sorted(day.weekday() for day in days[-7:] if day in rest_days))
    weekend = usual if weekend is None else weekend
    # Where a country has moved its weekend, the old one is told as exceptions to the new.
    moved = {day for day in days if weekend == usual and (day in rest_days) != (day.weekday() in usual)}
    days_off = {day for day in names if first <= day < end} | (moved & rest_days)
    worked = {day for day in moved | listed.weekend_workdays if first <= day < end} - days_off
    return RegionCalendar(
        days_off=tuple(sorted(days_off)),
        worked_days=tuple(sorted(day for day in worked if day.weekday() in weekend)),
        weekend=weekend,
        until=date(min(_last_full_year(names, last_year), listed.end_year), 12, 31),
    )


def _listed(region: str, years: range, category: str | None = None) -> "HolidayBase":
    import holidays

    country, _, part = region.partition("-")
    supported = holidays.country_holidays(country).supported_categories
    categories = (category,) if category else tuple({"public", "de_facto"} & set(supported))
    return holidays.country_holidays(
        country, subdiv=part or None, years=years, categories=categories, language="en_US"
    )


def _names_by_day(listed: "HolidayBase") -> dict[date, set[str]]:
    names = {day: {re.sub(r"\s*\(.*\)", "", name) for name in listed.get_list(day)} for day in listed}
    # Swedish law makes every Sunday a holiday. The weekday says that already, and it would hide the rest.
    counts = Counter((name, day.year) for day, of_day in names.items() for name in of_day)
    weekly = {name for (name, _), count in counts.items() if count > _WEEKLY_DAYS_A_YEAR}
    return {day: of_day - weekly for day, of_day in names.items() if of_day - weekly}


def _last_full_year(names: dict[date, set[str]], last_year: int) -> int:
    """Lunar feasts come from tables. When one ends, the library goes on with the fixed days alone."""
    years_of: dict[str, set[int]] = {}
    for day, of_day in names.items():
        for name in of_day:
            years_of.setdefault(name, set()).add(day.year)
    last_years = Counter(
        max(seen)
        for name, seen in years_of.items()
        if not _DECREED_YEARLY.search(name)
        and seen >= set(range(max(seen) - _YEARS_TO_BE_REGULAR + 1, max(seen) + 1))
    )
    ends = [year for year, lost in last_years.items() if lost >= _LOST_HOLIDAYS and year >= _FIRST_YEAR_AHEAD]
    return min([*ends, last_year])
