"""`<site>/thermal`."""

from typing import Annotated

from typing_extensions import TypedDict

from edge_agent.messages.alert import TemperaturesNow
from edge_agent.messages.fields import (
    Number,
    Quality,
    Reasons,
    Share,
    SiteMessage,
    StepSeconds,
    Time,
    Unit,
    words,
)

CanCarry = TypedDict("CanCarry", {"30m": Number, "2h": Number, "24h": Number})


class Ageing(TypedDict):
    last_day: Number
    next_day: Number


class ThermalMessage(SiteMessage):
    unit: Unit
    start: Time
    step_seconds: StepSeconds
    valid_until: Time
    quality: Quality
    reasons: Reasons
    now: TemperaturesNow
    top_oil: list[Number]
    hot_spot: list[Number]
    likely_peak: Number
    chance: Share
    ageing: Ageing
    can_carry: CanCarry
    hot_spot_limit: Number
    top_oil_limit: Number
    air: Annotated[str, words("forecast", "last_day", "assumed")]
