"""A file of a site's own holidays and shutdown days: a date or FIRST..LAST on each line."""

import codecs
import re
from datetime import date, timedelta
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.files import read_bytes

_DATE = r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?:[T ]00:00(?::00)?)?(?!\d)"
_ANY_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/., ]+\d{1,4}|\d{5,}")
_ENTRY = re.compile(rf"{_DATE}(?:[\s\"']*(?:\.\.|[,;\t])[\s\"']*{_DATE})?")
_LONGEST_RUN_DAYS = 366
_CURE = "Write a day as 2024-12-24, or a run of days, both ends included, as 2024-08-05..2024-08-16."


def read_days_off(path: Path) -> tuple[date, ...]:
    """Titles above the first date, comments after `#`, and names beside a date are passed over."""
    content = read_bytes(path)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only the digits matter, and those are the same in every 8-bit code page.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    days: set[date] = set()
    for number, whole_line in enumerate(text.splitlines(), start=1):
        line = whole_line.partition("#")[0]
        place = f'{path}, line {number}: "{line.strip()[:60]}"'
        entry = _ENTRY.search(line)
        if entry and not _ANY_DATE.search(line[: entry.start()] + "|" + line[entry.end() :]):
            days.update(_days_of(entry, place))
        elif _ANY_DATE.search(line) or (days and re.search(r"\w", line)):
            raise InputError(f"{place} is not a day or a run of days. {_CURE}")
    if not days:
        raise InputError(f"{path} has no dates. Give a text file with one on each line. {_CURE}")
    return tuple(sorted(days))


def _days_of(entry: re.Match[str], place: str) -> list[date]:
    numbers = [int(group) for group in entry.groups() if group]
    try:
        first, last = date(*numbers[:3]), date(*numbers[-3:])
    except ValueError:
        raise InputError(f"{place} is not in the calendar. {_CURE}") from None
    if not 0 <= (last - first).days < _LONGEST_RUN_DAYS:
        raise InputError(f"{place} ends before it starts, or lasts over a year. {_CURE}")
    return [first + timedelta(days) for days in range((last - first).days + 1)]
