"""The running dashboard: the caller's thread follows the broker, and others serve the pages."""

import logging
import secrets
import socket
import threading
import time

from waitress.server import create_server

from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.subscriptions import TopicFilter
from edge_agent.payloads.payload import Message
from edge_agent.topics import HISTORY_REPLY, is_name, site_topic, status_topic
from trainer.dashboard.listening import is_loopback, url_of
from trainer.dashboard.live_fleet import KINDS, MAX_SITES, BrokerState, LiveFleet
from trainer.dashboard.pages import build_app
from trainer.dashboard.past_requests import PastRequests
from trainer.terminal import tell

_QUIET_SECONDS = 1.0  # MQTT does not say when the last retained message has come
_LARGEST_REQUEST_BYTES = 16 * 1024
_MAX_TOPICS = MAX_SITES * (len(KINDS) + 1)


class Dashboard:
    """It serves from its making until the process ends. Call `poll` all the time."""

    def __init__(self, broker: BrokerSettings, listener: socket.socket) -> None:
        self.url, is_private = url_of(listener), is_loopback(listener.getsockname()[0])
        if not is_private:
            tell("Warning: the dashboard has no login. Anyone who can reach its port sees every site's load.")
        self.fleet = LiveFleet(broker.url)
        self._past = PastRequests(self.fleet)
        # At QoS 0 a broker does not queue them behind acknowledgements, and drops fewer of a first burst.
        topics = [status_topic("+"), f"{status_topic('+')}/+", *(site_topic("+", kind) for kind in KINDS)]
        filters = [TopicFilter(topic, qos=0) for topic in topics]
        self.link = BrokerLink(broker, f"feedercast-dashboard-{secrets.token_hex(4)}", filters, self._hear)
        self._first_burst: set[str] = set()  # the topics heard in it
        self._last_retained = 0.0
        self._caught_up_on = 0  # the number of the connection

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's files all come at once
        server = create_server(
            build_app(self.fleet, self._past.note_view, is_private),
            sockets=[listener],
            max_request_header_size=_LARGEST_REQUEST_BYTES,
            max_request_body_size=_LARGEST_REQUEST_BYTES,
        )
        threading.Thread(target=server.run, daemon=True).start()

    def poll(self, timeout: float) -> None:
        link, before = self.link, self.fleet.broker
        link.poll(timeout)
        since = before.since if link.connected == before.connected else time.time()
        self.fleet.broker = BrokerState(link.url, link.connected, link.problem, since)
        if link.connected and not before.connected:
            self._last_retained = time.monotonic()
            self._past.start_over()
        is_settled = time.monotonic() - self._last_retained > _QUIET_SECONDS
        if link.connected and is_settled and self._caught_up_on != link.connections:
            self._catch_up()
        self._past.tick(link, time.time())

    def _hear(self, message: Message) -> None:
        if (
            message.retained
            and self._caught_up_on != self.link.connections
            and len(self._first_burst) < _MAX_TOPICS
        ):
            self._last_retained = time.monotonic()
            self._first_burst.add(message.topic[:200])
        if message.topic.endswith(f"/{HISTORY_REPLY}"):
            self._past.hear(message, time.time())
        else:
            self.fleet.hear(message, time.time())

    def _catch_up(self) -> None:
        """Ask by name for what the broker has dropped from its first burst."""
        self._caught_up_on = self.link.connections
        heard, self._first_burst = self._first_burst, set()
        topics = (site_topic(name, kind) for kind in KINDS for name in filter(is_name, self.fleet.sites))
        self.link.fetch_retained([topic for topic in topics if topic not in heard])
