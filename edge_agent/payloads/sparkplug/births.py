"""A birth certificate: the names, aliases and datatypes without which later data cannot be read."""

from collections.abc import Iterator, Sequence

from edge_agent.payloads.sparkplug.metrics import GOOD_QUALITY, Datatype, Metric, signed

_LONGEST_NAME = 1024  # characters; a template's name is repeated for each of its members


class Birth:
    """With no metrics, it stands for a birth that was not received."""

    def __init__(self, metrics: Sequence[Metric] = ()) -> None:
        self.names: dict[int, str] = {}  # by alias
        self.datatypes: dict[str, Datatype] = {}
        for metric in _flattened(metrics, {}):
            self.datatypes[metric.name] = metric.datatype
            if metric.alias is not None:
                self.names[metric.alias] = metric.name

    def resolve(self, metrics: Sequence[Metric]) -> Iterator[Metric]:
        """With their names, datatypes and signs. A name that cannot be known stays empty."""
        for metric in _flattened(metrics, self.names):
            datatype = metric.datatype or self.datatypes.get(metric.name, Datatype.Unknown)
            value = signed(metric.value, datatype) if type(metric.value) is int else metric.value
            yield metric._replace(datatype=datatype, value=value)


def _flattened(
    metrics: Sequence[Metric], names: dict[int, str], above: Metric | None = None
) -> Iterator[Metric]:
    """A template's members follow it as `Template/Member`, with its time and quality if they have none."""
    for metric in metrics:
        if not metric.name:
            metric = metric._replace(name="" if metric.alias is None else names.get(metric.alias, ""))
        elif above:
            metric = metric._replace(name=f"{above.name}/{metric.name}"[:_LONGEST_NAME])
        if above:
            metric = metric._replace(
                timestamp=metric.timestamp or above.timestamp,
                is_historical=metric.is_historical or above.is_historical,
                quality=above.quality if metric.quality == GOOD_QUALITY else metric.quality,
            )
        yield metric
        if isinstance(metric.value, list) and metric.name:
            yield from _flattened(metric.value, names, metric)
