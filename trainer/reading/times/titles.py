"""What a table's headings and title rows state about its clock and its units."""

import re
from collections.abc import Container, Iterable
from itertools import pairwise

from edge_agent.errors import InputError
from trainer.reading import vocabulary
from trainer.reading.cells.headings import plain, read_heading, scale_in, unit_alone, unit_in, words_of
from trainer.reading.cells.table import Column, Table
from trainer.reading.units import radiation_unit
from trainer.reading.zones import ABBREVIATIONS, LOCAL_ABBREVIATIONS, PREVAILING, as_offset, find_clock

_NAMES = sorted(
    {*PREVAILING, *ABBREVIATIONS, *LOCAL_ABBREVIATIONS} - {"Z", "IST", "WEST"}, key=len, reverse=True
)
_CLOCK = re.compile(
    rf"(?<![a-z])(?:(?P<offset>(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?)|(?P<name>{'|'.join(_NAMES)})"
    r"|(?P<zone>(?:africa|america|asia|atlantic|australia|europe|indian|pacific|us)/[\w/]+))(?![a-z])",
    re.IGNORECASE,
)
_UTC_OTHERWISE = re.compile(r"(?<=[a-zA-Z])(?:UTC|GMT)|\(Z\)|\bTU\b|(?i:\bzulu\b|universal time)")
_ABOUT_THE_CLOCK = re.compile(
    r"(?:(?<!local )time[ _]?zone|zeitzone|tijdzone|fuseau|\btz|utc[ _]offset(?:_\w+)?|\btime(?:stamp)?s are"
    r"|\btime[ _](?:reference|standard|basis|system)|zeitbasis"
    r"|\b(?:time(?:stamp)?s?|dates?|data|values|zeit\w*|tijden|heures?|horas?)"
    r"(?: are| sind)?(?: given)? (?:in|en|em))"
    r"[^\w+-]+(?:- )?([^,;]{1,40})",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"[-+]?(\d\d?([.:]\d+)?|\d{4,5})")
_POSITION = r"\b{}\b(?: ?\([^)]*\))?[\s:=]+(-?\d{{1,3}}(?:[.,]\d+)?)(?![\d:°]| ?[SW]\b)"
_ZONE_CELL = re.compile(r"[-+]\d\d:\d\d|[-+]0\d[03]0|(?:UTC|GMT) ?[-+][\d:]+|[A-Z]\w+/[\w/]+")
# One letter is a unit only where something says so; a longer unit unless it is a rating, as in "630 kVA".
_ABOUT_A_UNIT = re.compile(
    r"(?:\b(?:units?|uom|einheit|unit[ée])\b[\s:=]+|[(\[])(°?\w+)(?![\w/])"
    r"|(?<![\w/])(?<!\d )(°[CF]|[kMG]\w{1,3})(?![\w/])",
    re.IGNORECASE,
)
STANDARD_TIME = "standard time"  # the site's, all year
LOCAL_TIME = "local time"  # the site's, with its summer time
SOLAR_TIME = "solar time"  # the whole hours of the station's longitude
# Not "Eastern Standard Time", which is also Windows' name for a zone that has summer time.
_ABOUT_STANDARD_TIME = re.compile(
    r"(?<![a-z])lst(?![a-z])|(?:^|\(|\b(?:local|in|are) )standard[ _]time"
    r"|\b(?:no|without|not adjusted for) (?:dst|daylight|summer time)"
    r"|\b(?:normal|winter|vinter) ?(?:zeit|tid|tijd|time)\b|normaaliaika|heure d.hiver|ora solare",
    re.IGNORECASE,
)
# Windows names each zone by its winter offset and its cities: "(UTC+01:00) Amsterdam, Berlin".
_WINDOWS_ZONE = re.compile(r"(?:utc|gmt)[-+]\d\d:\d\d\) (?!coordinated)\w", re.IGNORECASE)
_ABOUT_THE_STAMP = re.compile(
    r"\b(?:interval|period|hour)[ -](?:(?P<end>ending)|beginning|starting)\b(?!\W*\d)"
    r"|\b(?:(?P<end_of>end)|start|beginning) of (?:the |each )?"
    r"(?:interval|hour|(?:\d+[- ]min\w*|measur\w+|metering|averaging) (?:interval|period))\b(?!\W*\d)"
    r"|\b(?P<ende>intervallende|ende des intervalls)\b(?!\W*\d)",
    re.IGNORECASE,
)
_NAMED_NUMBER = re.compile(r"((?:[^\W\d]+ )?[^\W\d]+)[^\w-]+(\d+(?:[.,]\d+)?)(?: ?/ ?([1-9]\d*))?")
_ANY_LOAD_UNIT = re.compile(r"(?<![A-Za-z])(?:(?i:[kMG](?:W|VA)h?)|W)(?![A-Za-z])")


