"""A transformer's heat at one origin. No state is kept, since two days of readings give it anew."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.gaps import LOAD_DAYS, fill_gaps
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.paths import PATHS, error_paths, lines_of, load_paths
from edge_agent.series import Floats
from edge_agent.thermal.air import AirSource, air_of
from edge_agent.thermal.iec60076 import MAX_LOAD_FACTOR, Temperatures
from edge_agent.thermal.rated_unit import RatedUnit, warmer_by
from edge_agent.times import DAY, HOUR

_OLDEST_READING_SECONDS = 2 * HOUR  # with none newer, the present temperatures are not known
_GAP_DAYS = 8  # from which gaps in the load are filled
_UPPER_QUANTILE = 0.95  # as the highest band of the load


class ThermalReason(StrEnum):
    """Why the temperatures are less sure than the forecast. Subscribers rely on these words."""

    AIR_TEMPERATURE_ASSUMED = "air_temperature_assumed"
    LOAD_OUT_OF_RANGE = "load_out_of_range"
    TOP_OIL_MISSING = "top_oil_missing"


@dataclass(frozen=True)
class Heat:
    is_now_known: bool
    last_day: Temperatures  # from the measured load
    ahead: Temperatures  # if the load is as forecast
    # These three are as `RatedUnit.excess` gives them, for the last interval and the next 24 hours.
    excess_now: float
    excess: Floats
    path_excess: Floats  # (PATHS, intervals)
    likely_peak: float  # the median of the paths' highest hot spots, which a smooth forecast understates
    ageing: dict[str, float]
    can_carry: dict[str, float]
    air: AirSource
    reasons: tuple[ThermalReason, ...]

    @property
    def upper_excess(self) -> Floats:
        return np.quantile(self.path_excess, _UPPER_QUANTILE, axis=0)

    @property
    def chance(self) -> float:
        return round(float((self.path_excess.max(axis=1) > 0).mean()), 3)

    @property
    def now(self) -> dict[str, float | None]:
        last = {"top_oil": self.last_day.top_oil[-1, -1], "hot_spot": self.last_day.hot_spot[-1, -1]}
        return {name: round(float(one), 1) if self.is_now_known else None for name, one in last.items()}

    @property
    def lines(self) -> dict[str, Floats]:
        """At the end of each interval of the forecast."""
        return {
            "top_oil": self.ahead.top_oil[:, -1].round(1),
            "hot_spot": self.ahead.hot_spot[:, -1].round(1),
        }

    def standing(self, forecast: Forecast) -> dict[str, Any]:
        """`quality` and `reasons`, with the forecast's own."""
        quality = "degraded" if self.reasons and forecast.quality == "ok" else forecast.quality
        return {"quality": quality, "reasons": [one.value for one in (*forecast.reasons, *self.reasons)]}

    def fields(self) -> dict[str, Any]:
        """As they stand in the thermal message."""
        return {
            "now": self.now,
            **{name: line.tolist() for name, line in self.lines.items()},
            "likely_peak": self.likely_peak,
            "chance": self.chance,
            "ageing": {name: float(f"{days:.3g}") for name, days in self.ageing.items()},
            "can_carry": self.can_carry,
            "air": self.air,
        }


def heat_of(unit: RatedUnit, snapshot: Snapshot) -> Heat:
    forecast, measured, settings = snapshot.forecast, snapshot.measured, unit.settings
    step, day = forecast.step_seconds, DAY // forecast.step_seconds
    air, newest = air_of(snapshot, settings.assumed_air), slice(-_OLDEST_READING_SECONDS // step, None)

    past_factor = _past_load_factor(unit, snapshot)
    two_days = unit.run(None, past_factor, np.tile(air.last_day, 2))  # the first lets a wrong start fade
    last_day = Temperatures(two_days.top_oil[day:], two_days.hot_spot[day:], two_days.last_state)
    errors, air_ahead = unit.oil_errors(last_day, measured["top_oil"]), air.ahead
    if len(known := np.flatnonzero(np.isfinite(errors))):
        last_day = warmer_by(last_day, np.interp(np.arange(day), known, errors[known]))
        unit, warmth = unit.fitted_to(errors, past_factor)
        air_ahead = air_ahead + warmth
    start = last_day.last_state

    instants = forecast.start + step * np.arange(len(forecast.load))
    factor = unit.load_factor(forecast.load, forecast.reactive, instants)
    ahead = unit.run(start, factor, air_ahead)

    reactive = None if forecast.reactive is None else forecast.reactive[:day]
    loads = load_paths(lines_of(forecast, snapshot.normal_screened)[:, :day], step)
    airs = air_ahead[:day] + air.error * np.roll(error_paths(day, step), PATHS // 4, axis=0)
    paths = unit.run(start, unit.load_factor(loads, reactive, instants[:day]), airs)

    carried = unit.can_carry(start, air_ahead[:day], reactive, instants[:day])
    scale = 10.0 ** (published_decimals(np.array(list(carried.values()))) - 1)
    causes = {
        ThermalReason.AIR_TEMPERATURE_ASSUMED: air.source == "assumed",
        ThermalReason.LOAD_OUT_OF_RANGE: max(past_factor[day:].max(), factor.max()) > MAX_LOAD_FACTOR,
        ThermalReason.TOP_OIL_MISSING: settings.top_oil and np.isnan(errors[newest]).all(),
    }
    return Heat(
        is_now_known=bool(np.isfinite(measured["load"][newest]).any()),
        last_day=last_day,
        ahead=ahead,
        excess_now=float(unit.excess(last_day)[-1]),
        excess=unit.excess(ahead)[:day],
        path_excess=unit.excess(paths),
        likely_peak=round(float(np.median(paths.hot_spot[..., 1:].max(axis=(1, 2)))), 1),
        ageing={
            "last_day": float(unit.days_aged(last_day).sum()),
            "next_day": float(unit.days_aged(paths).sum(axis=1).mean()),
        },
        can_carry={name: round(math.floor(load * scale) / scale, 12) for name, load in carried.items()},
        air=air.source,
        reasons=tuple(reason for reason, holds in causes.items() if holds),
    )


def _past_load_factor(unit: RatedUnit, snapshot: Snapshot) -> Floats:
    """K over the last two days. The last is as measured, since a reading that looks wrong may be real."""
    forecast, measured, day = snapshot.forecast, snapshot.measured, len(snapshot.measured)
    past = snapshot.screened.between(forecast.start - _GAP_DAYS * DAY, forecast.start)
    load = np.append(past["load"][:-day], measured["load"])
    load = fill_gaps(load, np.tile(forecast.load[:day], _GAP_DAYS), past.step_seconds, LOAD_DAYS)
    reactive = None
    if forecast.reactive is not None:
        reactive = np.where(np.isnan(measured["reactive"]), forecast.reactive[:day], measured["reactive"])
        reactive = np.tile(reactive, 2)
    return unit.load_factor(load[-2 * day :], reactive, past.instants[-2 * day :])
