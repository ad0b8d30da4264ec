"""OPC UA PubSub's JSON (OPC 10000-14, 7.2.5), with or without either of its headers."""

from typing import Any

from edge_agent.payloads.limits import check_count
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample, Samples
from edge_agent.payloads.values import ABSENT

_HEADER_KEYS = ("PublisherId", "WriterGroupName", "DataSetWriterId", "DataSetWriterName")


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
                samples.setdefault(name, []).append(_sample(field, message.get("Timestamp"), context))
    return samples


def writer_of(context: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {quoted(context[key])}" for key in _HEADER_KEYS if key in context)


def _objects(content: Any) -> list[dict[str, Any]]:
    objects = content if type(content) is list else [content]
    if not all(type(one) is dict for one in objects):
        raise Refused(Refusal.MALFORMED, f"{quoted(content)} is not an OPC UA PubSub message")
    return objects


def _sample(field: Any, message_time: Any, context: dict[str, Any]) -> Sample:
    if type(field) is not dict:
        return Sample(field, message_time or ABSENT, context=context)
    value = field.get("Value", field.get("Body"))
    if type(value) is dict:  # the reversible encoding wraps it with its type
        value = value.get("Body", value.get("Value", value))
    time = field.get("SourceTimestamp") or field.get("ServerTimestamp") or message_time
    return Sample(value, time or ABSENT, context={**context, "Field": field})
