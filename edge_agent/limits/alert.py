"""Whether, when, how surely and by how much the load will pass a limit in the next 24 hours."""

import math
from typing import Any

import numpy as np

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.exposure import EXPECTED, LEVELS, NONE, POSSIBLE, Exposure
from edge_agent.limits.ratings import Limit
from edge_agent.series import Series, runs_of
from edge_agent.times import DAY, HOUR, utc_text

# An alert rises at once. It falls when forecasts have been clear of the limit for a while,
# or merely under it for much longer.
_CLEAR_MARGIN = 0.02
_CLEAR_SECONDS = HOUR
_UNDER_SECONDS = 6 * HOUR
_OLDEST_NOW_SECONDS = 2 * HOUR  # lets in hourly batches, but not the backlog of an outage


class HeldLevel:
    """A block's level, which it holds from one forecast to the next."""

    def __init__(self) -> None:
        self.level = NONE
        self._since: int | None = None
        self._last_over = self._last_near = 0

    def follow(self, level: int, near_level: int, origin: int) -> None:
        """`near_level` is what `level` would be with a limit that is a little lower."""
        if near_level >= self.level:
            self._last_near = origin
        if (
            level >= self.level
            or not 0 <= origin - self._last_near <= _CLEAR_SECONDS
            or not 0 <= origin - self._last_over <= _UNDER_SECONDS
        ):
            if level != self.level:
                self._since = origin if level else None
            self.level = level
            self._last_over = self._last_near = origin

    def fields(self, level: int) -> dict[str, Any]:
        """`level` is that of this forecast alone."""
        since = None if self._since is None else utc_text(self._since)
        return {"level": LEVELS[self.level], "since": since, "clearing": level < self.level}

    def state(self) -> list[Any]:
        return [self.level, self._since]

    def restore(self, state: list[Any], now: int) -> None:
        level, since = state
        if level in (POSSIBLE, EXPECTED) and 0 < since <= now + DAY:
            self.level, self._since = int(level), int(since)
            self._last_over = self._last_near = now


class LimitWatch:
    """One block of the alert."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self._rated: float | None = None
        self._held, self._origin = HeldLevel(), 0
        self._newest = self._newest_before = math.inf  # when the newest reading ended, now and an alert ago

    def update(self, snapshot: Snapshot, assessor: Assessor) -> dict[str, Any]:
        forecast, sign = snapshot.forecast, self.limit.sign
        origin, step = forecast.start, forecast.step_seconds
        whole = assessor.exposure(snapshot, self.limit)
        exposure = whole.between(origin, origin + DAY)
        edges, limits = exposure.edges, exposure.limits
        rated = self.limit.at(edges[:-1], assessor.calendar)
        self._rated = float(rated[0])
        measured = self._until_newest_reading(snapshot.measured)
        last, last_start = float(measured["load"][-1]), measured.end - step
        reactive = measured["reactive"][-1:]
        if forecast.reactive is not None and np.isnan(reactive[0]):
            reactive = forecast.reactive[:1]
        limit_before = float(self.limit.at(np.array([last_start]), assessor.calendar, reactive)[0])

        is_over = sign * last > limit_before
        is_near = self._held.level == EXPECTED and sign * last > limit_before * (1 - _CLEAR_MARGIN)
        level = EXPECTED if is_over else exposure.level()
        self._held.follow(level, EXPECTED if is_over or is_near else exposure.level(_CLEAR_MARGIN), origin)

        over = np.flatnonzero((exposure.load if exposure.level() == EXPECTED else exposure.upper) > limits)
        peak = int(exposure.load.argmax())
        now = {"load": last, "over": is_over} if math.isfinite(last) else {"load": None, "over": None}
        fields = {
            **self._held.fields(level),
            "limit": float(limits[0]),
            "at": utc_text(edges[over[0]]) if len(over) else None,
            "until": utc_text(edges[over[-1] + 1]) if len(over) else None,
            "chance_at_least": exposure.chance_at_least(),
            "peak": {"at": utc_text(edges[peak]), "load": float(forecast.load[peak])},
            "now": now if measured.end == origin else {**now, "at": utc_text(last_start)},
            "chance": assessor.chance(exposure, measured=measured["load"]),
            "headroom": exposure.rounded((limits - exposure.load).min()),
            "episodes": _episodes(exposure),
            "days": assessor.later_days(whole),
        }
        if self.limit.apparent_months:
            fields["apparent"] = True
        for change in np.flatnonzero(rated != rated[0])[:1]:
            fields["next_limit"] = {"at": utc_text(edges[change]), "limit": float(limits[change])}
        return fields

    def state(self) -> list[Any]:
        return [self._rated, *self._held.state()]

    def restore(self, state: list[Any], now: int) -> None:
        limit, *held = state
        if limit in self.limit.by_month:
            self._held.restore(held, now)

    def _until_newest_reading(self, measured: Series) -> Series:
        """Up to the origin, unless a meter that sends late has filled an interval since the last alert."""
        ends = measured.instants[np.isfinite(measured["load"])] + measured.step_seconds
        newest, origin = int(ends.max(initial=0)), measured.end
        if origin != self._origin:
            self._origin, self._newest_before = origin, self._newest
        self._newest = newest
        is_news = max(self._newest_before, origin - _OLDEST_NOW_SECONDS) < newest
        return measured.between(measured.start, newest) if is_news else measured


def _episodes(exposure: Exposure) -> list[dict[str, Any]]:
    excess, edges = exposure.load - exposure.limits, exposure.edges
    return [
        {
            "at": utc_text(edges[first]),
            "until": utc_text(edges[end]),
            "peak": exposure.limit.sign * float(exposure.load[first:end].max()),
            "energy_above": exposure.rounded(excess[first:end].sum() * exposure.step_seconds / HOUR),
        }
        for first, end in runs_of(excess > 0)
    ]
