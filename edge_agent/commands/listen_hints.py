"""What `edge-agent check --listen` adds to help with a config that does not yet fit its messages."""

import json
from collections.abc import Iterator
from itertools import islice

from edge_agent.errors import printable
from edge_agent.ingest.channel import Channel
from edge_agent.payloads.opc_ua import writer_of
from edge_agent.payloads.payload import Message
from edge_agent.payloads.quality import unread_flags
from edge_agent.payloads.refusal import Refused
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.metrics import GOOD_QUALITY, Metric
from edge_agent.payloads.values import ABSENT, find, number_paths

_SHOWN_NAMES = 20
_SHOWN_METRICS = 2000
_SHOWN_CHARACTERS = 200


def _named(name: object) -> str:
    """As it is to be written in the config."""
    return printable(json.dumps(str(name)[:_SHOWN_CHARACTERS], ensure_ascii=False))


def what_it_offers(channel: Channel, message: Message) -> str:
    """For a message in which an input has found nothing."""
    source = channel.source
    if source.sparkplug:  # its births have been listed
        return ""
    content = message.content(source.format)
    kind = "numbers at" if source.metric is None else "metrics"
    offered = map(".".join, filter(None, number_paths(content))) if source.metric is None else content
    names = list(islice(offered, _SHOWN_NAMES))
    return f"; there are {kind} {', '.join(map(_named, names))}" if names else ""


def warnings_about(channel: Channel, message: Message) -> Iterator[str]:
    """Ways in which a value that is read could be the wrong one."""
    source = channel.source
    try:
        contexts = channel.decoder.contexts(message)
    except Refused:
        return
    if (
        source.quality
        and not source.sparkplug
        and any(find(context, source.quality) is ABSENT for context in contexts)
    ):
        yield f"warning: there is no flag at {_named('.'.join(source.quality))}. Check the path in quality"
    for place in channel.decoder.flag_places if source.quality is None and contexts else ():
        for key in unread_flags(find(contexts[0], place)):
            path = _named(".".join((*place, key)))
            yield f"warning: {path} is not heeded. If it marks bad values, add quality = {path} and good"
    if source.format == "opcua" and len(writers := {writer_of(context) for context in contexts}) > 1:
        listed = printable("; ".join(sorted(writers))[:_SHOWN_CHARACTERS])
        yield f"warning: several writers send this field, and would be mixed. Pick one with where: {listed}"


def birth_lines(sender: SparkplugAddress, metrics: list[Metric]) -> Iterator[str]:
    yield f"sparkplug = {_named(sender)} offers:"
    for metric in metrics[:_SHOWN_METRICS]:
        value = "" if isinstance(metric.value, bytes | list) else json.dumps(metric.value)[:40]
        notes = (
            f"{metric.datatype.name} {value} {printable(metric.unit[:20])}".strip(),
            "" if metric.alias is None else f"alias {metric.alias}",
            "" if metric.quality == GOOD_QUALITY else f"Quality {metric.quality}",
        )
        yield f"  metric = {_named(metric.name):<36} {', '.join(filter(None, notes))}"
    if len(metrics) > _SHOWN_METRICS:
        yield f"  and {len(metrics) - _SHOWN_METRICS} more"