def stated_clock(time_columns: Iterable[Column], table: Table) -> str | None:
    """An offset, an abbreviation, a zone's name or STANDARD_TIME."""
    for column in time_columns:
        heading = _UTC_OTHERWISE.sub(" UTC", f"{column.name} {column.detail} {column.legend}")
        if clock := _clock_in(heading):
            return clock
        if _ABOUT_STANDARD_TIME.search(heading):
            return STANDARD_TIME
        if "local" in column.heading.words:
            return None
    said = (match[1].strip() for line in _title_lines(table) for match in _ABOUT_THE_CLOCK.finditer(line))
    said = (re.sub(r"^(\S+)( \1)+$", r"\1", text) for text in said)  # once for each column
    statements = (
        f"UTC{as_offset(text)}".replace("UTCUTC", "UTC") if _OFFSET.fullmatch(text) else text for text in said
    )
    cells = (one.sample[0] for one in table.columns if names_zone(one) and len(set(one.sample)) == 1)
    fixed = (
        _clock_in(line) or STANDARD_TIME for line in _title_lines(table) if _ABOUT_STANDARD_TIME.search(line)
    )
    return next(filter(None, [*map(_clock_in, [*statements, *cells]), *fixed]), None)


def mentions_utc(table: Table) -> bool:
    """Anywhere in the title, except as part of a time such as that of the export."""
    return any(
        re.search(r"(?<![\w.:])(?<![\dM] )(UTC?|GMT)\b(?! ?[-+])", line) for line in _title_lines(table)
    )


def names_windows_zone(table: Table) -> bool:
    return any(_WINDOWS_ZONE.search(cell) for row in table.title for cell in row)


def stated_stamp(table: Table) -> str | None:
    """From a remark such as "Times are interval ending"."""
    remarks = (match for row in table.title for match in _ABOUT_THE_STAMP.finditer(" ".join(row)))
    stamps = {"end" if any(match.groups()) else "start" for match in remarks}
    return stamps.pop() if len(stamps) == 1 else None


def mentioned_multiplier(table: Table) -> float:
    """A factor or a metering transformer's ratio in the title, or else 1."""
    for line in _title_lines(table):
        for name, number, under in _NAMED_NUMBER.findall(line):
            heading = read_heading(" ".join(word for word in name.split() if not unit_alone(word)))
            factor = float(number.replace(",", ".")) / float(under or 1)
            if heading.is_factor and factor not in (0, 1):
                return factor
    return 1.0


def names_zone(column: Column) -> bool:
    """By its heading, or because each cell names a clock and could hardly name anything else."""
    words, texts = column.heading.words, set(column.sample)
    if words & vocabulary.ZONE or {"time", "zone"} <= words:
        return True
    are_clocks = all(
        text in _NAMES or (_ZONE_CELL.fullmatch(text) and (text[0] in "+-" or _clock_in(text)))
        for text in texts
    )
    return 0 < len(texts) <= 2 and are_clocks and not words & vocabulary.QUALITY and not column.heading.role


def stated_position(table: Table) -> tuple[float, float] | None:
    """From its publisher's fixed places, the title, or columns that stay the same."""
    steady = [f"{one.name} {one.sample[0]}" for one in table.columns[:12] if len(set(one.sample)) == 1]
    text = "\n".join(
        [*(f"{key} {value}" for key, value in table.publisher.items()), *_title_lines(table), *steady]
    )
    north, east = (
        re.search(_POSITION.format(name), text, re.IGNORECASE) for name in ("lat(?:itude)?", "lon(?:gitude)?")
    )
    if not north or not east:
        return None
    latitude, longitude = (float(match[1].replace(",", ".")) for match in (north, east))
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def stated_multiple(table: Table, among: Container[str]) -> tuple[str, float] | None:
    """A unit with its multiple, from a title such as "Values in 0.1 kWh", or a unit of radiation."""
    said = ((radiation_unit(plain(one)) or unit_in(one) or "", scale_in(one)) for one in _title_lines(table))
    found = {(unit, by) for unit, by in said if unit in among and (by > 1 or by < 1 or "/" in unit)}
    return found.pop() if len(found) == 1 else None


def stated_unit(table: Table, among: Iterable[str]) -> str | None:
    """The one unit of this kind that the title gives, as in "Unit: kWh" or "Load profile (MW)"."""
    matches = (match for line in _title_lines(table) for match in _ABOUT_A_UNIT.finditer(line))
    units = {unit_alone(match[1] or match[2]) for match in matches}.intersection(among)
    return units.pop() if len(units) == 1 else None


def mentioned_unit(texts: Iterable[str]) -> str | None:
    """A unit of load anywhere in a heading, a title or a file's name. It may not be the readings'."""
    return next((match[0] for text in texts if (match := _ANY_LOAD_UNIT.search(text))), None)


def _title_lines(table: Table) -> list[str]:
    """A title may be a small table itself: each name in a row also makes a line with the value below it."""
    rows = ((names, values) for names, values in pairwise(table.title) if len(names) > 2)
    fields = dict(field for names, values in rows for field in zip(names, values, strict=False))
    return [" ".join(row) for row in (*table.title, *fields.items())]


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
