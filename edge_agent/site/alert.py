"""Whether, when and how surely the load will pass a limit."""

from typing import Any

import numpy as np

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR, utc_text

LEVELS = ("none", "possible", "expected")
# An alert rises at once. It falls when forecasts have been clear of the limit for a while,
# or merely under it for much longer.
_CLEAR_MARGIN = 0.02
_CLEAR_SECONDS = HOUR
_UNDER_SECONDS = 6 * HOUR


class LimitWatch:
    """One limit. For export the forecast is turned upside down, so that higher is always worse."""

    def __init__(self, direction: str, limit: float) -> None:
        self.direction = direction
        self.limit = limit
        self._sign = 1 if direction == "import" else -1
        self._level = 0
        self._since: int | None = None
        self._last_over = self._last_near = 0

    def update(self, forecast: Forecast) -> dict[str, Any]:
        load = self._sign * forecast.load
        bands = [] if forecast.quantiles is None else list(self._sign * forecast.quantiles[:: self._sign])
        upper = np.max([load, *bands], axis=0)
        level = _level(load, upper, self.limit)
        self._follow(level, _level(load, upper, self.limit * (1 - _CLEAR_MARGIN)), forecast.start)

        over = np.flatnonzero((load if level == 2 else upper) > self.limit)
        # If even the 0.1 quantile is over the limit, the chance is at least 0.9.
        chances = [1 - q for q, band in zip(QUANTILES, bands, strict=False) if band.max() > self.limit]
        step, peak = forecast.step_seconds, int(load.argmax())
        return {
            "level": LEVELS[self._level],
            "limit": self.limit,
            "since": None if self._since is None else utc_text(self._since),
            "clearing": level < self._level,
            "at": utc_text(forecast.start + int(over[0]) * step) if len(over) else None,
            "until": utc_text(forecast.start + int(over[-1] + 1) * step) if len(over) else None,
            "chance_at_least": round(max([0.5 if level == 2 else 0.0, *chances]), 2),
            "peak": {"at": utc_text(forecast.start + peak * step), "load": float(forecast.load[peak])},
        }

    def state(self) -> list[Any]:
        return [self.limit, self._level, self._since]

    def restore(self, state: list[Any], now: int) -> None:
        limit, level, since = state
        if limit == self.limit and level in (1, 2) and 0 < since <= now + DAY:
            self._level, self._since = int(level), int(since)
            self._last_over = self._last_near = now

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


def _level(load: Floats, upper: Floats, limit: float) -> int:
    return 2 if load.max() > limit else 1 if upper.max() > limit else 0


def alert_fields(watches: list[LimitWatch], forecast: Forecast) -> dict[str, Any]:
    """The alert message's own fields."""
    by_direction = {watch.direction: watch.update(forecast) for watch in watches}
    level = max((entry["level"] for entry in by_direction.values()), key=LEVELS.index)
    return {"active": level != "none", "level": level, "quality": forecast.quality, **by_direction}
