"""How hard each of a site's limits is pressed, and how soon, in whichever direction the limit lies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import HOUR
from trainer.remote.fleet_state.received import ShownForecast, ShownLimit, ShownWatch

_MIN_LIMIT = 1e-9  # in the site's unit; a share of less would overflow
_HALF_AS_URGENT_SECONDS = 6 * HOUR


class LimitChange(NamedTuple):
    since: int
    limit: float
    at: int  # when the limit is just that, if reactive power makes it vary


@dataclass(frozen=True)
class Loading:
    """Loads count towards the limit, so that an export is above zero for the export limit."""

    name: str  # import, emergency or export
    alert: ShownLimit
    # The interval of the next 24 hours in which the forecast is nearest to the limit, or furthest past it.
    at: int
    load: float
    limit: float
    starts: int | None  # when the forecast, or else its band, first passes the limit

    @classmethod
    def of(cls, name: str, alert: ShownLimit, forecast: ShownForecast) -> "Loading":
        loads = forecast.next_day * (-1 if name == "export" else 1)
        instants = forecast.start + forecast.step_seconds * np.arange(len(loads))
        limits = limits_of(alert, forecast)[: len(loads)]
        row, over = int((loads - limits).argmax()), instants[loads > limits]
        starts = int(over[0]) if len(over) else alert.at
        return cls(name, alert, int(instants[row]), float(loads[row]), float(limits[row]), starts)

    @property
    def excess(self) -> float:
        """The forecast's, in the site's unit. Below zero it is the headroom."""
        return self.load - self.limit if self.alert.headroom is None else -self.alert.headroom

    @property
    def excess_now(self) -> float | None:
        """The measured load's, if that is over the limit."""
        now = self.alert.now
        return (
            max(abs(now.load) - self.alert.limit, 0.0) if now and now.over and now.load is not None else None
        )

    @property
    def worst_excess(self) -> float:
        """A forecast that distrusts the reading may still have headroom, which would reassure falsely."""
        return self.excess if self.excess_now is None else max(self.excess, self.excess_now)

    @property
    def share(self) -> float | None:
        """The highest load over the limit: the forecast's, or that of an overload now."""
        if min(self.limit, self.alert.limit) < _MIN_LIMIT:
            return None
        now = 0.0 if self.excess_now is None else 1 + self.excess_now / self.alert.limit
        return max(self.load / self.limit, now)

    def urgency(self, now: int) -> float:
        """An overload that has begun counts as it is now, or as its peak will be after the wait for that."""
        if self.excess_now is None or self.share is None:
            return urgency_of(self.alert, self.share, (self.starts or self.at) - now)
        at_peak = urgency_of(self.alert, self.load / self.limit, self.at - now)
        return max(self.excess_now / self.alert.limit, at_peak)


def limits_of(alert: ShownLimit, forecast: ShownForecast, later: Iterable[LimitChange] = ()) -> Floats:
    """The limit in each interval of the forecast. The alert names a change only within 24 hours."""
    count, start, step = len(forecast.load), forecast.start, forecast.step_seconds
    reactive = forecast.reactive if alert.apparent and forecast.reactive is not None else np.zeros(count)
    changes = [LimitChange(start, alert.limit, start)]
    if change := alert.next_limit:
        changes.append(LimitChange(change.at, change.limit, change.at))
    ratings = np.zeros(count)
    for since, limit, at in (*changes, *later):
        row = min(max((at - start) // step, 0), count - 1)
        ratings[max(math.ceil((since - start) / step), 0) :] = math.hypot(limit, reactive[row])
    return np.sqrt(np.maximum(ratings**2 - reactive**2, 0))


def urgency_of(watch: ShownWatch, share: float | None, wait_seconds: int) -> float:
    """The overload as a share of the limit, or the chance of a possible one, discounted for the wait."""
    size = watch.chance if watch.level == "possible" and not watch.is_over else (share or 2.0) - 1
    return (size or 0.0) / (1 + max(wait_seconds, 0) / _HALF_AS_URGENT_SECONDS)
