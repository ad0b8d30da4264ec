"""Sparkplug B payloads to and from bytes, within the limits that every payload has."""

import itertools
import zlib
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError

from edge_agent.payloads.limits import (
    DEEPEST_NESTING,
    LARGEST_PAYLOAD_BYTES,
    check_count,
    check_size,
    too_deep,
)
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.sparkplug.metrics import (
    GOOD_QUALITY,
    SEQ_MODULUS,
    DataSet,
    Datatype,
    Metric,
    Payload,
    signed,
)
from edge_agent.payloads.sparkplug.schema import WireMetric, WirePayload

_COMPRESSED = b"SPBV1.0_COMPRESSED"
_DEFLATE_OR_GZIP = 32 + zlib.MAX_WBITS  # zlib tells them apart by their headers
_FIELD_OF = {
    Datatype.Int64: "long",
    Datatype.DateTime: "long",
    Datatype.Double: "double",
    Datatype.Boolean: "boolean",
    Datatype.String: "string",
}


class Envelope(NamedTuple):
    """A payload whose metrics have not been read yet, which is the slow part of the work."""

    timestamp: int | None = None  # milliseconds
    seq: int | None = None
    metrics: Sequence[bytes] = ()
    size_bytes: int = 0  # unpacked


def open_envelope(content: bytes) -> Envelope:
    """Raises Refused. One that is too large opens too, since its `seq` counts."""
    try:
        wire = outer = WirePayload.FromString(content)
        if outer.uuid == _COMPRESSED:
            wire = WirePayload.FromString(content := _inflate(outer.body))
    except DecodeError:
        check_size(len(content))
        raise Refused(Refusal.MALFORMED, f"{quoted(content)} is not a Sparkplug B payload") from None
    seq = next((one.seq % SEQ_MODULUS for one in (wire, outer) if one.HasField("seq")), None)
    return Envelope(wire.timestamp or outer.timestamp or None, seq, wire.metrics, len(content))


def read_metrics(envelope: Envelope, unwanted: Container[bytes | int] = ()) -> list[Metric]:
    """All but those with an `unwanted` name, or with no name and such an alias. Raises Refused.

    Integers stay unsigned, since their datatype may be known only from the birth.
    """
    check_size(envelope.size_bytes)
    check_count(len(envelope.metrics))
    try:
        wires = map(WireMetric.FromString, envelope.metrics)
        wanted = (wire for wire in wires if (wire.name or wire.alias) not in unwanted)
        return list(_metrics(wanted, itertools.count(1)))
    except DecodeError:
        raise Refused(Refusal.MALFORMED, "one of its metrics is not Sparkplug B") from None


def decode(content: bytes) -> Payload:
    """Raises Refused."""
    envelope = open_envelope(content)
    return Payload(envelope.timestamp, read_metrics(envelope), envelope.seq)


def encode(payload: Payload) -> bytes:
    """Every metric has its name and datatype, since some hosts read one without them as null."""
    metrics = [_wire_metric(metric, payload.timestamp).SerializeToString() for metric in payload.metrics]
    return WirePayload(timestamp=payload.timestamp, metrics=metrics, seq=payload.seq).SerializeToString()


def _inflate(body: bytes) -> bytes:
    inflater = zlib.decompressobj(_DEFLATE_OR_GZIP)
    try:
        content = inflater.decompress(body, LARGEST_PAYLOAD_BYTES + 1)
    except zlib.error:
        content = b""
    if len(content) > LARGEST_PAYLOAD_BYTES:
        raise Refused(Refusal.TOO_LARGE, f"it unpacks to more than {LARGEST_PAYLOAD_BYTES} bytes")
    if not inflater.eof:
        raise Refused(Refusal.MALFORMED, "its compressed body is not whole DEFLATE or GZIP")
    return content


def _metrics(wires: Iterable[Any], counter: Iterator[int], depth: int = 1) -> Iterator[Metric]:
    """`counter` counts a payload's metrics together with the members of its templates."""
    if depth > DEEPEST_NESTING:
        raise too_deep()
    for wire in wires:
        check_count(next(counter))
        if wire.WhichOneof("value") == "template" and not wire.is_null:
            # A definition describes a type of device, and measures nothing.
            members = () if wire.template.is_definition else wire.template.metrics
            value = list(_metrics(map(WireMetric.FromString, members), counter, depth + 1))
        else:
            value = _plain_value(wire)
        properties = dict(zip(wire.properties.keys, wire.properties.values, strict=False))
        quality, unit = (_plain_value(properties.get(key)) for key in (b"Quality", b"engUnit"))
        yield Metric(
            name=wire.name.decode(errors="replace"),
            datatype=Datatype(wire.datatype),
            value=value,
            timestamp=wire.timestamp or None,
            alias=wire.alias if wire.HasField("alias") else None,
            is_historical=wire.is_historical,
            quality=signed(quality, Datatype.Int32) if type(quality) is int else GOOD_QUALITY,
            unit=unit if type(unit) is str else "",
        )


def _plain_value(wire: Any) -> Any:
    field = None if wire is None or wire.is_null else wire.WhichOneof("value")
    match field:
        case None:
            return None
        case "string":
            return wire.string.decode(errors="replace")
        case "float":
            return float(str(np.float32(wire.float)))  # 412.3 as it was meant, not 412.29998779296875
        case "bytes" | "dataset":
            return b""
    return getattr(wire, field)


def _wire_metric(metric: Metric, payload_timestamp: int | None) -> Any:
    timestamp = metric.timestamp or payload_timestamp
    wire = WireMetric(name=metric.name.encode(), datatype=metric.datatype, timestamp=timestamp)
    if metric.unit:
        wire.properties.keys.append(b"engUnit")
        wire.properties.values.add(type=Datatype.String, string=metric.unit.encode())
    if metric.value is None:
        wire.is_null = True
    elif isinstance(table := metric.value, DataSet):
        wire.dataset.num_of_columns = len(table.columns)
        wire.dataset.columns.extend(name.encode() for name in table.columns)
        wire.dataset.types.extend(table.columns.values())
        fields = [_FIELD_OF[datatype] for datatype in table.columns.values()]
        for row in table.rows:
            elements = wire.dataset.rows.add().elements
            for field, value in zip(fields, row, strict=True):
                setattr(elements.add(), field, value)
    else:
        plain = metric.value.encode() if isinstance(metric.value, str) else metric.value
        setattr(wire, _FIELD_OF[metric.datatype], plain)
    return wire
