"""What runs beside the core: further outputs, and further connections."""

from collections.abc import Iterable, Sequence

from edge_agent.errors import Problem
from edge_agent.messages.publication import Publication
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message


class Extension:
    """The agent polls its `links`, and guards each call so that a bug here stops no forecast."""

    name = "extension"  # for the log
    links: Sequence[BrokerLink] = ()
    filters: Sequence[str] = ()  # to subscribe to on the agent's own connection

    def claims(self, topic: str) -> bool:
        """Whether its `filters` cover the topic, whose messages then go to `receive` instead of the sites."""
        return False

    def receive(self, message: Message) -> None:
        pass

    def note_connection(self) -> None:
        """The agent's own connection has been made, or made again."""

    def note_loss(self) -> None:
        """The agent's own connection has been lost."""

    def problems(self) -> Iterable[Problem]:
        """What is wrong now, besides its links. It is asked every few seconds."""
        return ()

    def follow(self, publication: Publication) -> Iterable[Publication]:
        """Take note of a site's message. What this gives is sent after it, on the agent's own connection."""
        return ()

    def tick(self, wall_time: float) -> Iterable[Publication]:
        return ()

    def close(self) -> None:
        for link in self.links:
            link.close()


def input_filters(topics: Iterable[str], extensions: Sequence[Extension]) -> list[str]:
    """A broker may send a message once for each filter that it matches, so no two may overlap."""
    plain = [topic for topic in topics if not any(one.claims(topic) for one in extensions)]
    return [*plain, *(topic for one in extensions for topic in one.filters)]
