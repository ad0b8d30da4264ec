"""Dates as people and programs write them, and which of day and month comes first."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge_agent.errors import InputError
from edge_agent.series import Floats
from edge_agent.times import DAY, utc_text
from trainer.reading.cells.headings import plain
from trainer.reading.cells.times_of_day import TimeOfDay, time_of_day

ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
YEARS = range(1971, 2200)

# English, German, French, Spanish, Italian, Dutch, Portuguese and Swedish. Any unambiguous start will do.
_MONTHS = [
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag "
    "samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves "
    "viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica maandag dinsdag "
    "woensdag donderdag vrijdag zaterdag zondag"
)
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "at", "um", "t"}
_NUMERIC = re.compile(r"(\d{1,4})([-/._ ]|\. )(\d\d?)\2(\d{1,4})|(\d{4})(\d\d)(\d\d)", re.ASCII)
_SPLITS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<date>.*?[\sT_,:-])(?P<time>\d\d?:\d\d.*)",
        r"(?P<date>.*?)(?P<time>\d\d?:[\d:.]+(?:\s?[AP]M)?(?:\s[A-Z]{3,4})?)[\s,]+(?P<rest>.+)",
        r"(?P<date>.*?\d[\sT_]+)(?P<time>\d[\d.h]*(?:\s?[AP]M|Z|[-+][\d:]+)?)",
        r"(?P<date>\d{8}):?(?P<time>(?:\d\d){1,3})",
    )
]


class WrittenDate(NamedTuple):
    parts: tuple[int, int, int]
    orders: tuple[str, ...]  # those that its form allows

    def midnight(self, order: str) -> float:
        """Seconds since 1970, or NaN if there is no such day. A date whose form fixes its order keeps it."""
        if len(self.orders) > 1 and order not in self.orders:
            return np.nan
        part = dict(zip(order if order in self.orders else self.orders[0], self.parts, strict=True))
        return midnight_of(part["y"], part["m"], part["d"])


def midnight_of(year: int, month: int, day: int) -> float:
    year += 0 if year >= 100 else 1900 if year > 70 else 2000
    try:
        return float((date(year, month, day) - date(1970, 1, 1)).days * DAY) if year in YEARS else np.nan
    except (ValueError, OverflowError):
        return np.nan


def month_named(word: str) -> int | None:
    months = {
        number for number, names in enumerate(_MONTHS, 1) for name in names.split() if name.startswith(word)
    }
    return months.pop() if len(months) == 1 and len(word) >= 3 else None


@lru_cache(maxsize=2**16)
def written_date(text: str) -> WrittenDate | None:
    """
    >>> written_date("01/02/2024")
    WrittenDate(parts=(1, 2, 2024), orders=('dmy', 'mdy'))
    >>> written_date("Thursday, February 1st, 2024")
    WrittenDate(parts=(2024, 2, 1), orders=('ymd',))
    """
    text = re.sub("[年月]", "-", plain(text)).replace("日", "")
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall(r"[0-9]+", text)
    month = month_named(words[-1]) if words and len(numbers) == 2 else None
    if not all(len(word) > 1 and f" {word}" in f" {_WEEKDAYS}" for word in words[: -1 if month else None]):
        return None
    if month:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        if len(day) > 2 or len(year) not in (2, 4):
            return None
        return WrittenDate((int(year), month, int(day)), ("ymd",))
    match = _NUMERIC.fullmatch(re.sub(r"[^\W\d_]+", "", text).strip(" ,._:()-"))
    if not match:
        return None
    first, second, third = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
    parts = (int(first), int(second), int(third))
    if len(first) == 4 and len(third) <= 2:
        return WrittenDate(parts, ("ymd",))
    if len(first) > 2 or len(third) not in (2, 4):
        return None
    return WrittenDate(parts, ("dmy", "mdy", "ymd") if len(first) == len(third) else ("dmy", "mdy"))


def split_moment(text: str) -> tuple[WrittenDate, TimeOfDay] | None:
    """A date with or without a time of day, in either order.

    >>> split_moment("Mon Jul 01 14:00:00 CEST 2024")[1]
    TimeOfDay(seconds=50400.0, zone='CEST', starts_range=False)
    """
    for pattern in _SPLITS:
        if match := pattern.fullmatch(text):
            day = written_date(match["date"] + (match.groupdict().get("rest") or ""))
            if day and (time := time_of_day(match["time"])):
                return day, time
    day = written_date(text)
    return (day, TimeOfDay(0.0)) if day else None


Refusal = Callable[[int, str], InputError]  # for one of the dates, with a reason that follows its text


def midnights(dates: Sequence[WrittenDate], given: str | None, refusal: Refusal) -> tuple[Floats, str | None]:
    """Each date's midnight, and the order used if there was a choice. `dates` are in the file's order."""
    open_dates = [index for index, written in enumerate(dates) if len(written.orders) > 1]
    orders = [given] if given else list(ORDER_NAMES)
    readings = {order: np.array([written.midnight(order) for written in dates]) for order in orders}
    if not open_dates:
        return readings[orders[0]], None
    fitting = {order: days[open_dates] for order, days in readings.items()}
    misfits = {order: int(np.isnan(days).argmax()) for order, days in fitting.items() if np.isnan(days).any()}
    if len(misfits) == len(orders):
        order = max(misfits, key=misfits.__getitem__)
        index = open_dates[misfits[order]]
        raise refusal(index, _misfit(dates[index], order, bool(given)))
    order, *others = _likely_orders({order: days for order, days in fitting.items() if order not in misfits})
    for other in others:
        for at in np.flatnonzero(fitting[order] != fitting[other])[:1]:
            cures = (f"--date-order {one} for {utc_text(fitting[one][at])[:10]}" for one in (order, *others))
            reason = "can be read in two ways, and no date in the file shows which"
            raise refusal(open_dates[at], f"{reason}. Pass {' or '.join(cures)}.")
    if _is_half_converted(dates, order):
        raise refusal(
            open_dates[0],
            "is text, while dates up to the 12th were converted, so a spreadsheet has probably swapped "
            "their day and month. Give the file as it was first exported.",
        )
    return readings[order], order


def _likely_orders(readings: dict[str, Floats]) -> list[str]:
    """With two-digit years, most days can pass for a year: but then a month's rows would span decades."""
    spans = {order: np.ptp(days) + DAY for order, days in readings.items()}
    year_first = spans.get("ymd", np.inf)
    year_last = min(spans.get("dmy", np.inf), spans.get("mdy", np.inf))
    unlikely = ["ymd"] if year_first > 2 * year_last else ["dmy", "mdy"] if year_last > 2 * year_first else []
    return [order for order in readings if order not in unlikely]


def _misfit(written: WrittenDate, order: str, is_given: bool) -> str:
    others = [other for other in written.orders if not np.isnan(written.midnight(other))]
    if not others:
        return "is not a day of the calendar. Correct or remove the row."
    if is_given:
        return f"is not a {ORDER_NAMES[order]} date. Pass --date-order {others[0]}."
    return (
        f"is not a {ORDER_NAMES[order]} date, as those above it are. "
        "Correct it, or put each kind in a file of its own: --date-order takes one order a file."
    )


def _is_half_converted(dates: Sequence[WrittenDate], order: str) -> bool:
    """A spreadsheet set to the other order converts the dates it can, wrongly, and leaves the rest."""
    fixed = [written.parts for written in dates if len(written.orders) == 1]
    left = (written.parts[order.index("d")] for written in dates if len(written.orders) > 1)
    return len({month for _, month, _ in fixed}) > 1 and max(day for *_, day in fixed) <= 12 < min(left)
