"""A site's transformer: from the site's load to its temperatures, and how they stand against its limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.limits.ratings import Limit
from edge_agent.series import Floats, Instants
from edge_agent.thermal.iec60076 import Temperatures, days_aged, temperatures
from edge_agent.thermal.settings import TransformerSettings
from edge_agent.times import HOUR

DURATIONS = {"30m": HOUR // 2, "2h": 2 * HOUR, "24h": 24 * HOUR}  # of `can_carry`
_WILDEST_LOAD_FACTOR = 4.0  # far out of the model's range, and low enough for ageing to stay a number
_TRIAL_STEP_SECONDS = 900
_TRIAL_LOADS = 61
_MIN_SWING_KELVIN = 1.5  # of the oil, as a deviation, for a day to say half of what it might of the rise
_MAX_RISE_ERROR = 0.5  # as a share of the rise in the config
_STUCK_KELVIN = 5.0  # a sensor is stuck if it keeps one value while the modelled oil moves by this much


@dataclass(frozen=True)
class RatedUnit:
    settings: TransformerSettings
    rating: Limit  # in the site's unit
    calendar: SiteCalendar
    step_seconds: int

    def load_factor(self, load: Floats, reactive: Floats | None, instants: Instants) -> Floats:
        """K for (..., intervals) of load. Export heats as import does."""
        counted = self.rating.counted_reactive(instants, self.calendar, reactive)
        return np.hypot(load, counted) / self.rating.at(instants, self.calendar)

    def run(self, start: Floats | None, load_factor: Floats, air: Floats) -> Temperatures:
        """With no `start`, from the steady state of the first interval."""
        unit, air = self.settings.unit, air + self.settings.enclosure
        load_factor = np.minimum(load_factor, _WILDEST_LOAD_FACTOR)
        start = unit.steady_state(load_factor[0], air[0]) if start is None else start
        return temperatures(unit, start, load_factor, air, self.step_seconds / 60)

    def excess(self, course: Temperatures) -> Floats:
        """By how many K each interval passes the nearer of the two limits; below zero if it does not."""
        over_oil = course.top_oil[..., 1:] - self.settings.top_oil_limit
        return np.maximum(over_oil, course.hot_spot[..., 1:] - self.settings.hot_spot_limit).max(axis=-1)

    def days_aged(self, course: Temperatures) -> Floats:
        return days_aged(course.hot_spot, self.settings.paper, self.step_seconds / 60)

    def oil_errors(self, course: Temperatures, measured: Floats) -> Floats:
        """How much warmer the top oil was measured than modelled; NaN with no reading, or a stuck sensor."""
        modelled = course.top_oil.mean(axis=-1)
        errors, known = measured - modelled, np.flatnonzero(np.isfinite(measured))
        for run in np.split(known, np.flatnonzero(np.diff(measured[known])) + 1):
            if len(run) > 1 and np.ptp(modelled[run]) > _STUCK_KELVIN:
                errors[run] = np.nan
        return errors

    def fitted_to(self, errors: Floats, load_factor: Floats) -> tuple["RatedUnit", float]:
        """The unit, and the K to add to its air, that explain those `oil_errors` of the last intervals.

        A top-oil rise that is wrong in the config errs most at the peak, and an enclosure alike at all loads.
        """
        no_air, is_known = np.full(len(load_factor), -self.settings.enclosure), np.isfinite(errors)
        rises = self.run(None, load_factor, no_air).top_oil[-len(errors) :].mean(axis=-1)[is_known]
        swings, errors = rises - rises.mean(), errors[is_known]
        share = (swings * errors).mean() / (swings.var() + _MIN_SWING_KELVIN**2)
        share = float(np.clip(share, -_MAX_RISE_ERROR, _MAX_RISE_ERROR))
        rise = {"top_oil_rise": (1 + share) * self.settings.unit.top_oil_rise}
        fitted = replace(self, settings=self.settings.model_copy(update=rise))
        return fitted, float(errors.mean() - share * rises.mean())

    def can_carry(
        self, start: Floats, air: Floats, reactive: Floats | None, instants: Instants
    ) -> dict[str, float]:
        """The steady load that keeps within the limits for each of DURATIONS. The arrays cover 24 hours."""
        trial = replace(self, step_seconds=_TRIAL_STEP_SECONDS)
        middles = instants[0] + np.arange(trial.step_seconds / 2, DURATIONS["24h"], trial.step_seconds)
        factors = np.linspace(0, self.settings.current_limit, _TRIAL_LOADS)
        course = trial.run(start, factors[:, None], np.interp(middles, instants + self.step_seconds / 2, air))
        excess, rated = trial.excess(course), self.rating.at(instants, self.calendar)
        counted, loads = np.abs(self.rating.counted_reactive(instants, self.calendar, reactive)), {}
        for name, seconds in DURATIONS.items():
            # Temperatures rise with the load, so the trials' worst excesses are in order.
            factor = np.interp(0, excess[:, : seconds // trial.step_seconds].max(axis=1), factors)
            left = ((factor * rated) ** 2 - counted**2)[: math.ceil(seconds / self.step_seconds)].min()
            loads[name] = math.sqrt(max(left, 0))
        return loads


def warmer_by(course: Temperatures, kelvin: Floats) -> Temperatures:
    """With its oil, and so its hot spot, so much warmer in each interval."""
    state = course.last_state + np.array([kelvin[-1], 0, 0])
    return Temperatures(course.top_oil + kelvin[:, None], course.hot_spot + kelvin[:, None], state)
