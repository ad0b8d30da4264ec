"""What is kept of each received message. Anyone may have sent it, so every text and list has a bound."""

import math
from itertools import islice
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from edge_agent.errors import printable
from edge_agent.messages.status import NewestFormats
from edge_agent.series import STEPS_SECONDS, Floats
from edge_agent.times import DAY

_MAX_STEPS = 3 * DAY // min(STEPS_SECONDS)
_MAX_ITEMS = 12  # of reasons, episodes, leads, inputs or switching
_MAX_FEEDERS = 200
_MAX_PARTS = 1000  # of a status
_LATEST_INSTANT = 2**33  # in the year 2242; every clock can show it


def _clipped(most: int) -> AfterValidator:
    return AfterValidator(lambda text: printable(text[:most])[:most])


def _first_few(given: Any) -> Any:
    if isinstance(given, dict):
        return dict(islice(given.items(), _MAX_ITEMS))
    return given[:_MAX_ITEMS] if isinstance(given, list) else given


def _known_zone(name: str | None) -> str | None:
    try:
        return name and ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _seconds(given: Any) -> int:
    return min(max(int(_TIME.validate_python(given).timestamp()), 0), _LATEST_INSTANT)


def _array(given: Any) -> Floats:
    """With NaN for null."""
    return np.array(_NUMBERS.validate_python(given), dtype=float)


Word = Annotated[str, _clipped(64)]
Sentence = Annotated[str, _clipped(300)]
Few = BeforeValidator(_first_few)
Number = Annotated[float, Field(gt=-1e15, lt=1e15)]
Step = Annotated[int, Field(ge=min(STEPS_SECONDS), le=max(STEPS_SECONDS))]
Zone = Annotated[Word | None, AfterValidator(_known_zone)]
Instant = Annotated[int, PlainValidator(_seconds)]
Values = Annotated[Floats, PlainValidator(_array)]

_TIME: TypeAdapter[AwareDatetime] = TypeAdapter(AwareDatetime)
_NUMBERS: TypeAdapter[list[float | None]] = TypeAdapter(
    Annotated[list[Number | None], Field(max_length=_MAX_STEPS)]
)


