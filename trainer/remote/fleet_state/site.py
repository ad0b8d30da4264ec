"""One site as its messages tell of it. A change makes a new one, so a page never sees half of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.messages.forecast import LATE_SECONDS
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from trainer.remote.fleet_state import received
from trainer.remote.fleet_state.loading import Loading, urgency_of

PAST_SECONDS = 2 * DAY  # of measured load
_SAME_ROUND_SECONDS = 120  # an alert that is older than its forecast is left over from a removed limit
_METER_FAULTS = {"meter_stuck", "meter_erratic", "load_part_faulty"}
_Span = TypeVar("_Span", bound=received.ShownSpan)


@dataclass(frozen=True, eq=False)
class SiteState:
    name: str
    received_at: float = 0.0  # when its forecast came
    forecast: received.ShownForecast | None = None
    schedule: received.ShownForecast | None = None
    alert: received.ShownAlert | None = None
    accuracy: received.ShownAccuracy | None = None
    headroom: received.ShownHeadroom | None = None
    thermal: received.ShownThermal | None = None
    unreadable: frozenset[str] = frozenset()  # the kinds whose newest message could not be read
    agent: str | None = None
    status: received.ShownSiteStatus | None = None
    timezone: str | None = None
    unit: str = ""
    measured: Series | None = None
    earlier: tuple[Series, ...] = ()  # the first forecast of each hour, for a day back, oldest first
    suspect_until: int = 0  # the start of the last forecast that reported a fault of the meter
    history_problem: str | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.forecast or self.alert or self.accuracy or self.agent or self.measured)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @cached_property
    def due_by(self) -> float | None:
        """When the next forecast is overdue. A gateway whose clock is ahead gains nothing by that."""
        if (forecast := self.forecast) is None:
            return None
        stated = forecast.valid_until or forecast.issued_at + forecast.step_seconds + LATE_SECONDS
        return min(stated, self.received_at + max(stated - forecast.issued_at, forecast.step_seconds))

    def is_overdue(self, now: float) -> bool:
        return self.due_by is not None and now > self.due_by

    def current_forecast(self, now: float) -> received.ShownForecast | None:
        """The forecast, if it says something of the time to come. Nothing else is current without it."""
        forecast, is_old = self.forecast, self.is_overdue(now) or "forecast" in self.unreadable
        return None if is_old or forecast is None or forecast.is_blind else forecast

    @cached_property
    def current_alert(self) -> received.ShownAlert | None:
        alert, forecast = self.alert, self.forecast
        if not (alert and forecast) or forecast.is_blind or "alert" in self.unreadable:
            return None
        return alert if forecast.issued_at - alert.issued_at <= _SAME_ROUND_SECONDS else None

    def beside_forecast(self, message: _Span | None) -> _Span | None:
        """Headroom or heat, unless it is left over from an earlier forecast than the last but one."""
        forecast = self.forecast
        is_new = message and forecast and abs(forecast.start - message.start) <= forecast.step_seconds
        return message if is_new and forecast and not forecast.is_blind else None

    @cached_property
    def loadings(self) -> dict[str, Loading]:
        alert, forecast = self.current_alert, self.forecast
        if not (alert and forecast):
            return {}
        return {name: Loading.of(name, limit, forecast) for name, limit in alert.limits.items()}

    @cached_property
    def nearest(self) -> Loading | None:
        """The limit that is passed now, or else the one with the least headroom."""
        return max(
            self.loadings.values(), key=lambda one: (one.alert.is_over, one.worst_excess), default=None
        )

    @property
    def exporting(self) -> Loading | None:
        """The export limit, if the site will export and that limit is its nearest."""
        nearest = self.nearest
        return nearest if nearest and nearest.name == "export" and nearest.load > 0 else None

    def urgency(self, block: str) -> float:
        """Of that block of the current alert. A transformer's limit is the load that it can carry all day."""
        alert, forecast = self.current_alert, self.forecast
        assert alert and forecast
        if one := self.loadings.get(block):
            return one.urgency(forecast.start)
        watch, heat = alert.blocks[block], self.beside_forecast(self.thermal)
        most = heat and heat.can_carry.get("24h")
        share = float(np.abs(forecast.next_day).max()) / most if most else None
        return urgency_of(watch, share, (watch.at or forecast.start) - forecast.start)

    @cached_property
    def week(self) -> list[tuple[str, received.ShownDay]]:
        """For each later day, the limit that is most at risk, and what the alert says of it."""

        def risk(name: str, day: received.ShownDay) -> tuple[int, bool, float, float]:
            level = received.LEVELS.get(day.level, 0)
            return level, level > 0 and name == "emergency", day.chance or 0, -(day.headroom or 0)

        days = [(name, day) for name, one in self.loadings.items() for day in one.alert.days]
        days.sort(key=lambda one: (one[1].date, *risk(*one)))
        return list({day.date: (name, day) for name, day in days}.values())

    @cached_property
    def last_reading(self) -> tuple[float, int] | None:
        """The newest measured load, and how many seconds before the forecast's start its interval ended."""
        if (forecast := self.forecast) is None:
            return None
        found = []
        if self.measured and len(rows := np.flatnonzero(np.isfinite(self.measured["load"]))):
            end = self.measured.start + (int(rows[-1]) + 1) * self.measured.step_seconds
            found.append((float(self.measured["load"][rows[-1]]), max(forecast.start - end, 0)))
        for now in (one.alert.now for one in self.loadings.values()):
            if now and now.load is not None:
                end = now.at + forecast.step_seconds if now.at else forecast.start
                found.append((now.load, max(forecast.start - end, 0)))
        return min(found, key=lambda one: one[1], default=None)

    @property
    def last_load(self) -> float | None:
        """Of the interval that has just closed, unless that is a gap."""
        reading = self.last_reading
        return reading[0] if reading and not reading[1] else None

    @property
    def is_meter_suspect(self) -> bool:
        return bool(self.forecast and _METER_FAULTS.intersection(self.forecast.reasons))

    @property
    def yesterday(self) -> Series | None:
        """The forecast of a day before the newest, or else the oldest known."""
        oldest = self.earlier[0] if self.earlier else None
        return oldest if oldest and self.forecast and oldest.start < self.forecast.start else None

    def with_forecast(self, forecast: received.ShownForecast, now: float) -> Self:
        site = replace(self._in_unit(forecast.unit), forecast=forecast, received_at=now)
        if site.is_meter_suspect:
            site = replace(site, suspect_until=forecast.start)
        return site.with_earlier(forecast)

    def with_status(self, agent: str, status: received.ShownSiteStatus) -> Self:
        if agent == self.agent and not status.model_fields_set:  # merely named
            return self
        return replace(self, agent=agent, status=status, timezone=status.timezone or self.timezone)

    def with_earlier(self, forecast: received.ShownForecast) -> Self:
        if self.forecast is None or forecast.unit != self.unit or forecast.is_blind:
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
