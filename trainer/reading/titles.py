"""What a table's headings and title rows state about its clock and its units."""

import re
from collections.abc import Iterable

from edge_agent.errors import InputError
from trainer.reading import vocabulary
from trainer.reading.headings import unit_alone, words_of
from trainer.reading.table import Column, Table
from trainer.reading.zones import ABBREVIATIONS, LOCAL_ABBREVIATIONS, PREVAILING, find_clock, offset_text

_NAMES = sorted(
    {*PREVAILING, *ABBREVIATIONS, *LOCAL_ABBREVIATIONS} - {"Z", "IST", "WEST"}, key=len, reverse=True
)
_CLOCK = re.compile(
    rf"(?<![a-z])(?:(?P<offset>(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?)|(?P<name>{'|'.join(_NAMES)})"
    r"|(?P<zone>(?:africa|america|asia|atlantic|australia|europe|indian|pacific|us)/[\w/]+))(?![a-z])",
    re.IGNORECASE,
)
_ABOUT_THE_CLOCK = re.compile(
    r"(?:time ?zone|zeitzone|\btz|\btime(?:stamp)?s?(?: are)?(?: given)? in|\btime(?:stamp)?s are)\W+([^,;]{1,40})",
    re.IGNORECASE,
)
_ABOUT_A_UNIT = re.compile(
    r"(?:\b(?:units?|uom|einheit|unité|in|en)\b[\s:=]+|[(\[])(°?\w+)(?![\w/])", re.IGNORECASE
)


def stated_clock(time_columns: Iterable[Column], table: Table) -> str | None:
    """An offset, an abbreviation or a zone's name."""
    for column in time_columns:
        heading = re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", f"{column.name} {column.detail}")
        if clock := _clock_in(heading):
            return clock
        if "local" in column.heading.words:
            return None
    for names, values in zip(table.title, table.title[1:], strict=False):  # Open-Meteo's first two rows
        offset = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", offset):
            return offset_text(int(offset))
    statements = (match[1] for row in table.title for match in _ABOUT_THE_CLOCK.finditer(" ".join(row)))
    return next(filter(None, map(_clock_in, statements)), None)


def stated_unit(table: Table, among: Iterable[str]) -> str | None:
    """The one unit of this kind that the title gives, as in "Unit: kWh" or "Load profile (MW)"."""
    words = [word for row in table.title for word in _ABOUT_A_UNIT.findall(" ".join(row))]
    words += [cell for row in table.title for cell in row if 1 < len(cell) < 6]
    units = {unit for word in words if (len(word) > 1 or word in "CF") and (unit := unit_alone(word))}
    units.intersection_update(among)
    return units.pop() if len(units) == 1 else None


def is_about_temperature(names: Iterable[str]) -> bool:
    words = {word for name in names for word in words_of(name)}
    return bool(words & (vocabulary.TEMPERATURE | vocabulary.WEATHER_FILE)) and not words & vocabulary.LOAD


def _clock_in(text: str) -> str | None:
    match = _CLOCK.search(text)
    if not match:
        return None
    if match["name"]:
        return PREVAILING.get(match["name"].upper(), match["name"].upper())
    try:
        find_clock(match[0])
    except InputError:
        return None
    return match[0]
