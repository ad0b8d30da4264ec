"""The sites that are sums, as the running agent and `edge-agent check` see them."""

from collections.abc import Iterator, Mapping

from edge_agent.config.agent import Config
from edge_agent.config.site import ReportSettings
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.limits.ratings import MONTHS
from edge_agent.messages.status import SiteStatus
from edge_agent.service.health import report_health
from edge_agent.site.site import Site
from edge_agent.sums.plan import SumPlan, plan_sum
from edge_agent.sums.sum_site import SumSite
from edge_agent.times import HOUR


def plan_of_sum(config: Config, name: str, cards: Mapping[str, Card]) -> SumPlan:
    """`cards` are those of the sites that can be served."""
    feeders = config.feeders_of(name)
    try:
        if missing := [feeder for feeder in feeders if feeder not in cards]:
            raise InputError(f"the sum needs {', '.join(missing)}, which is not served. Mend that first.")
        return plan_sum(config.sums[name], {feeder: cards[feeder] for feeder in feeders})
    except InputError as error:
        raise InputError(f"site {name}: {error}") from None


def open_sum(config: Config, name: str, sites: Mapping[str, Site]) -> SumSite:
    plan = plan_of_sum(config, name, {feeder: site.model.card for feeder, site in sites.items()})
    feeders = [sites[feeder] for feeder in plan.factors]
    return SumSite(name, config.sums[name], plan, feeders, config.store(name), int(config.keep_history))


def sum_health(site: SumSite) -> SiteStatus:
    about: SiteStatus = {"sum": list(site.plan.factors), "waiting_for": site.waiting_for}
    about["timezone"] = site.plan.calendar.zone.key
    return about | report_health(site.reporter, site.history)


def describe_sum(config: Config, name: str, plan: SumPlan) -> Iterator[str]:
    yield name
    yield (
        f"  {'sum':<17} {' + '.join(plan.factors)}: {plan.horizon_seconds // HOUR} hours of "
        f"{plan.grid.step_seconds // 60}-minute steps in {plan.grid.unit}, {plan.calendar.zone.key}"
    )
    yield from describe_reports(config.sums[name], plan.grid.unit)


def describe_reports(settings: ReportSettings, unit: str) -> Iterator[str]:
    """The limits as the alerts will use them, and the schedule."""
    for limit in settings.limits_in(unit):
        seasons = []
        for value in dict.fromkeys(limit.by_month):
            months = [str(month) for month in MONTHS if limit.by_month[month - 1] == value]
            when = f" in month {', '.join(months)}" if len(months) < len(MONTHS) else ""
            seasons.append(f"{value:.8g} {unit}{when}")
        yield f"  {limit.name + ' limit':<17} {'; '.join(seasons)}"
    if settings.schedule_at:
        yield f"  {'schedule':<17} issued at {settings.schedule_at:%H:%M} local time"
