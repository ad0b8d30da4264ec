"""What `/metrics` tells Prometheus. It is worked out at each scrape, so nothing outlives its site."""

from collections.abc import Callable, Iterator
from datetime import datetime

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from trainer.dashboard.wording import QUALITIES
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import LEVELS, ShownForecast
from trainer.remote.fleet_state.site import SiteState

# Each metric's help and labels. Those that end in _total are counters.
FAMILIES: dict[str, tuple[str, tuple[str, ...]]] = {
    "broker_connected": ("Whether the dashboard has its broker. If not, all else is old.", ()),
    "dashboard_ignored_messages_total": ("Messages that the dashboard could not use.", ("cause",)),
    "agent_up": ("Whether the agent is online and renews its status. Absent if unknown.", ("agent",)),
    "agent_messages_total": ("Messages received on the agent's inputs.", ("agent",)),
    "agent_dropped_readings_total": ("Readings that the agent dropped.", ("agent",)),
    "agent_internal_errors_total": ("Bugs that the agent has met.", ("agent",)),
    "site_info": ("Always 1, with the site's agent, model and unit.", ("site", "agent", "model", "unit")),
    "load": ("The newest interval's measured load.", ("site", "unit")),
    "site_problems": ("How many problems the gateway reports for the site, or for itself.", ("site",)),
    "forecast_overdue": ("Whether the site lacks a current forecast.", ("site",)),
    "forecast_issued_timestamp_seconds": ("When the newest forecast was made.", ("site",)),
    "forecast_quality": ("1 for the forecast's quality, and 0 for the others.", ("site", "quality")),
    "forecast_reason": ("1 for each reason why the forecast is not ok.", ("site", "reason")),
    "forecast_next_load": ("The forecast for the coming interval.", ("site", "unit")),
    "forecast_peak_load": ("The highest load forecast for the next 24 hours.", ("site", "unit")),
    "forecast_peak_timestamp_seconds": ("When that peak starts.", ("site",)),
    "alert_level": ("0 for none, 1 for possible and 2 for expected.", ("site", "limit")),
    "limit_load": ("The limit in force.", ("site", "limit", "unit")),
    "limit_exceeded": ("Whether the measured load is over the limit.", ("site", "limit")),
    "limit_headroom_load": (
        "The limit less the forecast, where they are closest.",
        ("site", "limit", "unit"),
    ),
    "limit_chance_ratio": ("The chance that the limit is passed within 24 hours.", ("site", "limit")),
    "day_alert_level": ("The level on a later local day, 1 being tomorrow.", ("site", "limit", "days_ahead")),
    "day_chance_ratio": ("The chance that the limit is passed on it.", ("site", "limit", "days_ahead")),
    "risk_headroom_load": ("The least headroom of 24 hours, at the site's risk.", ("site", "limit", "unit")),
    "hot_spot_celsius": ("The transformer's hot spot, from the measured load.", ("site",)),
    "top_oil_celsius": ("Its top oil.", ("site",)),
    "forecast_hot_spot_celsius": ("Its highest hot spot in the next 24 hours.", ("site",)),
    "ageing_ratio": ("The days of life that it used in the last day.", ("site",)),
    "can_carry_load": ("The steady load that it can carry for so long.", ("site", "duration", "unit")),
    "signal_until_timestamp_seconds": ("How far ahead a signal is known.", ("site", "signal")),
    "forecast_generation_load": (
        "The generation estimated for the coming interval.",
        ("site", "source", "unit"),
    ),
    "forecast_error_ratio": ("Recent mean absolute error, over the mean absolute load.", ("site", "lead")),
    "naive_error_ratio": ("The same for the better naive forecast.", ("site", "lead")),
    "retrain_advised": ("Whether the agent advises retraining.", ("site",)),
}

_Sample = tuple[str, float | None, tuple[str, ...]]  # a metric, its value if any, and its labels' values


class FleetCollector(Collector):
    def __init__(self, fleet: FleetState, clock: Callable[[], float]) -> None:
        self._fleet, self._clock = fleet, clock

    def collect(self) -> Iterator[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"feedercast_{name}", text, labels=labels
            )
            for name, (text, labels) in FAMILIES.items()
        }
        for name, value, labels in _samples(self._fleet, self._clock()):
            if value is not None:
                families[name].add_metric(labels, value)
        yield from families.values()


