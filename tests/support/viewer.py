"""The dashboard's pages, without a browser."""

import html
import json
import re

from jinja2 import MemcachedBytecodeCache

from edge_agent.payloads.payload import Message
from tests.support.site_messages import NOW
from trainer.dashboard.pages import build_app
from trainer.remote.fleet_state.fleet import BrokerState, FleetState


class _InMemory(dict):
    set = dict.__setitem__


_COMPILED = MemcachedBytecodeCache(_InMemory())  # else each test compiles the templates anew


class Viewer:
    """The web application with no broker or socket, on a clock that the test sets."""

    def __init__(self, **options):
        self.now = NOW
        self.fleet = FleetState("mqtt://broker", **options)
        self.fleet.broker = BrokerState("mqtt://broker", connected=True)
        app = build_app(self.fleet, clock=lambda: self.now)
        app.jinja_env.bytecode_cache = _COMPILED
        self.client = app.test_client()

    def tell(self, place, message, retained=False):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.fleet.receive(Message(f"feedercast/{place}", payload, retained), self.now)

    def page(self, path="/", **query):
        response = self.client.get(path, query_string=query)
        assert response.status_code == 200
        return " ".join(response.text.split())

    def text(self, path="/", **query):
        return text_of(self.page(path, **query))


def rows(page):
    """Each listed site with its badges."""
    found = re.findall(r'<th scope="row"><a [^>]*>(.*?)</a></th> <td class="state">(.*?)</td>', page)
    return [(name, *re.findall(r">([^<>]+)</span>", badges)) for name, badges in found]


def chart(page):
    return json.loads(html.unescape(re.search(r'id="chart-data"[^>]*>(.*?)</div>', page)[1]))


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
