"""The sites' part of the status message."""

from edge_agent.ingest.input_counters import InputCounters
from edge_agent.messages.status import InputStatus, ModelInUse, SiteStatus
from edge_agent.service.served_sites import ServedSites
from edge_agent.site.site import Site
from edge_agent.sums.sum_site import SumSite
from edge_agent.times import utc_text
from edge_agent.updates.active_models import ActiveModels
from edge_agent.updates.site_models import SelectedModel


def health_of(served: ServedSites, takes_updates: bool, wall_time: float) -> dict[str, SiteStatus]:
    sites = {active.site.name: site_health(active, takes_updates, wall_time) for active in served.models}
    sites |= {name: sum_health(total) for name, total in served.sums.items()}
    return sites | {name: SiteStatus(error=error) for name, error in served.errors.items()}


def news_of(served: ServedSites) -> object:
    """Changes when a person would want to see the status again, not with every reading."""
    sums = [(total.reporter.alert_level, total.waiting_for) for total in served.sums.values()]
    return sums, list(map(_site_news, served.models))


def sum_health(site: SumSite) -> SiteStatus:
    about: SiteStatus = {"sum": list(site.plan.factors), "waiting_for": site.waiting_for}
    return {**about, "timezone": site.plan.calendar.zone.key, **_report_health(site)}


def site_health(active: ActiveModels, takes_updates: bool, wall_time: float) -> SiteStatus:
    site = active.site
    main, *daily = map(_model_health, active.models.choices.values())
    now = wall_time if site.intake.live else site.intake.now
    doubts = dict(site.latest.doubts) if site.latest else {}
    if "load" in doubts:  # a sum is not an input itself, so a doubt about it falls on each part
        doubts = {
            part.counters.name: f"in the sum, {doubts['load']}" for part in site.intake.load_parts
        } | doubts
    health: SiteStatus = {
        "timezone": site.model.card.site.timezone,
        "model": main,
        "daily_models": daily,
        "updates": {
            "enabled": takes_updates,
            "problem": active.models.problem,
            "last_refusal": active.last_refusal,
        },
        **_report_health(site),
        "inputs": {each.name: _input_health(each, now, doubts) for each in site.intake.all_counters},
    }
    if site.switching.topic:
        health["switching"] = site.switching.health()
    return health


def _report_health(site: Site | SumSite) -> SiteStatus:
    reporter, history, latest = site.reporter, site.history, site.reporter.latest
    return {
        "forecasts": reporter.forecast_count,
        "forecast": {
            "start": utc_text(latest.start),
            "quality": latest.quality,
            "reasons": list(latest.reasons),
        }
        if latest
        else None,
        "alert": reporter.alert_level,
        "retrain_advised": reporter.retrain_advised,
        "store": {
            "problem": history.problem,
            "set_aside": history.set_aside,
            "lost_intervals": history.lost_intervals,
        },
    }


def _site_news(active: ActiveModels) -> object:
    site, refusal = active.site, active.last_refusal and active.last_refusal["message"]
    models = [one.kept for one in active.models.choices.values()], active.models.problem, refusal
    inputs = tuple(
        (
            counters.accepted > 0,
            counters.mended > 0,
            (counters.clock_offset is None, counters.clock_corrected),
            len(counters.refused),
            counters.refused.total() if counters.refused.total() < 50 else -1,
        )
        for counters in site.intake.all_counters
    )
    reasons = site.latest and (site.latest.reasons, tuple(site.latest.doubts))
    told = (site.reporter.alert_level, site.switching.problem, site.switching.current)
    return models, reasons, told, site.history.problem, site.history.set_aside, inputs


def _model_health(choice: SelectedModel) -> ModelInUse:
    card, kept = choice.model.card, choice.kept
    return {
        "name": card.name,
        "sha256": kept.sha256,
        "trained_until": utc_text(card.trained_until.timestamp()) if card.trained_until else None,
        "source": "shipped" if choice.is_shipped else kept.source,
        "signed_at": utc_text(kept.signed_at.timestamp()) if kept.signed_at else None,
    }


def _input_health(counters: InputCounters, now: float | None, doubts: dict[str, str]) -> InputStatus:
    age = None if counters.newest is None or now is None else max(0, round(now - counters.newest))
    health: InputStatus = {
        "topic": counters.topic,
        "age_seconds": age,
        "accepted": counters.accepted,
        "dropped": {kind.value: count for kind, count in counters.refused.items()},
        "last_drop": counters.last_refusal,
        "doubt": doubts.get(counters.name),
    }
    if counters.mended:
        health["mended"] = counters.mended
    if counters.clock_offset is not None:
        health["clock_offset_seconds"] = counters.clock_offset
        health["clock_corrected"] = counters.clock_corrected
    return health
