"""A site's part of the status message."""

from collections.abc import Hashable
from typing import Any

from edge_agent.ingest.tally import Tally
from edge_agent.site.site import Site
from edge_agent.times import utc_text


def site_health(site: Site, wall_time: float) -> dict[str, Any]:
    card, latest = site.model.card, site.latest
    now = wall_time if site.intake.live else site.intake.now
    return {
        "model": {
            "name": card.name,
            "sha256": site.model.sha256,
            "trained_until": utc_text(card.trained_until.timestamp()),
        },
        "forecasts": site.forecast_count,
        "forecast": latest
        and {"start": utc_text(latest.start), "quality": latest.quality, "reasons": list(latest.reasons)},
        "alert": site.alert_level,
        "retrain_advised": site.retrain_advised,
        "store": {"problem": site.history.problem, "set_aside": site.history.set_aside},
        "inputs": {tally.name: _input_health(tally, now) for tally in site.intake.tallies},
    }


def site_news(site: Site) -> Hashable:
    """Changes when a person would want to see the status again, not with every reading."""
    inputs = tuple(
        (tally.accepted > 0, len(tally.refused), tally.refused.total() if tally.refused.total() < 50 else -1)
        for tally in site.intake.tallies
    )
    reasons = site.latest and site.latest.reasons
    return site.model.sha256, reasons, site.alert_level, site.history.problem, site.history.set_aside, inputs


def _input_health(tally: Tally, now: float | None) -> dict[str, Any]:
    age = None if tally.newest is None or now is None else max(0, round(now - tally.newest))
    return {
        "topic": tally.topic,
        "age_seconds": age,
        "accepted": tally.accepted,
        "dropped": dict(tally.refused),
        "last_drop": tally.last_refusal,
    }
