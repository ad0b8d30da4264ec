"""Where an edge node or one of its devices is in Sparkplug's topics."""

from typing import NamedTuple, Self

from edge_agent.errors import InputError

NAMESPACE = "spBv1.0"
_LONGEST_ID_BYTES = 256  # three of them stay within a topic's limit


def check_id(name: str) -> None:
    """A group's, node's, device's or host's id becomes one level of a topic."""
    if not name.isprintable() or name != name.strip() or not 0 < len(name.encode()) <= _LONGEST_ID_BYTES:
        raise InputError(
            f"{name[:80]!r} cannot be a Sparkplug id. Use 1 to {_LONGEST_ID_BYTES} bytes of printable text, "
            "with no space at either end."
        )
    if set(name) & set("+#/"):
        raise InputError(f'"{name}" cannot be a Sparkplug id. Leave out +, # and /.')


def state_topic(host: str) -> str:
    return f"{NAMESPACE}/STATE/{host}"


class SparkplugAddress(NamedTuple):
    group: str
    node: str
    device: str = ""  # empty for the node itself

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        >>> SparkplugAddress.parse("Grid/Substation4/Meter7").topic("DATA")
        'spBv1.0/Grid/DDATA/Substation4/Meter7'
        """
        ids = text.split("/")
        if len(ids) not in (2, 3) or ids[0] == NAMESPACE:
            raise InputError(
                f"{text[:200]!r} is not a Sparkplug address. Write GROUP/NODE or GROUP/NODE/DEVICE, "
                f"with no {NAMESPACE} and no message type."
            )
        for name in ids:
            check_id(name)
        return cls(*ids)

    @classmethod
    def of_topic(cls, topic: str) -> tuple[Self, str] | None:
        """The sender, and the kind of message: BIRTH, DATA, DEATH or CMD.

        >>> SparkplugAddress.of_topic("spBv1.0/Grid/NBIRTH/Substation4")
        (SparkplugAddress(group='Grid', node='Substation4', device=''), 'BIRTH')
        """
        match topic.split("/"):
            case [namespace, group, verb, node] if namespace == NAMESPACE and verb.startswith("N"):
                return cls(group, node), verb[1:]
            case [namespace, group, verb, node, device] if namespace == NAMESPACE and verb.startswith("D"):
                return (cls(group, node, device), verb[1:]) if device else None
        return None

    @property
    def of_node(self) -> Self:
        return self._replace(device="")

    @property
    def node_filters(self) -> list[str]:
        """Every message of the node and its devices, which share one `seq`.

        They are two, since on AWS IoT `a/#` does not match `a`.
        """
        return [f"{NAMESPACE}/{self.group}/+/{self.node}{devices}" for devices in ("", "/+")]

    def topic(self, kind: str) -> str:
        if self.device:
            return f"{NAMESPACE}/{self.group}/D{kind}/{self.node}/{self.device}"
        return f"{NAMESPACE}/{self.group}/N{kind}/{self.node}"

    def __str__(self) -> str:
        return "/".join(filter(None, self))
