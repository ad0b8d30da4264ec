"""When the status goes to the broker, and how it is split when it does not fit."""

import math
import time
from collections.abc import Callable

from edge_agent.messages.fields import SCHEMA
from edge_agent.messages.publication import Priority, Publication, encode_json
from edge_agent.messages.status import SiteStatus, StatusMessage, StatusPartMessage
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.losses import MODEST_PAYLOAD_BYTES
from edge_agent.service.deliveries import Deliveries
from edge_agent.service.retained import RetainedTopics
from edge_agent.times import HOUR, utc_text
from edge_agent.topics import status_topic

# The last will reports a death at once, so the regular status has only to renew the counts.
_MIN_PERIOD_SECONDS, _MAX_PERIOD_SECONDS = 15 * 60, HOUR
_REGULAR_BYTES_PER_SECOND = 20  # between those two, the period grows with the number of sites
_NEWS_PER_PERIOD = 4
_NEWS_BURST_BYTES, _MIN_NEWS_BURST = 48 * 1024, 2
_FASTEST_BYTES_PER_SECOND = 4000  # half of a 64 kbit/s line
_FIRST_ROUND_SECONDS = 4  # a large status lets the first forecasts go before it
_OVERDUE_MARGIN_SECONDS = 600


class StatusSender:
    def __init__(
        self,
        link: BrokerLink,
        deliveries: Deliveries,
        retained: RetainedTopics,
        describe: Callable[[], StatusMessage],
        period_seconds: float | None,
    ) -> None:
        self._link, self._retained, self._describe = link, retained, describe
        self._deliveries, self._given_period = deliveries, period_seconds
        self._size = len(encode_json(describe()))
        self._credit = math.inf  # how many more may be sent for news
        self._sent_at = self._connected_at = -math.inf
        self._reported: object = None
        self._part_topics: set[str] = set()

    @property
    def _period_seconds(self) -> float:
        by_size = self._size / _REGULAR_BYTES_PER_SECOND
        return self._given_period or min(max(by_size, _MIN_PERIOD_SECONDS), _MAX_PERIOD_SECONDS)

    def note_connection(self) -> None:
        """The broker may have sent the last will, so a status is due."""
        self._connected_at = time.monotonic()

    def send_if_due(self, news: object) -> None:
        """`news` changes when a person would want to see the status again."""
        now, link = time.monotonic(), self._link
        since = now - self._sent_at
        burst = max(_NEWS_BURST_BYTES / self._size, _MIN_NEWS_BURST)
        credit = min(self._credit + since * _NEWS_PER_PERIOD / self._period_seconds, burst)
        if self._sent_at < self._connected_at:
            may_go = self._size <= MODEST_PAYLOAD_BYTES or now - self._connected_at >= _FIRST_ROUND_SECONDS
        else:
            has_news = (
                news != self._reported and credit >= 1 and since >= self._size / _FASTEST_BYTES_PER_SECOND
            )
            may_go = since >= self._period_seconds or (has_news and not link.waiting_bytes(Priority.URGENT))
        if link.connected and may_go:
            self._credit, self._reported = max(credit - 1, 0), news
            self.send(self._describe())

    def send(self, status: StatusMessage) -> None:
        if status["state"] == "online":
            status["overdue_at"] = utc_text(time.time() + self._period_seconds + _OVERDUE_MARGIN_SECONDS)
        topic, payload = status_topic(status["agent"]), encode_json(status)
        self._size, self._sent_at = len(payload), time.monotonic()
        payloads = {topic: payload}
        if len(payload) > self._link.largest_payload(topic):
            payloads = split_status(status, self._link.largest_payload(f"{topic}/9999"))
        if (parts := payloads.keys() - {topic}) != self._part_topics:
            self._retained.exchange(gone=self._part_topics, added=parts)
            self._part_topics = parts
        for topic, payload in payloads.items():
            self._deliveries.send(Publication(topic, payload, encode=bytes), outlasts_connection=False)


def split_status(status: StatusMessage, largest: int) -> dict[str, bytes]:
    """By topic: the sites in numbered parts, and last the status itself, which only names them."""
    topic = status_topic(status["agent"])

    def part_of(sites: dict[str, SiteStatus]) -> bytes:
        part: StatusPartMessage = {
            "schema": SCHEMA,
            "agent": status["agent"],
            "issued_at": status["issued_at"],
            "sites": sites,
        }
        return encode_json(part)

    room = min(largest, MODEST_PAYLOAD_BYTES) - len(part_of({}))
    groups: list[dict[str, SiteStatus]] = []
    used = math.inf
    for name, site in status["sites"].items():
        size = len(encode_json({name: site}))
        if used + size > room:
            groups.append({})
            used = 0
        groups[-1][name] = site
        used += size
    parts = {f"{topic}/{number}": part_of(group) for number, group in enumerate(groups, 1)}
    return parts | {topic: naming_sites({**status, "parts": len(parts)}, largest)}


def naming_sites(status: StatusMessage, largest: int) -> bytes:
    """With nothing of the sites but their names, or if those are too many, without them."""
    named = encode_json({**status, "sites": {name: {} for name in status["sites"]}})
    return named if len(named) <= largest else encode_json({**status, "sites": {}})
