"""Reading messages by their definitions, and the JSON Schemas that follow from those."""

import functools
import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import from_json

from edge_agent.messages.accuracy import AccuracyMessage
from edge_agent.messages.alert import AlertMessage
from edge_agent.messages.forecast import ForecastMessage, IntervalMessage, ScheduleMessage
from edge_agent.messages.headroom import HeadroomMessage
from edge_agent.messages.history import HistoryReply, HistoryRequest
from edge_agent.messages.status import StatusMessage, StatusPartMessage
from edge_agent.messages.updates import ModelProgressMessage, ModelResultMessage, WithdrawalMessage

Definition = TypeVar("Definition")


class MessageKind(NamedTuple):
    topic: str  # under feedercast/
    definition: Any
    page: str  # in docs/


KINDS = {
    "forecast": MessageKind("<site>/forecast", ForecastMessage, "topics.md"),
    "interval": MessageKind("<site>/interval", IntervalMessage, "topics.md"),
    "accuracy": MessageKind("<site>/accuracy", AccuracyMessage, "topics.md"),
    "alert": MessageKind("<site>/alert", AlertMessage, "topics.md"),
    "headroom": MessageKind("<site>/headroom", HeadroomMessage, "topics.md"),
    "schedule": MessageKind("<site>/schedule", ScheduleMessage, "topics.md"),
    "status": MessageKind("agents/<id>/status", StatusMessage, "topics.md"),
    "status-part": MessageKind("agents/<id>/status/<number>", StatusPartMessage, "topics.md"),
    "model-result": MessageKind("<site>/model/result", ModelResultMessage, "updates.md"),
    "model-progress": MessageKind("<site>/model/progress", ModelProgressMessage, "updates.md"),
    "model-withdrawn": MessageKind("<site>/model/withdrawn", WithdrawalMessage, "updates.md"),
    "history-request": MessageKind("<site>/history/request", HistoryRequest, "updates.md"),
    "history-reply": MessageKind("<site>/history/reply", HistoryReply, "updates.md"),
}

_adapter: Callable[[Any], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def parse_message(definition: type[Definition], payload: bytes) -> Definition:
    """Fields that the definition lacks are left out. Raises pydantic's ValidationError."""
    return _adapter(definition).validate_json(payload)


def read_message(definition: type[Definition], payload: bytes, **assumed: Any) -> Definition | None:
    """None for anything else, such as a cleared topic. The fields in `assumed` may be absent."""
    try:
        return _adapter(definition).validate_python(assumed | from_json(payload))
    except (ValueError, TypeError):
        return None


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(name: str) -> str:
    kind = KINDS[name]
    schema = _adapter(kind.definition).json_schema(schema_generator=_WithoutFieldTitles)
    about = {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": f"feedercast/{kind.topic}",
        "description": f"docs/{kind.page} says what each field means.",
    }
    parts = {"$defs": schema.pop("$defs")} if "$defs" in schema else {}
    return json.dumps(about | schema | about | parts, indent=2) + "\n"
