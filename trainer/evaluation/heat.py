"""How hot a transformer ran in a backtest, how well that was foreseen, and what more it could carry."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from edge_agent.forecast.gaps import LOAD_DAYS, fill_gaps
from edge_agent.forecast.reactive import assumed_reactive
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.exposure import NONE
from edge_agent.limits.record import MIN_MEASURED_SHARE
from edge_agent.series import Floats, Series
from edge_agent.thermal.air import or_assumed, temperature_at
from edge_agent.thermal.heat import heat_of
from edge_agent.thermal.iec60076 import MAX_LOAD_FACTOR, Temperatures
from edge_agent.thermal.rated_unit import RatedUnit, warmer_by
from edge_agent.times import DAY, HOUR, local_text
from trainer.evaluation.overloads import RECENT_SECONDS, Alerts, ChanceScores, score_chance
from trainer.terminal import table

_HOTTEST_DAYS = 5
_HALVINGS = 12  # of the range in which the largest load is sought
_SETTLING_SECONDS = DAY  # before the test, for a wrong start to fade


@dataclass(frozen=True)
class HotHour:
    at: str  # the interval's start, in local time
    hot_spot: float
    top_oil: float
    load: float
    load_factor: float
    air: float


@dataclass(frozen=True)
class Growth:
    """The largest multiple of the measured load that keeps to a rule."""

    factor: float
    peak_load_factor: float  # over the nameplate


@dataclass(frozen=True)
class HeatScores:
    unit: RatedUnit
    course: Series  # `hot_spot` and `top_oil` from the measured load, and NaN where it is a gap
    hottest: list[HotHour]  # each on a day of its own
    days: float
    days_aged: float
    hours_over: float
    air_assumed_share: float
    peak_load_factor: float
    within_limits: Growth
    at_normal_ageing: Growth  # and within the limits
    # Of the forecast of the next 24 hours' highest hot spot, in K; None if no day was measured.
    peak_error: float | None
    peak_bias: float | None
    naive_peak_error: float | None  # of the last 24 hours' highest
    alerts: Alerts

    @property
    def chance(self) -> ChanceScores | None:
        return score_chance([self.alerts])

    def json(self) -> dict[str, Any]:
        fields = {name: one for name, one in vars(self).items() if name not in ("unit", "course", "alerts")}
        fields |= {name: asdict(fields[name]) for name in ("within_limits", "at_normal_ageing")}
        return fields | {
            "rated_hot_spot": self.unit.settings.rated_hot_spot,
            "hottest": [asdict(hour) for hour in self.hottest],
            "chance": self.chance and asdict(self.chance),
        }

    def sentences(self) -> list[str]:
        settings, limits, ageing = self.unit.settings, self.within_limits, self.at_normal_ageing
        lines = [
            f"The transformer's hot spot reached {self.hottest[0].hot_spot:.1f} °C, and its load "
            f"{self.peak_load_factor:.0%} of the nameplate. It was over a limit for {self.hours_over:g} "
            f"hours (hot spot {settings.hot_spot_limit:g} °C, top oil {settings.top_oil_limit:g} °C).",
            f"It used {self.days_aged:,.4g} days of life in {self.days:.4g} days.",
            f"Within its limits it could have carried {limits.factor:.2f} times this load, with a peak of "
            f"{limits.peak_load_factor:.0%} of the nameplate. Without ageing faster than at rated load, it "
            f"could have carried {ageing.factor:.2f} times this load.",
        ]
        if chance := self.chance:
            lines.append(
                f"The forecast of the day's highest hot spot was off by {self.peak_error:.1f} K on average "
                f"(bias {self.peak_bias:+.1f} K). Repeating the last day's would have been off by "
                f"{self.naive_peak_error:.1f} K. "
                f"A limit was passed after {chance.passed} of {chance.forecasts} forecasts. On average their "
                f"chance was {chance.calibration_error:.3f} from how often that came true."
            )
        if self.air_assumed_share:
            lines.append(
                f"The data lack the air temperature for {self.air_assumed_share:.1%} of the time, where at "
                f"least {settings.assumed_air:g} °C is assumed."
            )
        if self.peak_load_factor > MAX_LOAD_FACTOR:
            lines.append(
                "Over twice the nameplate is out of the model's range. Check the rating and its unit."
            )
        return lines

    def rows(self, unit: str) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            ("hottest hours", "hot spot °C", "top oil °C", f"load {unit}", "of nameplate", "air °C")
        ]
        for hour in self.hottest:
            figures = (
                f"{hour.hot_spot:.1f}",
                f"{hour.top_oil:.1f}",
                f"{hour.load:.5g}",
                f"{hour.load_factor:.0%}",
            )
            rows.append((hour.at[:16].replace("T", " "), *figures, f"{hour.air:.1f}"))
        return rows

    def text(self, unit: str) -> str:
        return "\n".join([*self.sentences(), "", table(self.rows(unit))])


def score_heat(
    unit: RatedUnit, snapshots: Iterable[Snapshot], measured: Series
) -> tuple[HeatScores, dict[str, Floats]]:
    """The scores, and the forecasts of `top_oil` and `hot_spot` as (origins, leads)."""
    step, day = unit.step_seconds, DAY // unit.step_seconds
    said = []
    for snapshot in snapshots:
        heat = heat_of(unit, snapshot)
        peaks = heat.likely_peak, heat.last_day.hot_spot[:, 1:].max()
        said.append((snapshot.forecast.start, heat.chance, *peaks, *heat.lines.values()))
    origins, chances, peaks_said, peaks_before, top_oil, hot_spot = map(np.array, zip(*said, strict=True))

    span = measured.between(int(origins[0]) - _SETTLING_SECONDS, int(origins[-1]) + step * hot_spot.shape[1])
    past, tested = MeasuredPast(unit, span), slice(_SETTLING_SECONDS // step, None)
    course, is_measured = past.course(), np.isfinite(span["load"])
    excess, highest = unit.excess(course), course.hot_spot[:, 1:].max(axis=1)
    rows = (origins[:, None] - span.start) // step + np.arange(day)
    is_known = is_measured[rows].mean(axis=1) >= MIN_MEASURED_SHARE
    passed = np.where(is_known, (excess[rows] > 0).any(axis=1), np.nan)
    recent = map(slice, *np.searchsorted(origins, [origins - RECENT_SECONDS, origins - DAY], side="right"))
    recent_rate = np.array([np.nansum(passed[each]) / max(1, is_known[each].sum()) for each in recent])
    errors, naive_errors = (
        (each - highest[rows].max(axis=1))[is_known] for each in (peaks_said, peaks_before)
    )

    lines = {"hot_spot": highest, "top_oil": course.top_oil[:, 1:].max(axis=1)}
    shown = Series(
        span.start, step, {name: np.where(is_measured, one, np.nan) for name, one in lines.items()}
    )
    shown = shown.between(int(origins[0]), span.end)
    scores = HeatScores(
        unit,
        shown,
        hottest=past.hottest_hours(shown),
        days=len(shown) / day,
        days_aged=float(unit.days_aged(course)[tested].sum()),
        hours_over=float((excess[tested] > 0).sum() * step / HOUR),
        air_assumed_share=float(past.is_air_assumed[tested].mean()),
        peak_load_factor=float(past.load_factor[tested].max()),
        within_limits=past.growth(tested, ages_normally=False),
        at_normal_ageing=past.growth(tested, ages_normally=True),
        peak_error=float(np.abs(errors).mean()) if len(errors) else None,
        peak_bias=float(errors.mean()) if len(errors) else None,
        naive_peak_error=float(np.abs(naive_errors).mean()) if len(errors) else None,
        alerts=Alerts(origins, np.full(len(origins), NONE), chances, chances, recent_rate, passed),
    )
    return scores, {"top_oil": top_oil, "hot_spot": hot_spot}


class MeasuredPast:
    """The measured load and air, with their gaps filled."""

    def __init__(self, unit: RatedUnit, span: Series) -> None:
        self._unit, self._span, step = unit, span, span.step_seconds
        load, reactive = span["load"], span["reactive"]
        load = fill_gaps(load, np.full(len(span), np.nanmean(load)), step, LOAD_DAYS)
        reactive = fill_gaps(reactive, assumed_reactive(load, None), step, LOAD_DAYS)
        self.load_factor = unit.load_factor(load, reactive, span.instants)
        middles = span.instants + step // 2
        air, said = (temperature_at(span.weather(suffix), middles) for suffix in ("", "_forecast"))
        air = np.where(np.isnan(air), said, air)
        self.is_air_assumed, self._air = np.isnan(air), or_assumed(air, unit.settings.assumed_air)
        errors = unit.oil_errors(unit.run(None, self.load_factor, self._air), span["top_oil"])
        known = np.flatnonzero(np.isfinite(errors))
        self._oil_errors = np.interp(np.arange(len(span)), known, errors[known]) if len(known) else None

    def course(self, times: float = 1.0) -> Temperatures:
        course = self._unit.run(None, times * self.load_factor, self._air)
        return course if self._oil_errors is None else warmer_by(course, self._oil_errors)

    def growth(self, tested: slice, ages_normally: bool) -> Growth:
        """Temperatures rise with the load, so halving finds it."""
        unit, peak = self._unit, float(self.load_factor[tested].max()) or 1.0
        low, high = 0.0, unit.settings.current_limit
        for trial in range(_HALVINGS):
            middle = (low + high) / 2 if trial else high
            course = self.course(middle / peak)
            is_fast = ages_normally and unit.days_aged(course)[tested].mean() * DAY > unit.step_seconds
            low, high = (low, middle) if is_fast or unit.excess(course)[tested].max() > 0 else (middle, high)
        return Growth(round(low / peak, 3), round(low, 3))

    def hottest_hours(self, shown: Series) -> list[HotHour]:
        calendar, by_day = self._unit.calendar, dict[object, HotHour]()
        for place in np.argsort(-shown["hot_spot"])[: np.isfinite(shown["hot_spot"]).sum()].tolist():
            instant, row = shown.start + place * shown.step_seconds, place - len(shown)
            if (day := calendar.day_of(instant)) not in by_day:
                hot_spot, top_oil = (round(float(shown[name][row]), 1) for name in ("hot_spot", "top_oil"))
                figures = self._span["load"][row], self.load_factor[row].round(3), self._air[row].round(1)
                by_day[day] = HotHour(
                    local_text(instant, calendar.zone), hot_spot, top_oil, *map(float, figures)
                )
            if len(by_day) == _HOTTEST_DAYS:
                break
        return list(by_day.values())
