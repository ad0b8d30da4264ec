"""`<site>/alert`."""

from typing import NotRequired

from typing_extensions import TypedDict

from edge_agent.messages.fields import (
    AlertLevel,
    Date,
    Number,
    Peak,
    Quality,
    Reasons,
    Share,
    SiteMessage,
    Time,
    Unit,
)


class MeasuredNow(TypedDict):
    load: Number | None
    over: bool | None
    at: NotRequired[Time]


class OverloadEpisode(TypedDict):
    at: Time
    until: Time
    peak: Number
    energy_above: Number


class NextLimit(TypedDict):
    at: Time
    limit: Number


class DayAlert(TypedDict):
    date: Date
    level: AlertLevel
    chance: Share
    peak: Peak
    headroom: Number


class LimitAlert(TypedDict):
    level: AlertLevel
    limit: Number
    since: Time | None
    clearing: bool
    at: Time | None
    until: Time | None
    chance_at_least: Share
    peak: Peak
    now: NotRequired[MeasuredNow]
    chance: NotRequired[Share]
    headroom: NotRequired[Number]
    episodes: NotRequired[list[OverloadEpisode]]
    days: NotRequired[list[DayAlert]]
    next_limit: NotRequired[NextLimit]
    apparent: NotRequired[bool]
    phase: NotRequired[str]
    phase_input: NotRequired[str]


class TemperaturesNow(TypedDict):
    top_oil: Number | None
    hot_spot: Number | None


class HeatNow(TemperaturesNow):
    over: bool | None


class HeatPeak(TypedDict):
    at: Time
    hot_spot: Number
    top_oil: Number


class ThermalAlert(TypedDict):
    level: AlertLevel
    since: Time | None
    clearing: bool
    hot_spot_limit: Number
    top_oil_limit: Number
    at: Time | None
    until: Time | None
    chance: Share
    peak: HeatPeak
    now: HeatNow
    reasons: Reasons


# `import` cannot be written as an attribute.
_ByLimit = TypedDict(
    "_ByLimit", {"import": LimitAlert, "export": LimitAlert, "emergency": LimitAlert}, total=False
)
_DayByLimit = TypedDict(
    "_DayByLimit", {"import": DayAlert, "export": DayAlert, "emergency": DayAlert}, total=False
)


class ScheduleAlert(_DayByLimit):
    level: AlertLevel


class AlertMessage(SiteMessage, _ByLimit):
    valid_until: NotRequired[Time]
    unit: Unit
    start: Time
    active: bool
    level: AlertLevel
    quality: Quality
    thermal: NotRequired[ThermalAlert]
