"""The accuracy message: how a site's past forecasts scored, and whether it is time to retrain."""

from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.messages.publication import Kind
from edge_agent.site.months import MonthlyRecord
from edge_agent.site.output import Messages, ReportedSite
from edge_agent.site.scorecard import digest_of
from edge_agent.times import utc_text


class AccuracyOutput:
    def __init__(self, site: ReportedSite) -> None:
        self._site, self._months = site, MonthlyRecord(site)

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        # Scored in normal running, so that switching which is declared late spoils as little as it can.
        site, forecast, screened = self._site, snapshot.normal_forecast, snapshot.normal_screened
        model = messages[Kind.FORECAST]["model"]
        if Reason.CLOCK_BEHIND not in forecast.reasons:
            digest = digest_of(forecast)
            site.scorecard.add(forecast.start, digest)
            site.history.add_forecast(forecast.start, model["sha256"], digest)
            self._months.update(screened, messages.get(Kind.ALERT))
        fields = {"until": utc_text(forecast.start), **site.scorecard.report(screened, forecast)}
        fields["months"] = self._months.entries(forecast.start, Kind.ALERT in messages)
        messages[Kind.ACCURACY] = site.message({**fields, "model": model}, wall_time)
