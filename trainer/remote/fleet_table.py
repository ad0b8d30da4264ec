"""The fleet as the rows of `trainer watch`, with the sites that need a person first."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from edge_agent.times import utc_text
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.site import SiteState
from trainer.terminal import table

_ALERT_RANK = {"expected": 0, "possible": 1}
_HEADINGS = ("site", "agent", "quality", "next peak (UTC)", "alert", "24 h nMAE", "naive", "retrain", "model")


def fleet_rows(
    fleet: FleetState, now: float, sites: Sequence[str] = (), agents: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """Of those `sites`, known or not; else of those `agents`; else of all."""
    shown = [fleet.sites.get(name) or SiteState(name) for name in set(sites)] or [
        site for site in fleet.all_sites() if site.agent or not agents
    ]
    rows = [_row(fleet, site, now) for site in shown]
    return sorted(
        rows,
        key=lambda row: (
            row["state"] == "online" and not row["stale"],
            _ALERT_RANK.get(row["alert"], 2),
            row["quality"] == "ok",
            not (row["retrain_advised"] or row["model_trouble"] or row["problems"]),
            row["site"],
        ),
    )


def fleet_text(rows: list[dict[str, Any]], most_rows: int | None = None) -> str:
    if not rows:
        return (
            "No sites. Check that an agent uses this broker, and that the ACL lets this user read.\n"
            "If the broker sends no retained messages to wildcards, name the agents with --agent."
        )
    online = sum(row["state"] == "online" for row in rows)
    alerts = sum(row["alert"] in _ALERT_RANK for row in rows)
    due = sum(bool(row["retrain_advised"]) for row in rows)
    shown = rows[:most_rows]
    hidden = f"; {len(rows) - len(shown)} not shown" if len(shown) < len(rows) else ""
    summary = f"Sites: {len(rows)}; online: {online}; alerts: {alerts}; to retrain: {due}{hidden}"
    return f"{table([_HEADINGS, *map(_cells, shown)], left=len(_HEADINGS))}\n\n{summary}"


def _row(fleet: FleetState, site: SiteState, now: float) -> dict[str, Any]:
    forecast, alert, accuracy, status = site.forecast, site.current_alert, site.accuracy, site.status
    score = accuracy.leads.get("24h") if accuracy else None
    updates, state = status.updates if status else None, fleet.presence(site.agent, now)
    refusal = updates.last_refusal if updates else None
    peak = None
    if forecast and not forecast.is_blind:
        peak = {"at": utc_text(forecast.peak_at), "load": forecast.peak}
    return {
        "site": site.name,
        "agent": site.agent,
        "state": "not_served" if state == "online" and status and status.error else state,
        "stale": site.is_overdue(now) or "forecast" in site.unreadable,
        "quality": forecast and forecast.quality,
        "reasons": forecast.reasons if forecast else [],
        "peak": peak,
        "export_peak": site.exporting and {"at": utc_text(site.exporting.at), "load": -site.exporting.load},
        "unit": forecast and forecast.unit,
        "alert": alert and alert.level,
        "nmae": score and score.nmae,
        "naive_nmae": score and score.naive_nmae,
        "retrain_advised": accuracy and accuracy.retrain_advised,
        "retrain_reasons": accuracy.retrain_reasons if accuracy else [],
        "model": (model := fleet.model_of(site)) and model.model_dump(),
        "problems": [one.subject for one in fleet.problems_of(site)],
        "model_trouble": "problem" if updates and updates.problem else refusal and refusal.reason,
    }


def _day_and_time(text: str) -> str:
    return f"{datetime.fromisoformat(text):%a %d %H:%M}"


def _cells(row: dict[str, Any]) -> list[str]:
    peak, model = row["export_peak"] or row["peak"], row["model"]
    trouble = f" ({row['model_trouble']})" if row["model_trouble"] else ""
    cells = [
        row["site"],
        row["state"].replace("_", " ") + ", problem" * bool(row["problems"]),
        "stale" if row["stale"] else row["quality"],
        peak and not row["stale"] and f"{peak['load']:g} {row['unit']} {_day_and_time(peak['at'])}",
        not row["stale"] and row["alert"],
        *(None if row[name] is None else f"{row[name]:.1f} %" for name in ("nmae", "naive_nmae")),
        {True: "advised", False: "no", None: None}[row["retrain_advised"]],
        (f"{model['name']} {model['sha256'][:8]}" if model else "-") + trouble,
    ]
    return [cell[:64] if cell else "-" for cell in cells]
