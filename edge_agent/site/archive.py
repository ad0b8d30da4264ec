"""What a site has published, kept in its store so that it can be looked up after an incident."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.reasons import Reason
from edge_agent.messages.fields import instant_of
from edge_agent.messages.publication import Kind
from edge_agent.store.history import StoredHistory

RecordKind = Literal["forecast", "schedule"]
Record = dict[str, dict[str, Any]]  # messages that went out together, by the last level of their topic


def keep(
    history: StoredHistory, kind: RecordKind, start: int, issued_at: float, messages: Mapping[Kind, Any]
) -> bytes:
    """Gives the record as stored. A schedule has its own, and what looks back is left out."""
    record = {
        key: message
        for key, message in messages.items()
        if not key.looks_back and (key is Kind.SCHEDULE) == (kind == "schedule")
    }
    body = zlib.compress(json.dumps(record, separators=(",", ":")).encode())
    history.add_published(kind, start, int(issued_at), body)
    return body


def forecast_in(message: dict[str, Any]) -> Forecast:
    """What a forecast's or a schedule's message was made from."""
    bands = np.array(list(message["quantiles"].values())) if message["quantiles"] else None
    start = int(instant_of(message["start"]))
    reasons = tuple(map(Reason, message["reasons"]))
    load = np.array(message["load"])
    generation = {name: np.array(values) for name, values in message.get("generation", {}).items()}
    reactive = np.array(message["reactive"]) if "reactive" in message else None
    return Forecast(
        start,
        message["step_seconds"],
        load,
        bands,
        message["weather"],
        reasons,
        generation=generation,
        reactive=reactive,
    )


def records_in(bodies: Iterable[bytes]) -> Iterator[Record]:
    """The records in what a store gives as `published`."""
    for body in bodies:
        try:
            yield json.loads(zlib.decompress(body))
        except (zlib.error, TypeError):  # zlib's checksum shows damage that SQLite does not see
            continue
