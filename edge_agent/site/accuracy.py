"""The accuracy message: how a site's past forecasts scored, and whether it is time to retrain."""

from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.messages.publication import Kind
from edge_agent.site.output import Messages, ReportedSite
from edge_agent.site.scorecard import digest_of
from edge_agent.times import utc_text


class AccuracyOutput:
    def __init__(self, site: ReportedSite) -> None:
        self._site = site

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        # Scored in normal running, so that switching which is declared late spoils as little as it can.
        site, forecast, screened = self._site, snapshot.normal_forecast, snapshot.normal_screened
        model = messages[Kind.FORECAST]["model"]
        if Reason.CLOCK_BEHIND not in forecast.reasons:
            digest = digest_of(forecast, screened)
            site.scorecard.add(forecast.start, digest)
            site.history.add_forecast(forecast.start, model["sha256"], digest)
        fields = {"until": utc_text(forecast.start), **site.scorecard.report(screened, forecast)}
        messages[Kind.ACCURACY] = site.message({**fields, "model": model}, wall_time)
