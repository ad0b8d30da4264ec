"""The running dashboard: the caller's thread follows the broker, and others serve the pages."""

import logging
import secrets
import socket
import threading
import time

from waitress.server import create_server

from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.topics import HISTORY_REPLY
from trainer.dashboard.listening import is_loopback, url_of
from trainer.dashboard.pages import build_app
from trainer.dashboard.past_requests import PastRequests
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.subscriber import FleetSubscriber
from trainer.terminal import tell

_LARGEST_REQUEST_BYTES = 16 * 1024


class Dashboard:
    """It serves from its making until the process ends. Call `poll` all the time."""

    def __init__(self, broker: BrokerSettings, listener: socket.socket, notice: str = "") -> None:
        self.url, is_private = url_of(listener), is_loopback(listener.getsockname()[0])
        if not is_private:
            tell("Warning: the dashboard has no login. Anyone who can reach its port sees every site's load.")
        self.fleet = FleetState(broker.url)
        self._past = PastRequests(self.fleet)
        self._subscriber = FleetSubscriber(self.fleet)
        client_id = f"feedercast-dashboard-{secrets.token_hex(4)}"
        self.link = BrokerLink(broker, client_id, self._subscriber.filters(), self._receive)

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's files all come at once
        server = create_server(
            build_app(self.fleet, self._past.note_view, is_private, notice=notice),
            sockets=[listener],
            max_request_header_size=_LARGEST_REQUEST_BYTES,
            max_request_body_size=_LARGEST_REQUEST_BYTES,
        )
        threading.Thread(target=server.run, daemon=True).start()

    def poll(self, timeout: float) -> None:
        was_connected = self.fleet.broker.connected
        has_all = self._subscriber.poll(self.link, timeout)
        if self.link.connected and not was_connected:
            self._past.start_over()
        if has_all:  # in a burst of retained messages the broker may drop its answer to a subscription
            self._past.tick(self.link, time.time())

    def _receive(self, message: Message) -> None:
        if message.topic.endswith(f"/{HISTORY_REPLY}"):
            self._past.receive(message, time.time())
        else:
            self._subscriber.receive(message)
