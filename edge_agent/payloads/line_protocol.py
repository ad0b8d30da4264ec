"""InfluxDB line protocol, read into the shape of Telegraf's JSON so that one set of paths serves both."""

import re
from typing import Any

from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.values import as_number

# Possessive repeats keep the time linear in the length of the line.
_NAME = r"(?:\\.|[^\\, ])++"
_KEY = r"(?:\\.|[^\\,= ])++"
_VALUE = r'"(?:\\.|[^\\"])*+"|[^", ]++'
_FIELD = rf"{_KEY}=(?:{_VALUE})"
_LINE = re.compile(rf"({_NAME})((?:,{_KEY}={_NAME})*+) ++({_FIELD}(?:,{_FIELD})*+)(?: ++(-?[0-9]++))?")
_TAGS = re.compile(rf"({_KEY})=({_NAME})")
_FIELDS = re.compile(rf"({_KEY})=({_VALUE})")
_INTEGER = re.compile(r"-?[0-9]{1,20}+[iu]")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_ESCAPE = re.compile(r'\\([,= "\\])')


def parse_lines(text: str) -> list[dict[str, Any]]:
    """One record a line. A damaged line costs only itself, unless all are.

    >>> parse_lines("modbus,feeder=f1 n=7i 1772460300")
    [{'name': 'modbus', 'tags': {'feeder': 'f1'}, 'fields': {'n': 7}, 'timestamp': '1772460300'}]
    """
    lines = (line.strip() for line in text.split("\n"))
    matches = (_LINE.fullmatch(line) for line in lines if not line.startswith("#"))
    records = [_record(*match.groups()) for match in matches if match]
    if not records:
        raise Refused(Refusal.MALFORMED, f"{quoted(text)} is not line protocol")
    return records


def _record(name: str, tags: str, fields: str, timestamp: str | None) -> dict[str, Any]:
    record = {
        "name": _unescaped(name),
        "tags": {_unescaped(key): _unescaped(value) for key, value in _TAGS.findall(tags)},
        "fields": {_unescaped(key): _field_value(value) for key, value in _FIELDS.findall(fields)},
    }
    return record if timestamp is None else {**record, "timestamp": timestamp}


def _field_value(text: str) -> str | float:
    if text.startswith('"'):
        return _unescaped(text[1:-1])
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    return _BOOLEANS[text.lower()] if text.lower() in _BOOLEANS else as_number(text)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
