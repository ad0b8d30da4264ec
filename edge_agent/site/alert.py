"""The alert message: a block for each of a site's limits, and the highest of their levels."""

from functools import partial
from typing import Any

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.alert import LimitWatch
from edge_agent.limits.exposure import LEVELS
from edge_agent.messages.publication import Kind
from edge_agent.site.output import Messages, ReportedSite

_RECORD = "error_record"


class AlertOutput:
    def __init__(self, site: ReportedSite) -> None:
        self._site, self._is_restored = site, False
        self._watches = [LimitWatch(limit) for limit in site.assessor.limits]

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        site, forecast, blocks = self._site, snapshot.forecast, {}
        if not self._is_restored:
            self._is_restored = True
            site.history.restore(_RECORD, self._restore_record)
            for watch in self._watches:
                site.history.restore(f"{watch.limit.name}_alert", partial(watch.restore, now=forecast.start))
        if site.assessor.follow(snapshot):
            site.history.set_state(
                _RECORD, {**site.assessor.record.state(), "subject": site.scorecard.subject}
            )
        for watch in self._watches:
            blocks[watch.limit.name] = watch.update(snapshot, site.assessor)
            site.history.set_state(f"{watch.limit.name}_alert", watch.state())
        level = max((block["level"] for block in blocks.values()), key=LEVELS.index)
        shared = {key: messages[Kind.FORECAST][key] for key in ("valid_until", "start", "quality")}
        fields = {**shared, "active": level != "none", "level": level, **blocks}
        messages[Kind.ALERT] = site.message(fields, wall_time)

    def _restore_record(self, state: dict[str, Any]) -> None:
        if state["format"] == 1 and state["subject"] == self._site.scorecard.subject:
            self._site.assessor.record.restore(state)
