"""The headroom message: how much load or generation may be added in each interval, at the site's risk."""

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.messages.publication import Kind
from edge_agent.site.output import Messages, ReportedSite

_SHARED = ("start", "step_seconds", "valid_until", "quality", "reasons")  # with the forecast


class HeadroomOutput:
    def __init__(self, site: ReportedSite) -> None:
        self._site = site

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        shared = {key: messages[Kind.FORECAST][key] for key in _SHARED}
        fields = self._site.assessor.headroom_fields(snapshot)
        messages[Kind.HEADROOM] = self._site.message(shared | fields, wall_time)
