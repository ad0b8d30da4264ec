"""`<site>/accuracy`."""

from typing import Annotated, NotRequired

from typing_extensions import TypedDict

from edge_agent.messages.fields import Count, ModelName, Number, Share, SiteMessage, Time, Unit, words


class LeadScore(TypedDict):
    count: Count
    mae: Number | None
    nmae: Number | None
    bias: Number | None
    naive: Annotated[str, words("yesterday", "last_week")] | None
    naive_mae: Number | None
    naive_nmae: Number | None
    coverage: dict[str, Share]


class ScheduleScore(LeadScore):
    days: Count


class MonthScore(TypedDict):
    month: str
    count: Count
    nmae: Number | None
    naive_nmae: Number | None
    overloads: NotRequired[Count]
    foreseen: NotRequired[Count]
    alarms: NotRequired[Count]
    false_alarms: NotRequired[Count]


class AccuracyMessage(SiteMessage):
    unit: Unit
    until: Time
    window_days: Count
    leads: dict[str, LeadScore]
    schedule: NotRequired[ScheduleScore]
    months: NotRequired[list[MonthScore]]
    retrain_advised: bool
    retrain_reasons: list[Annotated[str, words("behind_naive", "bands_too_narrow")]]
    model: ModelName
    model_since: NotRequired[Time]
