"""The flags by which a sender marks its own value as bad.

Unasked, only a flag that can mean nothing else counts: `q` may be reactive power, `status` a breaker's, and a
`quality` of 0 is bad in classic OPC but good in OPC UA and IEC 61850.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.values import as_number, as_text

_QUALITY_KEYS = ("quality", "Quality", "QUALITY", "q", "validity", "Validity", "valid", "Valid", "is_valid")
_STATUS_KEYS = ("status", "Status", "StatusCode", "statusCode", "status_code")
_KEYS = frozenset((*_QUALITY_KEYS, *_STATUS_KEYS))

# OPC UA's names, also as Telegraf writes them ("... StatusBadNoData (0x809B0000)"), and IEC 61850's.
_BAD_STATUS = re.compile(r"(?i:^(bad|uncertain|invalid|questionable))|Status(Bad|Uncertain)|\(0x[48]0\w{6}\)")
_BAD_QUALITY = re.compile(r"(?i)(false|stale|error|fault|fail|comm|missing|not.?connected|ungültig|gestört)")
# Of the top byte of an OPC UA status code or of Ignition's signed one, which is 0 for good.
# Any other byte makes it some other number.
_BAD_SEVERITIES = (0x40, 0x41, 0x80, 0x81, 0xC0)
_LONGEST_FLAG = 300  # characters that are looked at


def bad_flag_in(holder: Any) -> Refused | None:
    """Whether an object marks what it holds as bad.

    >>> print(bad_flag_in({"P": 2100, "quality": "Bad"}))
    its quality is 'Bad'
    >>> [bad_flag_in(one) for one in ({"P": 2100, "q": 0}, {"P": 0, "status": "fault"})]
    [None, None]
    """
    if type(holder) is not dict or _KEYS.isdisjoint(holder):
        return None
    for key in (*_QUALITY_KEYS, *_STATUS_KEYS):
        if key in holder and _is_bad(holder[key], key in _QUALITY_KEYS, key not in ("q", "status")):
            return _bad(key, holder[key])
    return None


def judge_flag(name: str, flag: Any, good: Sequence[object]) -> Refused | None:
    """For a flag that the config names. Without a list of good values, a number is good only if it is 0."""
    if good:
        is_bad = as_text(as_number(flag)).lower() not in (as_text(as_number(one)).lower() for one in good)
    else:
        is_bad = as_number(flag) != 0 if type(as_number(flag)) in (int, float) else _is_bad(flag, True, True)
    return _bad(name, flag, "; list it in good if that is sound" * bool(good)) if is_bad else None


def unread_flags(holder: Any) -> Iterator[str]:
    """Keys that look like a quality, with a number whose meaning only the user knows."""
    for key in (
        ("quality", "Quality", "QUALITY", "validity", "valid", "is_valid") if type(holder) is dict else ()
    ):
        if as_text(holder.get(key)).lstrip("-").isdecimal():
            yield key


def _is_bad(flag: Any, is_quality: bool, may_be_code: bool) -> bool:
    if type(flag) is dict:  # OPC UA's {"Code", "Symbol"}, or IEC 61850's {"validity"}
        parts = [flag.get(key) for key in ("Code", "Symbol", "validity", "Validity")]
        return any(_is_bad(part, False, True) for part in parts if type(part) is not dict)
    if type(flag := as_number(flag)) is str:
        text = flag[:_LONGEST_FLAG].strip()
        return bool(_BAD_STATUS.search(text) or (is_quality and _BAD_QUALITY.match(text)))
    if type(flag) is bool:
        return is_quality and not flag
    is_code = may_be_code and type(flag) in (int, float) and -(2**31) <= flag < 2**32
    return is_code and int(flag) % 2**32 >> 24 in _BAD_SEVERITIES


def _bad(name: str, flag: Any, cure: str = "") -> Refused:
    return Refused(Refusal.BAD_QUALITY, f"its {name} is {quoted(flag)}{cure}")
