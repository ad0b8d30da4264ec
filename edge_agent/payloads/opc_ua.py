"""OPC UA PubSub's JSON (OPC 10000-14, 7.2.5), with or without either of its headers."""

from typing import Any

from edge_agent.payloads.limits import check_count
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample, Samples
from edge_agent.payloads.values import ABSENT

_HEADER_KEYS = ("PublisherId", "WriterGroupName", "DataSetWriterId", "DataSetWriterName")
_STATUS_CODE = 19  # the type of a Variant that holds a status (OPC 10000-6, 5.1.2)
_NULL_TIMES = ("0001-01-01", "1601-01-01")  # the earliest time of JSON, and of the binary encoding


def opc_ua_samples(content: Any) -> Samples:
    """A sample's context has the ids of its headers, its message's `Status`, and its own as `Field`.

    >>> opc_ua_samples({"Messages": [{"DataSetWriterId": 1, "Payload": {"P": {"Value": 4.5}}}]})["P"][0].value
    4.5
    """
    samples: Samples = {}
    count = 0
    for network in _objects(content):
        for message in _objects(network["Messages"]) if "Messages" in network else [network]:
            context = {key: one[key] for one in (network, message) for key in _HEADER_KEYS if key in one}
            fields = message.get("Payload")
            if type(fields) is dict:
                context["Status"] = message.get("Status")
            elif context or "MessageType" in message:  # a keep-alive, or metadata
                continue
            else:
                fields = message
            check_count(count := count + len(fields))
            for name, field in fields.items():
                samples.setdefault(name, []).append(_sample(field, message, context))
    return samples


def writer_of(context: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {quoted(context[key])}" for key in _HEADER_KEYS if key in context)


def _objects(content: Any) -> list[dict[str, Any]]:
    objects = content if type(content) is list else [content]
    if not all(type(one) is dict for one in objects):
        raise Refused(Refusal.MALFORMED, f"{quoted(content)} is not an OPC UA PubSub message")
    return objects


def _sample(field: Any, message: dict[str, Any], context: dict[str, Any]) -> Sample:
    sent_at = _time(message, "Timestamp")
    if type(field) is not dict:
        return Sample(field, sent_at or ABSENT, context=context)
    value: Any = field
    problem = None
    while type(value) is dict and not problem:  # a DataValue holds a Variant, which holds the number
        if _STATUS_CODE in (value.get("Type"), value.get("UaType")) or _is_status(value):
            problem = Refused(Refusal.BAD_QUALITY, f"the status {quoted(value)} stands in its value's place")
        value = value.get("Value", value.get("Body"))
    # The source's time is that of the last change. The server's is when the value was last known to hold.
    known_at = _time(field, "ServerTimestamp")
    is_key_frame = message.get("MessageType") != "ua-deltaframe"
    confirmed_at = (sent_at or known_at or ABSENT) if is_key_frame else known_at
    time = _time(field, "SourceTimestamp") or known_at or sent_at or ABSENT
    return Sample(value, time, problem, {**context, "Field": field}, confirmed_at=confirmed_at)


def _is_status(value: dict[str, Any]) -> bool:
    return ("Code" in value or "Symbol" in value) and "Value" not in value and "Body" not in value


def _time(holder: dict[str, Any], key: str) -> Any:
    time = holder.get(key)
    return None if type(time) is str and time.startswith(_NULL_TIMES) else time
