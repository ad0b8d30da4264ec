"""What is wrong at a site, and which sites a person should look at first."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import ShownAlert
from trainer.remote.fleet_state.site import SiteState

# The list's filters.
GROUPS = {"limit": "Limits", "silent": "Not reporting", "quality": "Forecast in doubt", "fine": "Fine"}
_MIN_LIMIT = 1e-9  # in the site's unit; a share of less would overflow


class Concern(Enum):
    """The most urgent first."""

    EMERGENCY_NOW = "Over emergency limit", "bad", "limit"
    OVER_NOW = "Over limit now", "bad", "limit"
    EMERGENCY_EXPECTED = "Emergency expected", "bad", "limit"
    EXPECTED = "Overload expected", "bad", "limit"
    OVERDUE = "Forecast overdue", "lost", "silent"
    OFFLINE = "Gateway offline", "lost", "silent"
    SILENT = "Gateway silent", "lost", "silent"
    NOT_SERVED = "Not served", "lost", "silent"
    NO_FORECAST = "No forecast", "lost", "silent"
    FALLBACK = "Fallback", "warn", "quality"
    POSSIBLE = "Overload possible", "warn", "limit"
    LIST_REFUSED = "Switching refused", "warn", "quality"
    DEGRADED = "Degraded", "warn", "quality"
    NOT_SAVING = "History not saved", "warn", "quality"
    RETRAIN = "Retrain advised", "note", "quality"

    def __init__(self, label: str, tone: str, group: str) -> None:
        self.label, self.tone, self.group = label, tone, group


_URGENCY = {concern: place for place, concern in enumerate(Concern)}


class JudgedSite(NamedTuple):
    site: SiteState
    concerns: list[Concern]

    @property
    def groups(self) -> set[str]:
        return {concern.group for concern in self.concerns} or {"fine"}

    @property
    def is_overdue(self) -> bool:
        return Concern.OVERDUE in self.concerns

    @property
    def loading(self) -> float | None:
        """The highest load as a share of its limit: the forecast's, or that of an overload now."""
        alert, forecast = self.site.current_alert, self.site.forecast
        if not (forecast and alert and (limit := alert.imported)):
            return None
        limits = limit.in_force(forecast)
        if min(limit.limit, limits.min()) < _MIN_LIMIT:
            return None
        now = [] if limit.excess_now is None else [1 + limit.excess_now / limit.limit]
        return max([float((forecast.next_day / limits).max()), *now])


def judge(fleet: FleetState, site: SiteState, now: float) -> JudgedSite:
    return JudgedSite(site, sorted(_concerns(fleet, site, now), key=_URGENCY.__getitem__))


def by_urgency(fleet: FleetState, now: float) -> list[JudgedSite]:
    judged = [judge(fleet, site, now) for site in fleet.all_sites()]
    return sorted(
        judged, key=lambda one: (_URGENCY[one.concerns[0]] if one.concerns else len(Concern), one.site.name)
    )


def _concerns(fleet: FleetState, site: SiteState, now: float) -> Iterator[Concern]:
    presence = fleet.presence(site.agent, now)
    if presence in ("offline", "silent"):
        yield Concern.OFFLINE if presence == "offline" else Concern.SILENT
    if site.status and site.status.error:
        yield Concern.NOT_SERVED
    if site.status and site.status.store and site.status.store.problem:
        yield Concern.NOT_SAVING
    if site.status and site.status.switching and site.status.switching.problem:
        yield Concern.LIST_REFUSED
    if site.forecast is None:
        yield Concern.NO_FORECAST
    elif site.is_overdue(now):  # and so what it said is no news
        yield Concern.OVERDUE
    else:
        if site.forecast.quality != "ok":
            yield Concern.FALLBACK if site.forecast.quality == "fallback" else Concern.DEGRADED
        if site.current_alert and (overload := _overload(site.current_alert)):
            yield overload
    if site.accuracy and site.accuracy.retrain_advised:
        yield Concern.RETRAIN


def _overload(alert: ShownAlert) -> Concern | None:
    over = [name for name, limit in alert.limits.items() if limit.now and limit.now.over]
    if over:
        return Concern.EMERGENCY_NOW if "emergency" in over else Concern.OVER_NOW
    if alert.emergency and alert.emergency.level == "expected":
        return Concern.EMERGENCY_EXPECTED
    return {"expected": Concern.EXPECTED, "possible": Concern.POSSIBLE}.get(alert.level)