class Shown(BaseModel):
    """Only what a page needs is required, so that older and newer agents are shown too."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)


class ShownModel(Shown):
    name: Word
    sha256: Word = ""


class ShownBands(Shown):
    q05: Values | None = Field(None, alias="0.05")
    q10: Values | None = Field(None, alias="0.1")
    q90: Values | None = Field(None, alias="0.9")
    q95: Values | None = Field(None, alias="0.95")


class ShownSwitching(Shown):
    start: Instant = Field(alias="from")
    until: Instant | None = None
    change: Number | None = None
    site: Word | None = None


class ShownForecast(Shown):
    issued_at: Instant
    valid_until: Instant | None = None
    start: Instant
    step_seconds: Step
    unit: Word
    load: Values
    quantiles: ShownBands = ShownBands.model_validate({})
    quality: Word
    reasons: Annotated[list[Word], Few] = []
    weather: Word = "none"
    model: ShownModel | None = None
    sum: Annotated[list[Word], Field(max_length=_MAX_FEEDERS)] = []
    switching: Annotated[list[ShownSwitching], Few] = []

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        bands = [band for _, band in self.quantiles if band is not None]
        if not len(self.load) or any(
            len(one) != len(self.load) or np.isnan(one).any() for one in (self.load, *bands)
        ):
            raise ValueError("its table is irregular")
        return self

    @property
    def next_day(self) -> Floats:
        return self.load[: DAY // self.step_seconds]

    @property
    def peak(self) -> float:
        return float(self.next_day.max())

    @property
    def peak_at(self) -> int:
        return self.start + int(self.next_day.argmax()) * self.step_seconds


class ShownInterval(Shown):
    start: Instant
    step_seconds: Step
    unit: Word
    load: Number | None


class ShownEpisode(Shown):
    at: Instant
    until: Instant
    peak: Number
    energy_above: Number


class ShownNow(Shown):
    load: Number | None = None
    over: bool | None = None


class ShownNextLimit(Shown):
    at: Instant
    limit: Number


class ShownLimit(Shown):
    level: Word
    limit: Number
    next_limit: ShownNextLimit | None = None
    now: ShownNow | None = None
    chance: Number | None = None
    headroom: Number | None = None
    episodes: Annotated[list[ShownEpisode], Few] = []
    at: Instant | None = None
    until: Instant | None = None
    clearing: bool = False

    @property
    def excess_now(self) -> float | None:
        """By how much the measured load is past the limit, in either direction, if it is."""
        if not (self.now and self.now.over and self.now.load is not None):
            return None
        return max(abs(self.now.load) - self.limit, 0.0)

    def in_force(self, forecast: ShownForecast) -> Floats:
        """The limit in each interval of the next 24 hours, within which a season may end."""
        starts = forecast.start + forecast.step_seconds * np.arange(len(forecast.next_day))
        change = self.next_limit or ShownNextLimit.model_construct(at=0, limit=self.limit)
        return np.where(starts < change.at, self.limit, change.limit)


class ShownAlert(Shown):
    issued_at: Instant
    level: Word
    imported: ShownLimit | None = Field(None, alias="import")
    emergency: ShownLimit | None = None
    export: ShownLimit | None = None

    @property
    def limits(self) -> dict[str, ShownLimit]:
        limits = {"import": self.imported, "emergency": self.emergency, "export": self.export}
        return {name: limit for name, limit in limits.items() if limit}

    @property
    def nearest(self) -> ShownLimit | None:
        """The limit that is passed now, or else the one with the least headroom."""

        def distance(limit: ShownLimit) -> tuple[float, float]:
            return -(limit.excess_now or 0), math.inf if limit.headroom is None else limit.headroom

        return min(self.limits.values(), key=distance, default=None)


class ShownScore(Shown):
    count: Annotated[int, Field(ge=0, lt=10**9)] = 0
    mae: Number | None = None
    nmae: Number | None = None
    naive_nmae: Number | None = None
    coverage: Annotated[dict[Word, Number | None], Few] = {}


class ShownAccuracy(Shown):
    window_days: Number = 28
    leads: Annotated[dict[Word, ShownScore], Few]
    retrain_advised: bool = False
    retrain_reasons: Annotated[list[Word], Few] = []


class ShownInput(Shown):
    doubt: Sentence | None = None


class ShownProblem(Shown):
    problem: Sentence | None = None


class ShownTrouble(Shown):
    reason: Word
    message: Sentence


class ShownUpdates(ShownProblem):
    enabled: bool = False
    last_refusal: ShownTrouble | None = None


class ShownSiteStatus(Shown):
    timezone: Zone = None
    error: Sentence | None = None
    store: ShownProblem | None = None
    switching: ShownProblem | None = None
    updates: ShownUpdates | None = None
    waiting_for: Annotated[list[Word], Few] = []
    inputs: Annotated[dict[Word, ShownInput], Few] = {}


class ShownCounters(Shown):
    messages: Number = 0
    dropped: Number = 0
    internal_errors: Number = 0


class ShownAgent(Shown):
    state: Word
    version: Word = ""
    issued_at: Instant | None = None  # a last will has none
    overdue_at: Instant | None = None
    serves_history: bool = True
    formats: NewestFormats | None = None  # version 0.1.0 does not say
    parts: Annotated[int, Field(le=_MAX_PARTS)] = 0
    counters: ShownCounters | None = None


class ShownStatusPart(Shown):
    sites: dict[Annotated[str, AfterValidator(printable)], ShownSiteStatus]


class ShownStatus(ShownAgent, ShownStatusPart):
    pass


class ShownColumns(Shown):
    load: Values


class ShownReply(Shown):
    """A page of history, an earlier forecast, or an error."""

    id: Word | None
    error: ShownTrouble | None = None
    timezone: Zone = None
    unit: Word = ""
    start: Instant = 0
    step_seconds: Step | None = None
    columns: ShownColumns | None = None
    forecast: ShownForecast | None = None
