"""A message's bytes to plain values, within limits."""

import json
from typing import Any, Literal

from edge_agent.payloads.kepware import kepware_samples
from edge_agent.payloads.limits import DEEPEST_NESTING, check_size, too_deep
from edge_agent.payloads.line_protocol import parse_lines
from edge_agent.payloads.opc_ua import opc_ua_samples
from edge_agent.payloads.refusal import Refusal, Refused, quoted

PayloadFormat = Literal["json", "influx", "kepware", "opcua", "sparkplug"]

_JSON_DIALECTS = {"kepware": kepware_samples, "opcua": opc_ua_samples}
_decode_json = json.JSONDecoder().raw_decode


class Message:
    """One MQTT message, parsed at most once however many inputs read it."""

    __slots__ = ("_parsed", "payload", "retained", "topic")

    def __init__(self, topic: str, payload: bytes, retained: bool = False, sparkplug: Any = None) -> None:
        """A Sparkplug payload can be read only in the light of those before, so it comes already parsed."""
        self.topic = topic
        self.payload = payload
        self.retained = retained
        self._parsed: dict[PayloadFormat, Any] = {} if sparkplug is None else {"sparkplug": sparkplug}

    def content(self, form: PayloadFormat) -> Any:
        if form not in self._parsed:
            try:
                self._parsed[form] = parse_payload(self.payload, form)
            except Refused as refusal:
                self._parsed[form] = refusal
        content = self._parsed[form]
        if isinstance(content, Refused):
            raise Refused(content.kind, str(content))
        return content


def parse_payload(payload: bytes, form: PayloadFormat) -> Any:
    """JSON's objects and lists, or a dialect's `Samples`. Anything else is text, such as `unavailable`."""
    if form in _JSON_DIALECTS:
        return _JSON_DIALECTS[form](parse_payload(payload, "json"))
    if form == "sparkplug":
        raise Refused(Refusal.MALFORMED, "a Sparkplug payload cannot be read apart from its node's births")
    check_size(len(payload))
    try:
        # Firmware written in C often sends its string's terminator too.
        text = payload.decode().strip("\ufeff\0 \t\r\n")
    except UnicodeDecodeError:
        raise Refused(Refusal.MALFORMED, f"{quoted(payload)} is not UTF-8 text") from None
    if form == "influx":
        return parse_lines(text)
    if not text.startswith(("{", "[", '"')):
        return text
    try:
        content, end = _decode_json(text)
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        end = 0
    if end != len(text):
        raise Refused(Refusal.MALFORMED, f"{quoted(text)} is not JSON")
    if text.count("{") + text.count("[") > DEEPEST_NESTING:
        _check_depth(content)
    return content


def _check_depth(content: Any) -> None:
    level = [content] if isinstance(content, dict | list) else []
    for _ in range(DEEPEST_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    if level:
        raise too_deep()
