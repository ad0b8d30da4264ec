"""Whether, when, how surely and by how much the load will pass a limit in the next 24 hours."""

import math
from typing import Any

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.chance import PeakCorrection, chance_of_passing, day_ahead
from edge_agent.limits.ratings import Limit
from edge_agent.series import Floats, Instants, Series, runs_of
from edge_agent.times import DAY, HOUR, utc_text

LEVELS = ("none", "possible", "expected")
NONE, POSSIBLE, EXPECTED = range(len(LEVELS))
# An alert rises at once. It falls when forecasts have been clear of the limit for a while,
# or merely under it for much longer.
_CLEAR_MARGIN = 0.02
_CLEAR_SECONDS = HOUR
_UNDER_SECONDS = 6 * HOUR
_OLDEST_NOW_SECONDS = 2 * HOUR  # lets in hourly batches, but not the backlog of an outage


class Exposure:
    """A forecast's first 24 hours beside their limits. For export all is upside down, so higher is worse."""

    def __init__(self, forecast: Forecast, limits: Floats, sign: int) -> None:
        day = len(limits)
        self.limits = limits
        self.load = sign * forecast.load[:day]
        self.bands = [] if forecast.quantiles is None else list(sign * forecast.quantiles[::sign, :day])
        self.upper = np.max([self.load, *self.bands], axis=0)

    def level(self, margin: float = 0.0) -> int:
        limits = self.limits * (1 - margin)
        return EXPECTED if (self.load > limits).any() else POSSIBLE if (self.upper > limits).any() else NONE

    def chance_at_least(self) -> float:
        # If even the 0.1 quantile is over the limit, the chance is at least 0.9.
        lines = zip((0.5, *QUANTILES), (self.load, *self.bands), strict=False)
        return round(max((1 - level for level, line in lines if (line > self.limits).any()), default=0.0), 2)


class LimitWatch:
    """One block of the alert, and the level that it holds from one forecast to the next."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self._in_force: float | None = None
        self._level = NONE
        self._since: int | None = None
        self._last_over = self._last_near = self._origin = 0
        self._newest = self._newest_before = math.inf  # when the newest reading ended, now and an alert ago

    def update(
        self, snapshot: Snapshot, correction: PeakCorrection, calendar: SiteCalendar
    ) -> dict[str, Any]:
        forecast, sign = snapshot.forecast, self.limit.sign
        origin, step = forecast.start, forecast.step_seconds
        edges = np.arange(origin, origin + DAY + 1, step)
        limits = self.limit.at(edges[:-1], calendar)
        self._in_force = float(limits[0])
        exposure = Exposure(forecast, limits, sign)
        measured = self._until_newest_reading(snapshot.measured)
        last, last_start = float(measured["load"][-1]), measured.end - step
        limit_before = float(self.limit.at(np.array([last_start]), calendar)[0])

        is_over = sign * last > limit_before
        is_near = self._level == EXPECTED and sign * last > limit_before * (1 - _CLEAR_MARGIN)
        level = EXPECTED if is_over else exposure.level()
        self._follow(level, EXPECTED if is_over or is_near else exposure.level(_CLEAR_MARGIN), origin)

        over = np.flatnonzero((exposure.load if exposure.level() == EXPECTED else exposure.upper) > limits)
        peak, decimals = int(exposure.load.argmax()), published_decimals(forecast.load)
        lines = day_ahead(forecast, snapshot.normal_screened)
        now = {"load": last, "over": is_over} if math.isfinite(last) else {"load": None, "over": None}
        fields = {
            "level": LEVELS[self._level],
            "limit": self._in_force,
            "since": None if self._since is None else utc_text(self._since),
            "clearing": level < self._level,
            "at": utc_text(edges[over[0]]) if len(over) else None,
            "until": utc_text(edges[over[-1] + 1]) if len(over) else None,
            "chance_at_least": exposure.chance_at_least(),
            "peak": {"at": utc_text(edges[peak]), "load": float(forecast.load[peak])},
            "now": now if measured.end == origin else {**now, "at": utc_text(last_start)},
            "chance": chance_of_passing(limits, sign, lines, correction, measured["load"]),
            "headroom": _rounded((limits - exposure.load).min(), decimals),
            "episodes": _episodes(exposure, edges, sign, decimals),
        }
        for change in np.flatnonzero(limits != limits[0])[:1]:
            fields["next_limit"] = {"at": utc_text(edges[change]), "limit": float(limits[change])}
        return fields

    def state(self) -> list[Any]:
        return [self._in_force, self._level, self._since]

    def restore(self, state: list[Any], now: int) -> None:
        limit, level, since = state
        if limit in self.limit.by_month and level in (POSSIBLE, EXPECTED) and 0 < since <= now + DAY:
            self._level, self._since = int(level), int(since)
            self._last_over = self._last_near = now

    def _until_newest_reading(self, measured: Series) -> Series:
        """Up to the origin, unless a meter that sends late has filled an interval since the last alert."""
        ends = measured.instants[np.isfinite(measured["load"])] + measured.step_seconds
        newest, origin = int(ends.max(initial=0)), measured.end
        if origin != self._origin:
            self._origin, self._newest_before = origin, self._newest
        self._newest = newest
        is_news = max(self._newest_before, origin - _OLDEST_NOW_SECONDS) < newest
        return measured.between(measured.start, newest) if is_news else measured

    def _follow(self, level: int, near_level: int, origin: int) -> None:
        if near_level >= self._level:
            self._last_near = origin
        if (
            level >= self._level
            or not 0 <= origin - self._last_near <= _CLEAR_SECONDS
            or not 0 <= origin - self._last_over <= _UNDER_SECONDS
        ):
            if level != self._level:
                self._since = origin if level else None
            self._level = level
            self._last_over = self._last_near = origin


def _episodes(exposure: Exposure, edges: Instants, sign: int, decimals: int) -> list[dict[str, Any]]:
    """`edges` are the intervals' starts, and then the last one's end."""
    excess, hours_each = exposure.load - exposure.limits, (edges[1] - edges[0]) / HOUR
    return [
        {
            "at": utc_text(edges[first]),
            "until": utc_text(edges[end]),
            "peak": sign * float(exposure.load[first:end].max()),
            "energy_above": _rounded(excess[first:end].sum() * hours_each, decimals),
        }
        for first, end in runs_of(excess > 0)
    ]


def _rounded(value: float, decimals: int) -> float:
    """With two decimals more than the forecast, since a limit or a quarter of an hour may bring them."""
    return round(float(value), decimals + 2) + 0.0
