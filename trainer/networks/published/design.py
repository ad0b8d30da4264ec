"""What a paper says about one of its models: inputs, output, learner, and how the data are prepared."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from edge_agent.forecast.card import DailyTarget
from edge_agent.public_holidays import WEEKDAYS
from edge_agent.series import WEATHER
from trainer.history.history import History
from trainer.networks.published.inputs.signals import LOAD, Daily
from trainer.networks.published.inputs.taps import OwnDays, Tap
from trainer.networks.published.learners.learner import Learner, TrainingSet

_SEASONS = {"May to September": (5, 6, 7, 8, 9), "October to April": (10, 11, 12, 1, 2, 3, 4)}
_QUARTERS = {
    "December to February": (12, 1, 2),
    "March to May": (3, 4, 5),
    "June to August": (6, 7, 8),
    "September to November": (9, 10, 11),
}
ALL_DAYS = OwnDays()
# The ways to share the days out, for `--set networks=`.
DIVISIONS = {
    "one": (ALL_DAYS,),
    "weekday": tuple(OwnDays(name.capitalize(), (day,)) for day, name in enumerate(WEEKDAYS)),
    "season": tuple(OwnDays(name, months=months) for name, months in _SEASONS.items()),
    "quarter": tuple(OwnDays(name, months=months) for name, months in _QUARTERS.items()),
}


@dataclass(frozen=True)
class Part:
    """One of a model's networks."""

    taps: tuple[Tap, ...]
    own: OwnDays = ALL_DAYS


class InputSet(NamedTuple):
    """A set of inputs to try."""

    columns: Sequence[int]
    note: str = ""


def every_input(taps: Sequence[Tap], training_set: TrainingSet) -> list[InputSet]:
    return [InputSet(range(len(taps)))]


@dataclass(frozen=True)
class Design:
    parts: tuple[Part, ...]
    learner: Learner
    output: Literal["next slot", "whole day"] | DailyTarget = "next slot"
    slots: int = 24  # in a day
    # Of these sets of inputs, the best on validation wins.
    choices: Callable[[Sequence[Tap], TrainingSet], list[InputSet]] = every_input
    history_days: int | None = None  # learn from the latest days only
    learns_holidays: bool = True
    cleaning: float = 0.0  # readings this far off their typical curve are not learnt; 0 keeps all
    corrects_growth: bool = False

    @property
    def stride(self) -> int:
        """Slots from one pattern to the next."""
        return 1 if self.output == "next slot" else self.slots


def figure_of(target: DailyTarget) -> Daily:
    return Daily(LOAD, "max" if target.statistic == "peak" else "mean", target.from_hour, target.until_hour)


def weather_read(taps: Iterable[Tap]) -> tuple[str, ...]:
    read = {tap.signal.reads for tap in taps}
    return tuple(name for name in WEATHER if name in read)


def by_kind_of_day(history: History, working: tuple[Tap, ...], weekend: tuple[Tap, ...]) -> tuple[Part, ...]:
    """A network for the site's weekdays and one for its weekend, if it has one."""
    rest = tuple(sorted(history.site.weekend))
    work = tuple(day for day in range(7) if day not in rest)
    parts = Part(working, OwnDays("weekdays", work)), Part(weekend, OwnDays("weekends", rest))
    return tuple(part for part in parts if part.own.weekdays)
