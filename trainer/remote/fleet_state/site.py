"""One site as its messages tell of it. A change makes a new one, so a page never sees half of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edge_agent.messages.forecast import LATE_SECONDS
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from trainer.remote.fleet_state.received import ShownAccuracy, ShownAlert, ShownForecast, ShownSiteStatus

PAST_SECONDS = 2 * DAY  # of measured load
_SAME_ROUND_SECONDS = 120  # an alert that is older than its forecast is left over from a removed limit


@dataclass(frozen=True)
class SiteState:
    name: str
    received_at: float = 0.0  # when its forecast came
    forecast: ShownForecast | None = None
    schedule: ShownForecast | None = None
    alert: ShownAlert | None = None
    accuracy: ShownAccuracy | None = None
    agent: str | None = None
    status: ShownSiteStatus | None = None
    timezone: str | None = None
    unit: str = ""
    measured: Series | None = None
    earlier: tuple[Series, ...] = ()  # the first forecast of each hour, for a day back, oldest first
    history_problem: str | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.forecast or self.alert or self.accuracy or self.agent or self.measured)

    @property
    def due_by(self) -> float | None:
        """When the next forecast is overdue. A gateway whose clock is ahead gains nothing by that."""
        if (forecast := self.forecast) is None:
            return None
        stated = forecast.valid_until or forecast.issued_at + forecast.step_seconds + LATE_SECONDS
        return min(stated, self.received_at + max(stated - forecast.issued_at, forecast.step_seconds))

    def is_overdue(self, now: float) -> bool:
        return self.due_by is not None and now > self.due_by

    @property
    def current_alert(self) -> ShownAlert | None:
        alert, forecast = self.alert, self.forecast
        return (
            alert
            if alert and forecast and forecast.issued_at - alert.issued_at <= _SAME_ROUND_SECONDS
            else None
        )

    @property
    def last_load(self) -> float | None:
        """Of the newest interval, unless that is a gap."""
        load = float(self.measured["load"][-1]) if self.measured else np.nan
        return None if np.isnan(load) else load

    @property
    def yesterday(self) -> Series | None:
        """The forecast of a day before the newest, or else the oldest known."""
        oldest = self.earlier[0] if self.earlier else None
        return oldest if oldest and self.forecast and oldest.start < self.forecast.start else None

    def with_forecast(self, forecast: ShownForecast, now: float) -> Self:
        return replace(self._in_unit(forecast.unit), forecast=forecast, received_at=now).with_earlier(
            forecast
        )

    def with_status(self, agent: str, status: ShownSiteStatus) -> Self:
        if agent == self.agent and not status.model_fields_set:  # merely named
            return self
        return replace(self, agent=agent, status=status, timezone=status.timezone or self.timezone)

    def with_earlier(self, forecast: ShownForecast) -> Self:
        if self.forecast is None or forecast.unit != self.unit:
            return self
        newest = self.forecast.start
        added = Series(forecast.start, forecast.step_seconds, {"load": forecast.next_day.copy()})
        by_hour = {
            one.start // HOUR: one for one in sorted((*self.earlier, added), key=lambda one: -one.start)
        }
        kept = [one for one in reversed(by_hour.values()) if newest - 2 * DAY < one.start <= newest]
        first = max((place for place, one in enumerate(kept) if one.start <= newest - DAY), default=0)
        return replace(self, earlier=tuple(kept[first:]))

    def with_measured(self, series: Series, unit: str, is_newest: bool) -> Self:
        """`is_newest` for an interval that has just closed, even if a replay has gone back in time."""
        site = self._in_unit(unit)
        known = site.measured
        if known and (
            known.step_seconds != series.step_seconds or (known.start - series.start) % known.step_seconds
        ):
            known = None
        end = series.end if is_newest or not known else max(series.end, known.end)
        measured = series.between(end - PAST_SECONDS, end)
        if known:
            before = known.between(measured.start, end)["load"]
            measured = measured.with_columns(
                load=np.where(np.isnan(measured["load"]), before, measured["load"])
            )
        return replace(site, measured=measured)

    def with_past_of(self, feeders: Sequence["SiteState"]) -> Self:
        """A gateway keeps no readings for a sum of sites, so its past is made from its feeders'."""
        site = self
        if any(feeder.unit != self.unit for feeder in feeders):
            return site
        if measured := _total([feeder.measured for feeder in feeders]):
            site = site.with_measured(measured, self.unit, is_newest=False)
        said = _total([feeder.yesterday for feeder in feeders], same_start=True)
        if said and site.earlier and said.start < site.earlier[0].start:
            site = replace(site, earlier=(said, *site.earlier))
        return site

    def _in_unit(self, unit: str) -> Self:
        return self if unit == self.unit else replace(self, unit=unit, measured=None, earlier=())


def _total(parts: Sequence[Series | None], same_start: bool = False) -> Series | None:
    """None unless all are known, and on one grid."""
    known = [part for part in parts if part]
    grids = {(one.step_seconds, one.start if same_start else one.start % one.step_seconds) for one in known}
    if len(known) < len(parts) or len(grids) != 1:
        return None
    first = known[0]
    return first.with_columns(
        load=np.sum([part.between(first.start, first.end)["load"] for part in known], axis=0)
    )
