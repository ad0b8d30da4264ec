"""The model card: everything besides the graph that a model file says about itself."""

import math
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from edge_agent.quantities import MAX_SIGNALS, WEATHER, signal_column, signal_names
from edge_agent.series import STEPS_SECONDS
from edge_agent.times import DAY, HOUR, WEEK, parse_duration
from edge_agent.units import LOAD_UNITS

FORMAT_VERSION = 3  # the newest; a file is stamped with the lowest that it needs
FORMAT_KEY = "feedercast.format"
CARD_KEY = "feedercast.card"
PRETRAINED_MODEL = "pretrained"  # the name of a model that is the pretrained network alone
NOT_TRAINED = "not trained on this site"
QUANTILES = (0.05, 0.1, 0.9, 0.95)
LONGEST_WINDOW_SECONDS = 8 * WEEK
DEFAULT_HORIZON_HOURS = 24  # and the shortest, since alerts and accuracy reports look a day ahead
LONGEST_HORIZON_HOURS = 7 * 24


def parse_horizon_hours(given: object) -> int:
    hours = (parse_duration(given) or 0) / HOUR if isinstance(given, str) else 0
    if hours not in range(DEFAULT_HORIZON_HOURS, LONGEST_HORIZON_HOURS + 1):
        raise ValueError('give whole hours from "24h" to "7d", in quotes.')
    return int(hours)


def ahead_seconds(horizon_hours: int) -> int:
    """How far a graph reads ahead: the horizon's days, and one more, to see whether that is a day off.

    >>> ahead_seconds(36) // DAY
    3
    """
    return (math.ceil(horizon_hours * HOUR / DAY) + 1) * DAY


class CardPart(BaseModel):
    # Unknown fields are ignored: a later trainer may add notes without a new format version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class SiteFacts(CardPart):
    """What the engineer said about the site."""

    timezone: str
    unit: str
    holiday_region: str | None = None
    own_holidays: tuple[date, ...] = ()
    weekend: tuple[Annotated[int, Field(ge=0, le=6)], ...] = (5, 6)  # Monday is 0
    position: tuple[float, float] | None = None  # latitude, longitude


class LoadHabits(CardPart):
    """What the training load looked like, to tell a fault from an ordinary reading."""

    low: float
    high: float
    spike_size: float = Field(gt=0)  # further than this from its neighbours, a reading is a spike
    stuck_steps: int = Field(ge=2)  # this many equal readings in a row mean a stuck meter
    zero_steps: int = Field(ge=1)  # this many zeros in a row are a fault; 1 where load is never near zero

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))


class DailyTarget(CardPart):
    """The one figure that a daily model forecasts, over these wall-clock hours of a day."""

    statistic: Literal["mean", "peak"]  # a peak is the highest hourly mean
    from_hour: int = Field(default=0, ge=0, le=23)
    until_hour: int = Field(default=24, ge=1, le=24)  # not included


class HoldoutScore(CardPart):
    """How a fit that had not seen these weeks did on them."""

    start: AwareDatetime
    end: AwareDatetime
    nmae: dict[str, float]  # by weather mode
    naive_nmae: float


class Card(CardPart):
    name: str
    trainer_version: str
    seed: int
    settings: dict[str, str] = {}
    effort: str = "default"
    pretrained_weights: str | None = None  # the sha256 of those given to --pretrained
    daily: DailyTarget | None = None  # None for a rolling model

    site: SiteFacts
    holidays: tuple[date, ...]
    holidays_until: date | None  # the last day that `holidays` speaks for
    worked_days: tuple[date, ...] = ()  # days of the weekend on which people work

    step_seconds: int
    grid_offset_seconds: int  # intervals start this long after a multiple of the step; 1800 in India
    horizon_hours: int = Field(
        default=DEFAULT_HORIZON_HOURS, ge=DEFAULT_HORIZON_HOURS, le=LONGEST_HORIZON_HOURS
    )
    window_steps: int = Field(gt=0)  # rows of every input before the origin
    ahead_steps: int = Field(gt=0)  # rows of the weather and calendar inputs from the origin on
    weather: dict[str, float]  # the weather the graph reads, with each quantity's training mean
    optional_weather: tuple[str, ...] = ()  # of that, what it does as well without
    signals: tuple[str, ...] = Field(default=(), max_length=MAX_SIGNALS)  # in the order of the graph's rows
    targets: tuple[Literal["load"]] = ("load",)
    quantiles: tuple[float, ...] = QUANTILES  # the rows of the output of that name, if there is one

    # A model that was not trained on this site has no span, habits or typical week.
    trained_from: AwareDatetime | None = None
    trained_until: AwareDatetime | None = None
    cut_before: str | None = None  # as given to --from
    excluded: tuple[str, ...] = ()  # the periods given to --exclude
    habits: LoadHabits | None = None
    typical_week: tuple[float, ...] = ()  # from Monday 00:00 on the wall clock
    typical_band: tuple[float, float, float, float] | None = (
        None  # QUANTILES of the load less the typical week
    )
    holdout: HoldoutScore | None = None
    training_curve: dict[str, tuple[float, ...]] = {}  # the loss as the fit went on, by name

    @property
    def day_steps(self) -> int:
        return DAY // self.step_seconds

    @property
    def horizon_seconds(self) -> int:
        return self.horizon_hours * HOUR

    @property
    def horizon_steps(self) -> int:
        return self.horizon_seconds // self.step_seconds

    @property
    def training_text(self) -> str:
        return f"trained until {self.trained_until:%Y-%m-%d}" if self.trained_until else NOT_TRAINED

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.step_seconds not in STEPS_SECONDS or not 0 <= self.grid_offset_seconds < self.step_seconds:
            raise ValueError("the step does not divide an hour")
        if self.site.unit not in LOAD_UNITS:
            raise ValueError("the unit is unknown")
        if not DAY <= self.window_steps * self.step_seconds <= LONGEST_WINDOW_SECONDS:
            raise ValueError("the window is not between a day and eight weeks")
        if not self.horizon_seconds <= self.ahead_steps * self.step_seconds <= WEEK + DAY:
            raise ValueError("the look-ahead is not between the horizon and eight days")
        if len(self.typical_week) * self.step_seconds not in (0, WEEK):
            raise ValueError("the typical week is not a week long")
        if (self.trained_from is None) != (self.trained_until is None):
            raise ValueError("the training span has only one end")
        if not set(self.weather) <= set(WEATHER):
            raise ValueError("it reads an unknown kind of weather")
        if len(set(signal_names(map(signal_column, self.signals)))) < len(self.signals):
            raise ValueError("a signal's name is not valid, or is there twice")
        if self.quantiles != QUANTILES:
            raise ValueError(f"the quantiles are not {QUANTILES}")
        return self
