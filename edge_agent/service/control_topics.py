"""The topics on which the agent answers the trainer: model updates and requests for history."""

from collections.abc import Callable, Iterable
from functools import partial

from edge_agent.config.agent import Config
from edge_agent.messages.publication import Publication
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.service.history_requests import HistoryResponder
from edge_agent.topics import HISTORY_REQUEST, is_name, site_topic, update_topic
from edge_agent.updates.active_models import ActiveModels
from edge_agent.updates.downloads import Downloads
from edge_agent.updates.keys import TrustedKeys
from edge_agent.updates.receiver import UpdateReceiver


class ControlTopics:
    """With no trusted key, the agent does not even subscribe to updates."""

    name = "updates and history"  # for the log

    def __init__(
        self, config: Config, all_models: Iterable[ActiveModels], trusted: TrustedKeys, link: BrokerLink
    ) -> None:
        self._handlers: dict[str, Callable[[Message, float], list[Publication]]] = {}
        self._downloads, history = Downloads(link), HistoryResponder(link)
        self._receivers = []
        for active in all_models:
            site, name = active.site, active.site.name
            if trusted.fingerprints:
                receiver = UpdateReceiver(active, trusted, self._downloads)
                self._receivers.append(receiver)
                # Some brokers send a wildcard no retained messages. It serves to refuse an unknown name.
                dailies = filter(is_name, (model.card.name for model in site.daily_models))
                for daily in (None, *dailies, "+"):
                    self._handlers[update_topic(name, daily)] = receiver.receive
            if config.serve_history:
                answer = partial(history.answer, site, config.store(name))
                self._handlers[site_topic(name, HISTORY_REQUEST)] = answer

    @property
    def filters(self) -> list[str]:
        return list(self._handlers)

    def receive(self, message: Message, now: float) -> list[Publication]:
        """Takes any message: amqtt sends retained ones that nobody asked for."""
        topic = message.topic
        handler = self._handlers.get(topic) or self._handlers.get(topic.rpartition("/")[0] + "/+")
        return (handler or self._downloads.receive)(message, now)

    def tick(self, now: float) -> list[Publication]:
        notes = [note for receiver in self._receivers for note in receiver.announce_withdrawals(now)]
        return [*notes, *self._downloads.tick(now)]
