"""What several messages share."""

from datetime import datetime
from typing import Annotated, Final, Literal

from pydantic import AfterValidator, Field, WithJsonSchema
from typing_extensions import TypedDict

from edge_agent.times import utc_text

SCHEMA: Final = 1


def instant_of(time: str) -> float:
    """
    >>> instant_of("2024-07-01T12:00:00Z")
    1719835200.0
    """
    moment = datetime.fromisoformat(time)
    if moment.tzinfo is None:
        raise ValueError("the time has no zone")
    return moment.timestamp()


def _checked_time(time: str) -> str:
    instant_of(time)
    return time


def words(*known: str) -> WithJsonSchema:
    """For a word to which a later release may add others. The schema takes any, and shows these."""
    return WithJsonSchema({"type": "string", "examples": list(known)})


Time = Annotated[
    str,
    AfterValidator(_checked_time),
    WithJsonSchema(
        {"type": "string", "format": "date-time", "pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$"}
    ),
]
Date = Annotated[str, WithJsonSchema({"type": "string", "format": "date"})]
Number = Annotated[float, Field(allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
StepSeconds = Annotated[int, Field(gt=0)]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Unit = Annotated[str, words("kW", "MW", "kVA", "A")]
Reasons = list[Annotated[str, words("short_history", "load_gaps_filled")]]

# Subscribers branch on these, so they never gain a word.
Quality = Literal["ok", "degraded", "fallback"]
AlertLevel = Literal["none", "possible", "expected"]


class SiteMessage(TypedDict):
    schema: Literal[1]
    site: str
    issued_at: Time


def heading(site: str, now: float) -> SiteMessage:
    """The fields that open each of a site's messages."""
    return {"schema": SCHEMA, "site": site, "issued_at": utc_text(now)}


class ModelName(TypedDict):
    name: str
    sha256: Sha256


class Peak(TypedDict):
    at: Time
    load: Number
