"""What is wrong at a site, and which sites a person should look at first."""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import ShownForecast, ShownWatch
from trainer.remote.fleet_state.site import SiteState

# The list's filters.
GROUPS = {
    "limit": "Limits",
    "week": "Later this week",
    "silent": "Not reporting",
    "quality": "Forecast in doubt",
    "fine": "Fine",
}


class Concern(Enum):
    """A label, a colour, a group and a rank. The lowest rank is the most urgent."""

    EMERGENCY_NOW = "Over emergency limit", "bad", "limit", 0
    OVER_NOW = "Over limit now", "bad", "limit", 1
    EXPORT_NOW = "Over export limit now", "bad", "limit", 1
    HOT_NOW = "Too hot now", "bad", "limit", 1
    EMERGENCY_EXPECTED = "Emergency expected", "bad", "limit", 2
    EXPECTED = "Overload expected", "bad", "limit", 3
    EXPORT_EXPECTED = "Export overload expected", "bad", "limit", 3
    HOT_EXPECTED = "Overheating expected", "bad", "limit", 3
    OVERDUE = "Forecast overdue", "lost", "silent", 4
    UNREADABLE = "Message unreadable", "lost", "silent", 4
    OFFLINE = "Gateway offline", "lost", "silent", 5
    SILENT = "Gateway silent", "lost", "silent", 5
    NOT_SERVED = "Not served", "lost", "silent", 6
    NO_FORECAST = "No forecast", "lost", "silent", 7
    NO_READINGS = "No readings yet", "lost", "silent", 7
    FALLBACK = "Fallback", "warn", "quality", 8
    EMERGENCY_POSSIBLE = "Emergency possible", "warn", "limit", 9
    POSSIBLE = "Overload possible", "warn", "limit", 10
    EXPORT_POSSIBLE = "Export overload possible", "warn", "limit", 10
    HOT_POSSIBLE = "Overheating possible", "warn", "limit", 10
    LATER = "At risk this week", "note", "week", 11
    PROBLEM = "Gateway problem", "warn", "quality", 12
    LIST_REFUSED = "Switching refused", "warn", "quality", 12
    DEGRADED = "Degraded", "warn", "quality", 13
    NOT_SAVING = "History not saved", "warn", "quality", 14
    UNKNOWN = "Gateway unknown", "note", "silent", 15
    RETRAIN = "Retrain advised", "note", "quality", 16

    def __init__(self, label: str, tone: str, group: str, rank: int) -> None:
        self.label, self.tone, self.group, self.rank = label, tone, group, rank


_OF_GATEWAY = {"offline": Concern.OFFLINE, "silent": Concern.SILENT, "unknown": Concern.UNKNOWN}
# For each block of the alert: passed now, expected, and possible.
_OF_ALERT = {
    "emergency": (Concern.EMERGENCY_NOW, Concern.EMERGENCY_EXPECTED, Concern.EMERGENCY_POSSIBLE),
    "import": (Concern.OVER_NOW, Concern.EXPECTED, Concern.POSSIBLE),
    "export": (Concern.EXPORT_NOW, Concern.EXPORT_EXPECTED, Concern.EXPORT_POSSIBLE),
    "thermal": (Concern.HOT_NOW, Concern.HOT_EXPECTED, Concern.HOT_POSSIBLE),
}
_BLOCK_OF = {concern: name for name, concerns in _OF_ALERT.items() for concern in concerns}


class JudgedSite(NamedTuple):
    site: SiteState
    forecast: ShownForecast | None  # only if it is current
    concerns: list[Concern]

    @property
    def badges(self) -> list[Concern]:
        """Beside an overload today, the week's marks say enough of the later days."""
        is_urgent = "limit" in self.groups
        return [one for one in self.concerns if not (is_urgent and one is Concern.LATER)]

    @property
    def groups(self) -> set[str]:
        return {concern.group for concern in self.concerns} or {"fine"}

    @property
    def loading(self) -> float | None:
        """The highest share of a limit."""
        return max((one.share for one in self.site.loadings.values() if one.share is not None), default=None)

    @property
    def tone(self) -> str:
        """The colour of its worst concern about a limit."""
        return next((one.tone for one in self.concerns if one.group == "limit"), "good")

    @property
    def place(self) -> tuple[tuple[float, ...], float, str]:
        """By its worst concerns, and then by how bad and how soon. Calm sites keep still, by name."""
        if not self.concerns:
            return (math.inf,), 0, self.site.name
        first, site, urgency = self.concerns[0], self.site, 0.0
        if first.group == "limit":  # only concerns of one rank have urgencies that can be compared
            urgency = max(site.urgency(_BLOCK_OF[one]) for one in self.concerns if one.rank == first.rank)
        elif first is Concern.LATER:
            urgency = max((day.chance or 0) / ahead for ahead, (_, day) in enumerate(site.week, start=1))
        return (first.rank, Concern.EMERGENCY_EXPECTED not in self.concerns), -urgency, site.name


def judge(fleet: FleetState, site: SiteState, now: float) -> JudgedSite:
    forecast = site.current_forecast(now)
    concerns = [*_troubles(fleet, site, now), *(_risks(site, forecast) if forecast else ())]
    return JudgedSite(site, forecast, sorted(concerns, key=lambda one: one.rank))


def by_urgency(fleet: FleetState, now: float) -> list[JudgedSite]:
    return sorted((judge(fleet, site, now) for site in fleet.all_sites()), key=lambda one: one.place)


def _troubles(fleet: FleetState, site: SiteState, now: float) -> Iterator[Concern]:
    if site.agent and (concern := _OF_GATEWAY.get(fleet.presence(site.agent, now))):
        yield concern
    if site.status and site.status.error:
        yield Concern.NOT_SERVED
    if site.status and site.status.store and site.status.store.problem:
        yield Concern.NOT_SAVING
    if site.status and site.status.switching and site.status.switching.problem:
        yield Concern.LIST_REFUSED
    if fleet.problems_of(site):
        yield Concern.PROBLEM
    if site.unreadable & {"forecast", "alert"}:
        yield Concern.UNREADABLE
    if site.forecast is None:
        yield Concern.NO_FORECAST
    elif site.is_overdue(now):
        yield Concern.OVERDUE
    elif site.forecast.is_blind:
        yield Concern.NO_READINGS
    if site.accuracy and site.accuracy.retrain_advised:
        yield Concern.RETRAIN


def _risks(site: SiteState, forecast: ShownForecast) -> Iterator[Concern]:
    if forecast.quality != "ok":
        yield Concern.FALLBACK if forecast.quality == "fallback" else Concern.DEGRADED
    if (alert := site.current_alert) is None:
        return
    stages = {name: stage for name, block in alert.blocks.items() if (stage := _stage(block)) is not None}
    if stages.get("emergency", math.inf) <= stages.get("import", -1):
        del stages["import"]  # it goes without saying
    yield from (_OF_ALERT[name][stage] for name, stage in stages.items())
    if any(day.level != "none" for _, day in site.week):
        yield Concern.LATER


def _stage(block: ShownWatch) -> int | None:
    return 0 if block.is_over else {"expected": 1, "possible": 2}.get(block.level)
