"""The standard message of Kepware's IoT Gateway: `{"values": [{"id", "v", "q", "t"}, ...]}`."""

from typing import Any

from edge_agent.payloads.limits import check_count
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample, Samples
from edge_agent.payloads.values import ABSENT


def kepware_samples(content: Any) -> Samples:
    """
    >>> samples = kepware_samples({"values": [{"id": "Meter.P", "v": 4.5, "q": True, "t": 1772460300000}]})
    >>> samples["Meter.P"][0][:2]
    (4.5, 1772460300000)
    """
    tags = content.get("values") if type(content) is dict else None
    if type(tags) is not list:
        raise Refused(Refusal.MALFORMED, f'{quoted(content)} lacks the list of "values" that Kepware sends')
    check_count(len(tags))
    sent_at = content.get("timestamp") or ABSENT
    samples: Samples = {}
    for tag in tags:
        if type(tag) is dict and type(name := tag.get("id")) is str:
            sample = Sample(tag.get("v"), tag.get("t") or sent_at, context=tag, confirmed_at=sent_at)
            samples.setdefault(name, []).append(sample)
    return samples