def _samples(fleet: FleetState, now: float) -> Iterator[_Sample]:
    yield "broker_connected", fleet.broker.connected, ()
    yield "dashboard_ignored_messages_total", fleet.unreadable, ("unreadable",)
    yield "dashboard_ignored_messages_total", fleet.turned_away, ("too_many_sites",)
    for name, agent in fleet.agents.copy().items():
        presence = fleet.presence(name, now)
        yield "agent_up", None if presence == "unknown" else presence == "online", (name,)
        if counters := agent.counters:
            yield "agent_messages_total", counters.messages, (name,)
            yield "agent_dropped_readings_total", counters.dropped, (name,)
            yield "agent_internal_errors_total", counters.internal_errors, (name,)
    for site in fleet.all_sites():
        for metric, value, labels in _site_samples(fleet, site, now):
            yield metric, value, (site.name, *labels)


def _site_samples(fleet: FleetState, site: SiteState, now: float) -> Iterator[_Sample]:
    forecast, unit, model = site.forecast, site.unit, fleet.model_of(site)
    is_overdue = forecast is None or site.is_overdue(now) or "forecast" in site.unreadable
    yield "site_info", 1, (site.agent or "", model.name if model else "", unit)
    yield "site_problems", len(fleet.problems_of(site)), ()
    yield "forecast_overdue", is_overdue, ()
    yield "forecast_issued_timestamp_seconds", forecast.issued_at if forecast else None, ()
    if accuracy := site.accuracy:
        yield "retrain_advised", accuracy.retrain_advised, ()
        for lead, score in accuracy.leads.items():
            yield "forecast_error_ratio", score.nmae and score.nmae / 100, (lead,)
            yield "naive_error_ratio", score.naive_nmae and score.naive_nmae / 100, (lead,)
    if forecast is None or is_overdue:  # a graph should show a gap, not an old value
        return
    for quality in QUALITIES:
        yield "forecast_quality", quality == forecast.quality, (quality,)
    for reason in dict.fromkeys(forecast.reasons):
        yield "forecast_reason", 1, (reason,)
    if not forecast.is_blind:
        yield from _forecast_samples(site, forecast)
        yield from _limit_samples(site, forecast)


def _forecast_samples(site: SiteState, forecast: ShownForecast) -> Iterator[_Sample]:
    unit = site.unit
    yield "load", site.last_load, (unit,)
    yield "forecast_next_load", float(forecast.load[0]), (unit,)
    yield "forecast_peak_load", forecast.peak, (unit,)
    yield "forecast_peak_timestamp_seconds", forecast.peak_at, ()
    for name, signal in forecast.signals.items():
        yield "signal_until_timestamp_seconds", signal.until, (name,)
    for source, values in forecast.generation or ():
        yield "forecast_generation_load", None if values is None else float(values[0]), (source, unit)
    if headroom := site.beside_forecast(site.headroom):
        for way, (least, _) in headroom.tightest.items():
            yield "risk_headroom_load", least, (way, unit)
    if thermal := site.beside_forecast(site.thermal):
        yield "hot_spot_celsius", thermal.now.hot_spot if thermal.now else None, ()
        yield "top_oil_celsius", thermal.now.top_oil if thermal.now else None, ()
        yield "forecast_hot_spot_celsius", hottest[0] if (hottest := thermal.hottest) else None, ()
        yield "ageing_ratio", thermal.ageing.get("last_day"), ()
        for duration, load in thermal.can_carry.items():
            yield "can_carry_load", load, (duration, unit)


def _limit_samples(site: SiteState, forecast: ShownForecast) -> Iterator[_Sample]:
    if (alert := site.current_alert) is None:
        return
    for name, block in alert.blocks.items():
        yield "alert_level", LEVELS.get(block.level), (name,)
        yield "limit_exceeded", block.now.over if block.now else None, (name,)
        yield "limit_chance_ratio", block.chance, (name,)
    for name, limit in alert.limits.items():
        yield "limit_load", limit.limit, (name, site.unit)
        yield "limit_headroom_load", limit.headroom, (name, site.unit)
        for day in {day.date: day for day in limit.days}.values():
            ahead = str((day.date - datetime.fromtimestamp(forecast.start, site.zone).date()).days)
            yield "day_alert_level", LEVELS.get(day.level), (name, ahead)
            yield "day_chance_ratio", day.chance, (name, ahead)
