"""Tomorrow's headroom at a site, and the relief to buy where there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.series import Series, runs_of
from edge_agent.times import HOUR, utc_text
from trainer.remote.fleet_state.site import SiteState

_COLUMNS = {"import": ("headroom", "relief"), "export": ("export_headroom", "export_relief")}


class ReliefWindow(NamedTuple):
    way: str  # import or export
    start: int
    end: int
    most: float
    energy: float


@dataclass(frozen=True)
class Tomorrow:
    day: date
    zone: ZoneInfo
    source: str  # schedule or forecast
    quality: str
    risk: float
    ways: tuple[str, ...]
    headroom: Series  # the whole day, with a column for each way; NaN beyond the forecast

    @property
    def known_until(self) -> int:
        return (
            self.headroom.start
            + int(np.isfinite(self.headroom[self.ways[0]]).sum()) * self.headroom.step_seconds
        )

    @property
    def windows(self) -> Iterator[ReliefWindow]:
        start, step = self.headroom.start, self.headroom.step_seconds
        for way in self.ways:
            for first, end in runs_of(self.headroom[way] < 0):
                relief = -self.headroom[way][first:end]
                span = start + int(first) * step, start + int(end) * step
                yield ReliefWindow(way, *span, float(relief.max()), float(relief.sum()) * step / HOUR)

    def rows(self, site: SiteState) -> Iterator[list[object]]:
        """A heading, then each interval. What is not known is left empty, never 0."""
        names = [name for way in self.ways for name in _COLUMNS[way]]
        about = site.unit, self.risk, self.quality, self.source
        yield ["site", "timestamp", "local_time", *names, "unit", "risk", "quality", "source"]
        for row, instant in enumerate(self.headroom.instants.tolist()):
            rooms = [float(self.headroom[way][row]) for way in self.ways]
            figures = [None if np.isnan(room) else one for room in rooms for one in (room, max(0.0, -room))]
            local = f"{datetime.fromtimestamp(instant, self.zone):%Y-%m-%d %H:%M}"
            yield [site.name, utc_text(instant), local, *figures, *about]


def tomorrow_of(site: SiteState) -> Tomorrow | None:
    """From the schedule if that is for tomorrow, since it is what was planned by; else from the forecast."""
    if (forecast := site.forecast) is None or forecast.is_blind:
        return None
    zone = site.zone
    day = datetime.fromtimestamp(forecast.start, zone).date() + timedelta(1)
    start, end = (int(datetime.combine(day + timedelta(n), time(), zone).timestamp()) for n in (0, 1))
    schedule, rolling = site.schedule, site.beside_forecast(site.headroom)
    sources = {
        "schedule": (schedule, schedule.headroom if schedule and schedule.unit == forecast.unit else None),
        "forecast": (rolling, rolling),
    }
    for source, (span, room) in sources.items():
        if span and room and (ways := tuple(room.ways)):
            whole = Series(span.start, span.step_seconds, room.ways)
            headroom = whole.between(whole.next_on_grid(start), whole.next_on_grid(end))
            if np.isfinite(headroom[ways[0]][0]):
                return Tomorrow(day, zone, source, span.quality, room.risk, ways, headroom)
    return None
