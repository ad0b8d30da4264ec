"""A file of a site's own holidays and shutdown days: days, lists of days, or FIRST..LAST."""

import codecs
import re
import unicodedata
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.system.files import read_bytes

_DATE = re.compile(r"(?<!\d)(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?(?!\d)")
_ANY_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/., ]+\d{1,4}|\d{5,}")
_RUN = re.compile(r"[\s\"']*\.{2,3}[\s\"']*")
_LIST = re.compile(r"[\s\"',;|]+")
# What follows the last date, if it might be more days: `..15`, `,25,26`, ` to 15`. A name may also
# begin with a number, as in "2. Weihnachtstag" and "8 mai".
_MORE_DAYS = re.compile(
    r"[\s\"']*\.\.|[\W_]*(?:(?:to|until|thru|through|and|bis|und|au|et|al|tot|t/m)\b\W*)?"
    r"\d{1,2}(?!\w|\.? +[^\W\d])|\s*[-\u2013/+&]\d|\W*(?:to|until|thru|through|and|bis|und) +\d",
    re.IGNORECASE,
)
_RUN_TITLES = re.compile(
    r"(from|start|begin|first|von|van|début|debut|desde|inicio).*[,;\t|].*(to|end|until|last|bis|tot|fin|hasta)",
    re.IGNORECASE,
)
_LONGEST_RUN_DAYS = 366
_CURE = "Write each day on its own line, as 2024-12-24, or a run of days as 2024-08-05..2024-08-16."


def read_days_off(path: Path) -> tuple[date, ...]:
    """Titles above the first date, comments after `#`, and names beside a date are passed over."""
    content = read_bytes(path)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only the digits matter, and those are the same in every 8-bit code page.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    days: set[date] = set()
    titled_as_runs = False
    for number, whole_line in enumerate(unicodedata.normalize("NFKC", text).splitlines(), start=1):
        line = whole_line.partition("#")[0].strip()
        place = f'{path}, line {number}: "{line[:60]}"'
        if _DATE.search(line) and not _ANY_DATE.search(_DATE.sub("|", line)):
            days.update(_days_of(line, place, titled_as_runs))
        elif _ANY_DATE.search(line) or (days and re.search(r"\w", line)):
            raise InputError(f"{place} is not a day or a run of days. {_CURE}")
        else:
            titled_as_runs |= bool(_RUN_TITLES.search(line))
    if not days:
        raise InputError(f"{path} has no dates. {_CURE}")
    return tuple(sorted(days))


def _days_of(line: str, place: str, titled_as_runs: bool) -> list[date]:
    found = list(_DATE.finditer(line))
    joints = [line[before.end() : after.start()] for before, after in pairwise(found)]
    rest = line[found[-1].end() :]
    try:
        days = [date(*map(int, match.groups())) for match in found]
        if short := re.match(r"\s*\.\.\s*(?:(\d\d?)[-/.])?(\d\d?)(?![-/.\w])", rest):
            days.append(days[-1].replace(month=int(short[1] or days[-1].month), day=int(short[2])))
            joints, rest = [*joints, ".."], rest[short.end() :]
    except ValueError:
        raise InputError(f"{place} is not in the calendar. {_CURE}") from None
    marked = re.fullmatch(r"[\s\"',;]+1[\s\"',;]*", rest)  # a column that says "is a holiday"
    if (_MORE_DAYS.match(rest) and not marked) or not all(
        _RUN.fullmatch(joint) or _LIST.fullmatch(joint) for joint in joints
    ):
        raise InputError(f"{place} is not plainly a day, a list of days or a run of days. {_CURE}")
    runs = [bool(_RUN.fullmatch(joint)) for joint in joints]
    if runs == [False] and titled_as_runs:
        runs = [True]
    elif runs == [False] and abs((days[1] - days[0]).days) > 1:
        raise InputError(
            f"{place} may be two days, or all the days between them. {_CURE} "
            'A first line "from,to" makes every such pair a run.'
        )
    for is_run, (first, last) in zip(runs, list(pairwise(days)), strict=True):
        if is_run and not 0 <= (last - first).days < _LONGEST_RUN_DAYS:
            raise InputError(f"{place} ends before it starts, or lasts over a year. {_CURE}")
        days += [first + timedelta(number) for number in range((last - first).days) if is_run]
    return days
