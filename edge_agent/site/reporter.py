"""The messages that follow from a forecast. A site with a meter and a sum of sites share them."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.messages.fields import AlertLevel
from edge_agent.messages.publication import Kind, Publication
from edge_agent.site import archive
from edge_agent.site.accuracy import AccuracyOutput
from edge_agent.site.alert import AlertOutput
from edge_agent.site.headroom import HeadroomOutput
from edge_agent.site.output import Output, ReportedSite
from edge_agent.site.schedule import DayAheadSchedule
from edge_agent.times import utc_text

log = logging.getLogger(__name__)


def _thermal_output(site: ReportedSite) -> Output:
    from edge_agent.site.thermal import ThermalOutput  # only a site with a transformer loads it

    return ThermalOutput(site)


# They run in this order, at the sites whose settings ask for their kind.
OUTPUTS: dict[Kind, Callable[[ReportedSite], Output]] = {
    Kind.ALERT: AlertOutput,
    Kind.THERMAL: _thermal_output,
    Kind.HEADROOM: HeadroomOutput,
    Kind.ACCURACY: AccuracyOutput,
    Kind.SCHEDULE: DayAheadSchedule,
}


class Reporter:
    def __init__(self, site: ReportedSite) -> None:
        self.site = site
        self.latest: Forecast | None = None
        self.forecast_count = 0
        self.alert_level: AlertLevel | None = None
        self.retrain_advised = False
        promised = Kind.promised_by(site.settings)
        self._outputs = [output(site) for kind, output in OUTPUTS.items() if kind in promised]

    def report(self, snapshot: Snapshot, message: dict[str, Any], wall_time: float) -> list[Publication]:
        """`message` is the forecast's. It goes last: whoever has it can count on the rest being out."""
        site, forecast, messages = self.site, snapshot.forecast, {Kind.FORECAST: message}
        if snapshot.switching.operations:
            message["switching"] = snapshot.switching.entries()
        site.scorecard.use_model(message["model"]["sha256"], forecast.start, site.history)
        for output in self._outputs:
            output.report(snapshot, messages, wall_time)
        archive.keep(site.history, "forecast", forecast.start, wall_time, messages)
        self.alert_level = messages.get(Kind.ALERT, {}).get("level")
        self.retrain_advised = messages[Kind.ACCURACY]["retrain_advised"]
        if self.latest is None or forecast.reasons != self.latest.reasons:
            reasons = f" ({', '.join(forecast.reasons)})" if forecast.reasons else ""
            text = "%s: the forecast from %s is %s%s"
            subject = {"subject": (site.name, forecast.reasons)}
            log.info(text, site.name, utc_text(forecast.start), forecast.quality, reasons, extra=subject)
        self.latest = forecast
        self.forecast_count += 1
        return [Publication.of(site.name, kind, messages[kind]) for kind in Kind if kind in messages]

    def interval(self, start: int, values: Mapping[str, float | None], wall_time: float) -> Publication:
        fields = {"start": utc_text(start), "step_seconds": self.site.grid.step_seconds, **values}
        return Publication.of(self.site.name, Kind.INTERVAL, self.site.message(fields, wall_time))
