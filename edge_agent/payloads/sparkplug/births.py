"""A birth certificate: the names, aliases and datatypes without which later data cannot be read."""

from collections.abc import Collection, Iterator, Sequence

from edge_agent.payloads.sparkplug.metrics import GOOD_QUALITY, Datatype, Metric, signed

_LONGEST_NAME = 1024  # characters; a template's name is repeated for each of its members


class Birth:
    """With no metrics, it stands for a birth that was not received."""

    def __init__(self, metrics: Sequence[Metric] = (), wanted: Collection[str | int] = ()) -> None:
        self.names: dict[int, str] = {}  # by alias
        self.datatypes: dict[str, Datatype] = {}
        for metric in _flattened(metrics, {}):
            self.datatypes[metric.name] = metric.datatype
            if metric.alias is not None:
                self.names[metric.alias] = metric.name
        self.keys_by_name: dict[str, list[str | int]] = {}  # how the inputs call each wanted metric
        for key in wanted:
            self.keys_by_name.setdefault(self.names.get(key, "") if isinstance(key, int) else key, []).append(
                key
            )
        # What later data need not be read for. A template may hold a wanted member.
        others = {name for name, kind in self.datatypes.items() if kind != Datatype.Template}
        others -= self.keys_by_name.keys()
        aliases = (alias for alias, name in self.names.items() if name in others)
        self.unwanted: set[bytes | int] = {*map(str.encode, others), *aliases}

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
