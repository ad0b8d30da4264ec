"""Answering `<site>/history/request` with a bounded page of what was measured, or an earlier forecast."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import ValidationError

from edge_agent.messages.fields import SCHEMA
from edge_agent.messages.history import MAX_INTERVALS, AddressedRequest, HistoryRequest
from edge_agent.messages.publication import Priority, Publication, encode_json
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.site.archive import records_in
from edge_agent.site.site import Site
from edge_agent.store.database import StoreDamaged, StoreError
from edge_agent.store.site_store import SiteStore
from edge_agent.system.pacing import TokenBucket
from edge_agent.times import HOUR, utc_text
from edge_agent.topics import HISTORY_REPLY, site_topic

LARGEST_REQUEST_BYTES = 1024
_FORECAST_REACH_SECONDS = 2 * HOUR  # two of the longest steps
_PAGES_PER_SECOND, _PAGES_AT_ONCE = 5, 60  # three years of quarter hours are 53 pages
_LARGEST_REPLY_BYTES = 64_000  # a forecast waits behind it, for eight seconds at 64 kbit/s
_HEADING_BYTES = 250  # at most, of the fields that every reply has
_MAX_WAITING_BYTES = _PAGES_AT_ONCE * _LARGEST_REPLY_BYTES


class HistoryResponder:
    """One for all sites, so that requests can take only a small share of the gateway's time."""

    def __init__(self, link: BrokerLink) -> None:
        self._link = link
        self._pages = TokenBucket(_PAGES_PER_SECOND, _PAGES_AT_ONCE)
        self._errors = TokenBucket(_PAGES_PER_SECOND, _PAGES_AT_ONCE)

    def answer(self, site: Site, store: SiteStore, message: Message, now: float) -> list[Publication]:
        if message.retained or not message.payload:  # whoever asked may have left long ago
            return []
        identity, fields = self._work_out(site, store, message.payload)
        if fields["error"] and not self._errors.take(time.monotonic()):
            return []
        reply = {"schema": SCHEMA, "site": site.name, "issued_at": utc_text(now), "id": identity, **fields}
        return [
            Publication(site_topic(site.name, HISTORY_REPLY), reply, retain=False, priority=Priority.BULK)
        ]

    def _work_out(self, site: Site, store: SiteStore, payload: bytes) -> tuple[str | None, dict[str, Any]]:
        if len(payload) > LARGEST_REQUEST_BYTES:
            return None, _error("bad_request", f"a request has at most {LARGEST_REQUEST_BYTES} bytes.")
        identity = None
        try:
            identity = AddressedRequest.model_validate_json(payload).id
            request = HistoryRequest.model_validate_json(payload)
        except ValidationError as error:
            problem = error.errors()[0]
            place = "".join(f"{str(part)[:40]!r}: " for part in problem["loc"][:1])
            example = '{"id": "a1", "from": "2024-07-01T00:00:00Z"}'
            return identity, _error("bad_request", f"{place}{problem['msg']}. Send JSON like {example}.")
        if self._link.waiting_bytes(Priority.BULK) > _MAX_WAITING_BYTES or not self._pages.take(
            time.monotonic()
        ):
            return identity, _error("busy", "there are too many requests. Ask again in a second.")
        largest = min(self._link.largest_payload(site_topic(site.name, HISTORY_REPLY)), _LARGEST_REPLY_BYTES)
        try:
            if request.forecast_at:
                return identity, _forecast_at(store, int(request.forecast_at.timestamp()))
            return identity, _fitting(partial(_page, site, store, request), largest - _HEADING_BYTES)
        except StoreError as error:
            if isinstance(error, StoreDamaged):
                site.history.check()  # so that the next request finds what is left
            return identity, _error("store_failed", str(error))


def _fitting(page_of: Callable[[int], dict[str, Any]], largest: int) -> dict[str, Any]:
    """The page of as many intervals as have room."""
    intervals = MAX_INTERVALS
    while (size := len(encode_json(page := page_of(intervals)))) > largest and intervals > 1:
        intervals = max(1, int(0.95 * intervals * largest / size))
    return page


def _page(site: Site, store: SiteStore, request: HistoryRequest, intervals: int) -> dict[str, Any]:
    grid = site.grid
    first, last = store.extent() or (0, 0)
    start = min(last, max(first, math.ceil(request.start.timestamp())) if request.start else first)
    end = max(start, min(last, math.ceil(request.until.timestamp())) if request.until else last)
    page = store.read(start, min(end, start + intervals * grid.step_seconds), grid)
    return {
        "error": None,
        "unit": grid.unit,
        "timezone": site.model.card.site.timezone,
        "step_seconds": grid.step_seconds,
        "start": utc_text(page.start),
        "columns": {
            name: [value if math.isfinite(value) else None for value in values.tolist()]
            for name, values in page.columns.items()
        },
        "corrections": [
            ((at - page.start) // grid.step_seconds, name, earlier if math.isfinite(earlier) else None)
            for at, name, earlier in store.corrections(page.start, page.end, grid)
        ],
        "next": utc_text(page.end) if page.end < end else None,
    }


def _forecast_at(store: SiteStore, instant: int) -> dict[str, Any]:
    records = list(records_in(store.published("forecast", instant - _FORECAST_REACH_SECONDS, instant + 1)))
    return {"error": None, "forecast": records[-1]["forecast"] if records else None}


def _error(reason: str, message: str) -> dict[str, Any]:
    return {"error": {"reason": reason, "message": message}}
