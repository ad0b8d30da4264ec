"""What is kept of each received message. Anyone may have sent it, so every text and list has a bound."""

from datetime import date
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

_MAX_STEPS = 8 * DAY // min(STEPS_SECONDS)
MAX_ITEMS = 12  # of reasons, episodes, leads, inputs or switching
MAX_FEEDERS = 200  # of a sum; one more is kept, to show that the list was cut
LEVELS = {"none": 0, "possible": 1, "expected": 2}
_MAX_PARTS = 1000  # of a status
_LATEST_INSTANT = 2**33  # in the year 2242; every clock can show it


def _clipped(most: int) -> AfterValidator:
    return AfterValidator(lambda text: printable(text[:most])[:most])


def _first(most: int) -> BeforeValidator:
    def cut(given: Any) -> Any:
        if isinstance(given, dict):
            return dict(islice(given.items(), most))
        return given[:most] if isinstance(given, list) else given

    return BeforeValidator(cut)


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
Few = _first(MAX_ITEMS)
Number = Annotated[float, Field(gt=-1e15, lt=1e15)]
Count = Annotated[int, Field(ge=0, lt=10**9)]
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


class ShownSignal(Shown):
    until: Instant | None = None


class ShownGeneration(Shown):
    solar: Values | None = None
    wind: Values | None = None


class ShownRoom(Shown):
    """The load and the generation that may be added in each interval. Below zero, the relief to buy."""

    risk: Number
    imported: Values | None = Field(None, alias="import")
    export: Values | None = None

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len({len(values) for values in self.ways.values()}) > 1:
            raise ValueError("its table is irregular")
        return self

    @property
    def ways(self) -> dict[str, Floats]:
        ways = {"import": self.imported, "export": self.export}
        return {name: values for name, values in ways.items() if values is not None}


class ShownSpan(Shown):
    """A message whose lists have a value for each interval from `start`."""

    start: Instant
    step_seconds: Step
    quality: Word = "ok"
    reasons: Annotated[list[Word], Few] = []


class ShownHeadroom(ShownSpan, ShownRoom):
    @property
    def tightest(self) -> dict[str, tuple[float, int]]:
        """For each way, the least of the next 24 hours, and when its interval starts."""
        days = {way: values[: DAY // self.step_seconds] for way, values in self.ways.items()}
        return {
            way: (float(np.nanmin(day)), self.start + int(np.nanargmin(day)) * self.step_seconds)
            for way, day in days.items()
            if np.isfinite(day).any()
        }


class ShownTemperatures(Shown):
    top_oil: Number | None = None
    hot_spot: Number | None = None


class ShownThermal(ShownSpan):
    now: ShownTemperatures | None = None
    hot_spot: Values
    hot_spot_limit: Number | None = None
    top_oil_limit: Number | None = None
    chance: Number | None = None
    ageing: Annotated[dict[Word, Number | None], Few] = {}
    can_carry: Annotated[dict[Word, Number | None], Few] = {}

    @property
    def hottest(self) -> tuple[float, int] | None:
        """The highest hot spot of the next 24 hours, and when it is reached."""
        day = self.hot_spot[: DAY // self.step_seconds]
        if not np.isfinite(day).any():
            return None
        return float(np.nanmax(day)), self.start + (int(np.nanargmax(day)) + 1) * self.step_seconds


class ShownForecast(ShownSpan):
    issued_at: Instant
    valid_until: Instant | None = None
    unit: Word
    load: Values
    quantiles: ShownBands = ShownBands.model_validate({})
    quality: Word
    weather: Word = "none"
    model: ShownModel | None = None
    sum: Annotated[list[Word], _first(MAX_FEEDERS + 1)] = []
    switching: Annotated[list[ShownSwitching], Few] = []
    signals: Annotated[dict[Word, ShownSignal], Few] = {}
    generation: ShownGeneration | None = None
    reactive: Values | None = None
    headroom: ShownRoom | None = None  # of a schedule

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        lists = [self.load, self.reactive, *(one for _, one in (*self.quantiles, *(self.generation or ())))]
        if not len(self.load) or any(
            len(one) != len(self.load) or np.isnan(one).any() for one in lists if one is not None
        ):
            raise ValueError("its table is irregular")
        return self

    @property
    def is_blind(self) -> bool:
        """With neither a reading nor a model of its own, a site's fallback is all zeros."""
        return "short_history" in self.reasons and not self.load.any()

    @property
    def generated(self) -> dict[str, Floats]:
        """The sources of which any generation is estimated."""
        return {name: values for name, values in self.generation or () if values is not None and values.any()}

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
    at: Instant | None = None  # if it is not the last interval


class ShownNextLimit(Shown):
    at: Instant
    limit: Number


class ShownPeak(Shown):
    at: Instant
    load: Number


class ShownDay(Shown):
    date: date
    level: Word
    chance: Number | None = None
    peak: ShownPeak | None = None
    headroom: Number | None = None


class ShownWatch(Shown):
    """A block of the alert."""

    level: Word
    now: ShownNow | None = None
    chance: Number | None = None
    at: Instant | None = None
    until: Instant | None = None
    clearing: bool = False

    @property
    def is_over(self) -> bool:
        return bool(self.now and self.now.over)


class ShownLimit(ShownWatch):
    limit: Number
    apparent: bool = False  # then reactive power narrows the limit in each interval
    phase: Word | None = None
    next_limit: ShownNextLimit | None = None
    headroom: Number | None = None
    episodes: Annotated[list[ShownEpisode], Few] = []
    days: Annotated[list[ShownDay], Few] = []


class ShownAlert(Shown):
    issued_at: Instant
    level: Word
    imported: ShownLimit | None = Field(None, alias="import")
    emergency: ShownLimit | None = None
    export: ShownLimit | None = None
    thermal: ShownWatch | None = None

    @property
    def limits(self) -> dict[str, ShownLimit]:
        limits = {"import": self.imported, "emergency": self.emergency, "export": self.export}
        return {name: limit for name, limit in limits.items() if limit}

    @property
    def blocks(self) -> dict[str, ShownWatch]:
        return {**self.limits, **({"thermal": self.thermal} if self.thermal else {})}


class ShownScore(Shown):
    count: Count = 0
    mae: Number | None = None
    nmae: Number | None = None
    naive_nmae: Number | None = None
    coverage: Annotated[dict[Word, Number | None], Few] = {}


class ShownMonth(ShownScore):
    month: Annotated[str, Field(pattern=r"^[1-9][0-9]{3}-(0[1-9]|1[0-2])$")]
    overloads: Count | None = None
    foreseen: Count | None = None
    alarms: Count | None = None
    false_alarms: Count | None = None

    @property
    def missed(self) -> int:
        return (self.overloads or 0) - (self.foreseen or 0)


class ShownAccuracy(Shown):
    months: Annotated[list[ShownMonth], Few] = []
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


class ShownFailure(Shown):
    """Something that the agent fails to do now."""

    subject: Word
    since: Instant | None = None
    cause: Sentence
    cure: Sentence | None = None


class ShownSiteStatus(Shown):
    problems: Annotated[list[ShownFailure], Few] = []
    sum: Annotated[list[Word], Few] = []
    timezone: Zone = None
    model: ShownModel | None = None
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
    problems: Annotated[list[ShownFailure], Few] = []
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
