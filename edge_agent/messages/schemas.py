"""The JSON Schemas that follow from the messages' definitions."""

import json
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from edge_agent.messages.accuracy import AccuracyMessage
from edge_agent.messages.alert import AlertMessage
from edge_agent.messages.forecast import ForecastMessage, IntervalMessage, ScheduleMessage
from edge_agent.messages.headroom import HeadroomMessage
from edge_agent.messages.history import HistoryReply, HistoryRequest
from edge_agent.messages.status import StatusMessage, StatusPartMessage
from edge_agent.messages.thermal import ThermalMessage
from edge_agent.messages.updates import ModelProgressMessage, ModelResultMessage, WithdrawalMessage


class MessageKind(NamedTuple):
    topic: str  # under feedercast/
    definition: Any
    page: str  # in docs/reference/


KINDS = {
    "forecast": MessageKind("<site>/forecast", ForecastMessage, "topics.md"),
    "interval": MessageKind("<site>/interval", IntervalMessage, "topics.md"),
    "accuracy": MessageKind("<site>/accuracy", AccuracyMessage, "topics.md"),
    "alert": MessageKind("<site>/alert", AlertMessage, "topics.md"),
    "headroom": MessageKind("<site>/headroom", HeadroomMessage, "topics.md"),
    "thermal": MessageKind("<site>/thermal", ThermalMessage, "transformer.md"),
    "schedule": MessageKind("<site>/schedule", ScheduleMessage, "topics.md"),
    "status": MessageKind("agents/<id>/status", StatusMessage, "topics.md"),
    "status-part": MessageKind("agents/<id>/status/<number>", StatusPartMessage, "topics.md"),
    "model-result": MessageKind("<site>/model/result", ModelResultMessage, "updates.md"),
    "model-progress": MessageKind("<site>/model/progress", ModelProgressMessage, "updates.md"),
    "model-withdrawn": MessageKind("<site>/model/withdrawn", WithdrawalMessage, "updates.md"),
    "history-request": MessageKind("<site>/history/request", HistoryRequest, "updates.md"),
    "history-reply": MessageKind("<site>/history/reply", HistoryReply, "updates.md"),
}


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(name: str) -> str:
    kind = KINDS[name]
    schema = TypeAdapter(kind.definition).json_schema(schema_generator=_WithoutFieldTitles)
    about = {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": f"feedercast/{kind.topic}",
        "description": f"docs/reference/{kind.page} says what each field means.",
    }
    parts = {"$defs": schema.pop("$defs")} if "$defs" in schema else {}
    return json.dumps(about | schema | about | parts, indent=2) + "\n"
