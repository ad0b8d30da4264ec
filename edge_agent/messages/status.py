"""`agents/<id>/status`."""

from typing import Annotated, Literal, NotRequired

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from edge_agent.messages.fields import AlertLevel, Count, ModelName, Quality, Reasons, Time, words


class ModelInUse(ModelName):
    trained_until: Time | None
    source: Annotated[str, words("file", "update", "shipped")]
    signed_at: Time | None


class LastRefusal(TypedDict):
    at: Time
    reason: str
    message: str


class UpdatesStatus(TypedDict):
    enabled: bool
    problem: str | None
    last_refusal: LastRefusal | None


class LatestForecast(TypedDict):
    start: Time
    quality: Quality
    reasons: Reasons


class StoreStatus(TypedDict):
    problem: str | None
    set_aside: str | None
    lost_intervals: NotRequired[Count]


class InputStatus(TypedDict):
    topic: str
    age_seconds: Count | None
    accepted: Count
    dropped: dict[str, Count]
    last_drop: str | None
    mended: NotRequired[Count]
    clock_offset_seconds: NotRequired[int]
    clock_corrected: NotRequired[bool]
    doubt: NotRequired[str | None]


class SwitchingStatus(TypedDict):
    topic: str | None
    entries: Count
    problem: str | None


class ProblemStatus(TypedDict):
    subject: Annotated[str, words("forecast", "schedule", "load", "clock", "delivery")]
    since: Time
    cause: str
    cure: str


class SiteStatus(TypedDict, total=False):
    """A site that is not served has only `error`. One that is merely named has nothing."""

    timezone: str
    model: ModelInUse
    daily_models: list[ModelInUse]
    updates: UpdatesStatus
    forecasts: Count
    forecast: LatestForecast | None
    alert: AlertLevel | None
    retrain_advised: bool
    store: StoreStatus
    inputs: dict[str, InputStatus]
    switching: SwitchingStatus
    sum: list[str]
    waiting_for: list[str]
    error: str
    problems: list[ProblemStatus]


class ConnectionStatus(TypedDict):
    client_id: str
    connected: bool


class BrokerStatus(TypedDict):
    connected: bool
    problem: str | None
    warning: NotRequired[str | None]
    links: NotRequired[list[ConnectionStatus]]


class AgentCounters(TypedDict):
    messages: Count
    dropped: Count
    forecasts: Count
    connections: Count
    unsent: NotRequired[Count]
    internal_errors: Count


class NewestFormats(TypedDict):
    model: int
    update: int


@with_config(
    ConfigDict(
        json_schema_extra={
            "if": {"properties": {"state": {"const": "online"}}},
            "then": {"required": ["issued_at", "uptime_seconds", "clock", "broker", "counters"]},
        }
    )
)
class StatusMessage(TypedDict):
    schema: Literal[1]
    agent: str
    state: Literal["online", "offline"]
    version: str
    instance: NotRequired[str]
    formats: NotRequired[NewestFormats]
    issued_at: NotRequired[Time]
    overdue_at: NotRequired[Time]
    uptime_seconds: NotRequired[Count]
    clock: NotRequired[Annotated[str, words("system", "readings")]]
    broker: NotRequired[BrokerStatus]
    serves_history: NotRequired[bool]
    counters: NotRequired[AgentCounters]
    problems: NotRequired[list[ProblemStatus]]
    parts: NotRequired[Count]
    sites: dict[str, SiteStatus]


class StatusPartMessage(TypedDict):
    schema: Literal[1]
    agent: str
    issued_at: Time
    sites: dict[str, SiteStatus]
