"""`<site>/forecast`, `<site>/schedule` and `<site>/interval`."""

from typing import Annotated, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from edge_agent.messages.alert import ScheduleAlert
from edge_agent.messages.fields import (
    Count,
    Date,
    ModelName,
    Number,
    Peak,
    Quality,
    Reasons,
    SiteMessage,
    StepSeconds,
    Time,
    Unit,
    words,
)
from edge_agent.messages.headroom import Headroom
from edge_agent.quantities import WEATHER
from edge_agent.times import utc_text

LATE_SECONDS = 120  # a round of forecasts for a hundred sites crosses a 64 kbit/s line in half of this

Loads = Annotated[list[Number], Field(min_length=1)]
WeatherUsed = Annotated[str, words("forecast", "none")]


def valid_until(issued_at: float, step_seconds: int) -> str:
    """When the successor of a message that is sent at each step is overdue.

    >>> valid_until(1719835202, 900)
    '2024-07-01T12:17:02Z'
    """
    return utc_text(issued_at + step_seconds + LATE_SECONDS)


class ForecastEnergy(TypedDict):
    value: Number
    unit: Annotated[str, words("kWh", "MWh", "kVAh", "Ah")]


class DailyEntry(TypedDict):
    date: Date
    statistic: Annotated[str, words("mean", "peak")]
    from_hour: Count
    until_hour: Count
    load: Number
    unit: Unit
    weather: WeatherUsed
    quality: Quality
    reasons: Reasons
    model: ModelName


# `from` cannot be written as an attribute.
SwitchingSpan = TypedDict(
    "SwitchingSpan", {"from": Time, "until": Time | None, "change": Number | None, "site": NotRequired[str]}
)


class SignalReach(TypedDict):
    until: Time | None


class Generation(TypedDict):
    solar: Loads
    wind: Loads


class ForecastMessage(SiteMessage):
    valid_until: NotRequired[Time]
    start: Time
    step_seconds: StepSeconds
    unit: Unit
    load: Loads
    quantiles: dict[str, Loads]
    peak: Peak
    lowest: NotRequired[Peak]
    energy: ForecastEnergy
    weather: WeatherUsed
    quality: Quality
    reasons: Reasons
    model: ModelName
    daily: NotRequired[dict[str, DailyEntry]]
    switching: NotRequired[list[SwitchingSpan]]
    sum: NotRequired[list[str]]
    signals: NotRequired[dict[str, SignalReach]]
    generation: NotRequired[Generation]
    reactive: NotRequired[Loads]


class ScheduleMessage(ForecastMessage):
    date: Date
    origin: Time
    late: bool
    alert: NotRequired[ScheduleAlert]
    headroom: NotRequired[Headroom]


_Weather = TypedDict("_Weather", dict.fromkeys(WEATHER, NotRequired[Number | None]))  # type: ignore[misc]


class IntervalMessage(_Weather, SiteMessage):
    unit: Unit
    start: Time
    step_seconds: StepSeconds
    load: Number | None
    reactive: NotRequired[Number | None]
    top_oil: NotRequired[Number | None]
