"""The backtest that a report is about, with the forecasts that are drawn beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from edge_agent.forecast.card import LoadHabits
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.sensors.habits import habits_for
from edge_agent.forecast.sensors.load import screen_load
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR
from trainer.evaluation.backtest import Backtest
from trainer.evaluation.headroom import HeadroomScores
from trainer.evaluation.heat import HeatScores
from trainer.evaluation.overloads import OverloadScores
from trainer.evaluation.scores import Scores, score
from trainer.evaluation.timeline import BacktestTimeline, timeline_of
from trainer.evaluation.wording import load_text
from trainer.report.figures import BLUE, GREY, RIVAL_COLOURS


@dataclass(frozen=True)
class Contender:
    name: str
    colour: str
    forecast: Floats  # (origins, leads)


@dataclass(frozen=True)
class Study:
    model: Model
    series: Series
    backtest: Backtest
    rivals: Mapping[str, Floats] = field(default_factory=dict)  # other models' forecasts, one for each colour
    overloads: Sequence[OverloadScores] = ()
    headroom: Sequence[HeadroomScores] = ()
    heat: HeatScores | None = None

    @property
    def name(self) -> str:
        return self.model.card.name

    @property
    def unit(self) -> str:
        return self.model.card.site.unit

    @property
    def is_daily(self) -> bool:
        return self.model.card.daily is not None

    @property
    def is_beyond_a_day(self) -> bool:
        return self.backtest.horizon_hours * HOUR > DAY

    @cached_property
    def habits(self) -> LoadHabits:
        return habits_for(self.model.card, self.series["load"])

    @cached_property
    def suspect(self) -> Series:
        """1 for each reading that screening finds suspect, and 0 for the rest."""
        flags = screen_load(self.series, self.habits).faults.any
        return Series(self.series.start, self.series.step_seconds, {"load": flags.astype(np.float64)})

    @cached_property
    def scores(self) -> Scores:
        return score(self.backtest)

    @cached_property
    def timeline(self) -> BacktestTimeline:
        return timeline_of(self.backtest, self.model.calendar)

    @cached_property
    def readings(self) -> Floats:
        """What happened, for each of the timeline's rows."""
        return self.timeline.earliest(self.backtest.actual)

    @cached_property
    def mean_load(self) -> float:
        """The mean absolute load, which is 100 % in nMAE."""
        return float(np.nanmean(np.abs(self.backtest.actual)))

    @property
    def mean_load_text(self) -> str:
        kind = "mean absolute load" if (self.backtest.actual < 0).any() else "mean load"
        return f"{kind} of {self.amount(self.mean_load)} {self.unit}"

    @cached_property
    def naive(self) -> Contender | None:
        return Contender("naive", GREY, self.backtest.naive) if self.scores.naive else None

    @cached_property
    def contenders(self) -> list[Contender]:
        """The model, then its rivals, then the naive forecast."""
        rivals = map(Contender, self.rivals, RIVAL_COLOURS, self.rivals.values())
        own = Contender(self.name, BLUE, self.backtest.forecast)
        return [own, *rivals, *([self.naive] if self.naive else [])]

    @cached_property
    def usual_lead(self) -> str:
        """How far ahead the forecasts along the timeline were made."""
        if self.is_daily:
            return "at the midnight that began the day"
        hours = self.backtest.horizon_hours
        every = float(np.diff(self.backtest.origins).min(initial=hours * HOUR)) / HOUR
        return (
            f"{hours - every:.3g} to {hours} hours ahead" if every < hours else f"up to {hours} hours ahead"
        )

    def visibility(self, contender: Contender) -> bool | str:
        """In a chart of jagged lines, rivals wait in the legend until they are clicked."""
        return "legendonly" if contender.name in self.rivals else True

    def percent_errors(self, contender: Contender) -> Floats:
        """Absolute errors whose mean is the nMAE: (origins, leads)."""
        return 100 * np.abs(contender.forecast - self.backtest.actual) / self.mean_load

    def amount(self, load: float, signed: bool = False) -> str:
        """A load, with the decimals that suit the model's errors."""
        return load_text(load, self.scores.model.mae, signed)
