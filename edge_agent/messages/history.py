"""`<site>/history/request` and `<site>/history/reply`."""

from typing import Annotated, Literal, NotRequired

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from edge_agent.messages.fields import Count, Number, SiteMessage, StepSeconds, Time, Unit, words
from edge_agent.messages.forecast import ForecastMessage

MAX_INTERVALS = 2000


class AddressedRequest(BaseModel):
    """As much of a request as is needed to tell its sender what is wrong with the rest."""

    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,64}$")] | None = None


class HistoryRequest(AddressedRequest):
    model_config = ConfigDict(strict=True, extra="forbid")

    version: Literal[1] = Field(1, alias="schema")
    start: AwareDatetime | None = Field(None, alias="from")
    until: AwareDatetime | None = None
    forecast_at: AwareDatetime | None = None  # asks for the forecast of that time, instead of a page


class HistoryTrouble(TypedDict):
    reason: Annotated[str, words("bad_request", "busy", "store_failed")]
    message: str


class HistoryErrorReply(SiteMessage):
    id: str | None
    error: HistoryTrouble


class HistoryPageReply(SiteMessage):
    id: str | None
    error: None
    unit: Unit
    timezone: str
    step_seconds: StepSeconds
    start: Time
    columns: dict[str, Annotated[list[Number | None], Field(max_length=MAX_INTERVALS)]]
    # What late readings have changed, oldest first: the row, the column and the value before.
    corrections: NotRequired[list[tuple[Count, str, Number | None]]]
    next: Time | None


class HistoryForecastReply(SiteMessage):
    id: str | None
    error: None
    forecast: ForecastMessage | None


HistoryReply = HistoryPageReply | HistoryForecastReply | HistoryErrorReply
