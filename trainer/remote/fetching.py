"""Asking an agent for a span of its history, page by page."""

import json
import math
import secrets
import time
from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError, model_validator

from edge_agent.errors import InputError, printable
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.quantities import declared, quantity_of
from edge_agent.series import STEPS_SECONDS, Series
from edge_agent.settings import checked_by
from edge_agent.store.site_store import Correction
from edge_agent.times import find_zone, utc_text
from edge_agent.topics import HISTORY_REPLY, HISTORY_REQUEST, site_topic
from edge_agent.units import check_load_unit
from trainer.remote.connection import connected

_ASK_AGAIN_SECONDS, _BUSY_SECONDS = 10.0, 1.0


class NoAnswer(Exception):
    pass


class HistoryPage(NamedTuple):
    series: Series
    unit: str
    timezone: str
    corrections: list[Correction]


class _Trouble(BaseModel):
    reason: str
    message: str


class _Reply(BaseModel):
    id: str
    error: _Trouble | None


class _PageReply(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    unit: Annotated[str, checked_by(check_load_unit)]
    timezone: Annotated[str, checked_by(find_zone)]
    step_seconds: int
    start: AwareDatetime
    columns: dict[str, list[float | None]]
    corrections: list[tuple[int, str, float | None]] = []  # an agent before 0.2 sends none
    next: AwareDatetime | None

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        lengths = {len(values) for values in self.columns.values()}
        if self.step_seconds not in STEPS_SECONDS or len(lengths) != 1 or "load" not in self.columns:
            raise ValueError("its table is irregular")
        return self


def fetch_history(
    broker: BrokerSettings, site: str, start: int | None, until: int, wait_seconds: float
) -> Iterator[HistoryPage]:
    """Pages that follow each other with no gap. Raises NoAnswer when one does not come."""
    received: list[bytes] = []

    def receive(message: Message) -> None:
        received.append(message.payload)

    with connected(broker, [site_topic(site, HISTORY_REPLY)], receive) as link:
        link.on_receipt = _refuse_if_rejected
        earlier: HistoryPage | None = None
        while True:
            request = {
                "id": secrets.token_hex(8),
                "from": start and utc_text(start),
                "until": utc_text(until),
            }
            reply = _ask(link, site, {"schema": 1, **request}, received, wait_seconds)
            page = _page_of(reply)
            _check_place(site, page, earlier, start or 0, until, is_last=reply.next is None)
            yield page
            if reply.next is None:
                return
            earlier, start = page, page.series.end


def _ask(
    link: BrokerLink, site: str, request: dict[str, object], received: list[bytes], seconds: float
) -> _PageReply:
    deadline, next_try = time.monotonic() + seconds, 0.0
    while time.monotonic() < deadline:
        if time.monotonic() >= next_try and link.connected:
            link.publish(site_topic(site, HISTORY_REQUEST), json.dumps(request).encode())
            next_try = time.monotonic() + _ASK_AGAIN_SECONDS
        link.poll(0.1)
        while received:
            payload = received.pop()
            try:
                reply = _Reply.model_validate_json(payload)
            except ValidationError:
                continue
            if reply.id != request["id"]:  # somebody else's, or a second answer to an earlier request
                continue
            if reply.error is None:
                return _read_page(site, payload)
            if reply.error.reason != "busy":
                raise InputError(f"the agent of {site} says: {printable(reply.error.message[:500])}")
            next_try = time.monotonic() + _BUSY_SECONDS
    raise NoAnswer


def _read_page(site: str, payload: bytes) -> _PageReply:
    try:
        return _PageReply.model_validate_json(payload)
    except ValidationError as error:
        cause = printable(error.errors()[0]["msg"][:200])
        raise InputError(
            f"the reply from {site} cannot be read ({cause}). Upgrade feedercast here."
        ) from None


def _page_of(reply: _PageReply) -> HistoryPage:
    """A reply names its columns, so an older agent's are fewer. A newer one's unknown ones are left out."""
    columns = {name: np.array(reply.columns[name], dtype=float) for name in declared(reply.columns)}
    series = Series(int(reply.start.timestamp()), reply.step_seconds, columns)
    corrections = [
        Correction(series.start + row * series.step_seconds, name, math.nan if earlier is None else earlier)
        for row, name, earlier in reply.corrections
        if 0 <= row < len(series) and quantity_of(name)
    ]
    return HistoryPage(series, reply.unit, reply.timezone, corrections)


def _check_place(
    site: str, page: HistoryPage, earlier: HistoryPage | None, start: int, until: int, is_last: bool
) -> None:
    series = page.series
    fits = start <= series.start and series.end < until + series.step_seconds if len(series) else is_last
    if earlier:
        fits = fits and (page.unit, series.step_seconds) == (earlier.unit, earlier.series.step_seconds)
    if not fits:
        raise InputError(f"the replies from {site} do not fit together. Check that only one agent serves it.")


def _refuse_if_rejected(_number: int, rejection: str | None) -> None:
    if rejection:
        raise InputError(f"the request was not sent: {rejection}")
