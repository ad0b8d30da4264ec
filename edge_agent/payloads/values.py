"""Numbers and times as meters write them."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from edge_agent.payloads.refusal import Refusal, Refused, quoted

Keys = tuple[str, ...]

ABSENT: Any = object()

# Stricter than float(), which takes "1_0", "infinity" and the digits of any script.
_DECIMAL = re.compile(r"[+-]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_NO_READING = frozenset({"", "null", "none", "unavailable", "unknown"})
_LARGEST_NUMBER = 1e15
_EARLIEST = 315_532_800  # 1980; a device that has not been set by a time server starts in 1970
_LATEST = 7_258_118_400  # 2200
_DATE_LENGTH = len("2026-03-02")


def find(content: Any, keys: Keys) -> Any:
    """What lies at a path, or ABSENT.

    >>> find({"ENERGY": {"Power": [510, 490]}}, ("ENERGY", "Power", "1"))
    490
    """
    for key in keys:
        if type(content) is dict:
            content = content.get(key, ABSENT)
        elif type(content) is list and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        else:
            return ABSENT
    return content


def number_paths(content: Any, above: Keys = ()) -> Iterator[Keys]:
    """Where a message has numbers, for someone who has the path wrong.

    >>> list(number_paths({"Time": "14:05", "ENERGY": {"Power": ["510"], "On": True}}))
    [('ENERGY', 'Power', '0')]
    """
    if type(content) in (dict, list):
        for key, child in content.items() if type(content) is dict else enumerate(content):
            yield from number_paths(child, (*above, str(key)))
    elif type(content) in (int, float) or (type(content) is str and _DECIMAL.fullmatch(content)):
        yield above


def as_number(given: Any) -> Any:
    """The number that a text spells; anything else as it is."""
    return float(given) if type(given) is str and _DECIMAL.fullmatch(given.strip()) else given


def as_text(given: Any) -> str:
    """One spelling for a value, whatever type its format gave it.

    >>> as_text(192.0), as_text("192"), as_text(True)
    ('192', '192', 'true')
    """
    return given if type(given) is str else str(given).lower().removesuffix(".0")


def read_number(given: Any) -> float:
    """A finite number, or NaN where the sender says that it has no reading.

    >>> read_number("1.530"), read_number("unavailable")
    (1.53, nan)
    """
    number = given
    if type(given) is str:
        text = given.strip()
        if _DECIMAL.fullmatch(text):
            number = float(text)
        elif text.lower() in _NO_READING:
            return math.nan
    elif given is None:
        return math.nan
    if (type(number) is float or type(number) is int) and -_LARGEST_NUMBER < number < _LARGEST_NUMBER:
        return float(number)
    raise Refused(Refusal.NOT_A_NUMBER, f"{quoted(given)} is not a usable number")


def read_instant(given: Any, zone: tzinfo, near: float | None) -> float:
    """Seconds since 1970, from ISO 8601 or from an epoch time in s, ms, us or ns.

    A time with no offset is in `zone`. In the hour that a clock change repeats, it is the one nearer `near`.

    >>> from datetime import UTC
    >>> {read_instant(time, UTC, None) for time in (1772460300000, "1772460300", "2026-03-02T14:05")}
    {1772460300.0}
    """
    instant = math.nan
    if type(given) is str:
        text = given.strip()
        instant = _from_epoch(float(text)) if _DECIMAL.fullmatch(text) else _from_iso(text, zone, near)
    elif type(given) is int or type(given) is float:
        instant = _from_epoch(given)
    if _EARLIEST <= instant < _LATEST:
        return instant
    problem = "is from a clock that is not set" if instant < _EARLIEST else "is not an ISO 8601 or epoch time"
    raise Refused(Refusal.BAD_TIME, f"the time {quoted(given)} {problem}")


def _from_epoch(number: float) -> float:
    # The years allowed span less than a factor of 1000, so the size tells the unit.
    for per_second in (1, 10**3, 10**6, 10**9):
        if 0 <= number < _LATEST * per_second:
            return number / per_second
    return math.nan


def _from_iso(text: str, zone: tzinfo, near: float | None) -> float:
    if len(text) <= _DATE_LENGTH:
        return math.nan
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return moment.timestamp()
        first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError):
        return math.nan
    return second if near is not None and abs(second - near) < abs(first - near) else first
