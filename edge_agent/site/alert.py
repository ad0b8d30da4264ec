"""The alert message: a block for each of a site's limits, and the highest of their levels."""

from functools import partial
from typing import Any

import numpy as np

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.alert import LimitWatch
from edge_agent.limits.exposure import LEVELS
from edge_agent.messages.fields import instant_of
from edge_agent.messages.publication import Kind
from edge_agent.series import Series
from edge_agent.site.output import Messages, ReportedSite
from edge_agent.times import DAY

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
        if self._watches and site.assessor.follow(snapshot):
            site.history.set_state(
                _RECORD, {**site.assessor.record.state(), "subject": site.scorecard.subject}
            )
        for watch in self._watches:
            blocks[watch.limit.name] = block = watch.update(snapshot, site.assessor)
            if site.settings.phases and watch.limit.sign > 0:
                block |= _phase_of(block, snapshot.measured, site.settings.phases)
            site.history.set_state(f"{watch.limit.name}_alert", watch.state())
        level = max((block["level"] for block in blocks.values()), key=LEVELS.index, default="none")
        shared = {key: messages[Kind.FORECAST][key] for key in ("valid_until", "start", "quality")}
        fields = {**shared, "active": level != "none", "level": level, **blocks}
        messages[Kind.ALERT] = site.message(fields, wall_time)

    def _restore_record(self, state: dict[str, Any]) -> None:
        if state["format"] == 1 and state["subject"] == self._site.scorecard.subject:
            self._site.assessor.record.restore(state)


def _phase_of(block: dict[str, Any], last_day: Series, inputs: list[str]) -> dict[str, str]:
    """The phase that is over now, or else the one that was highest a day before the forecast's peak."""
    phases = np.array([last_day[f"load.{number}"] for number in range(1, len(inputs) + 1)])
    if not len(known := np.flatnonzero(np.isfinite(phases).all(axis=0))):
        return {}
    when = last_day.end if block["now"]["over"] else instant_of(block["peak"]["at"]) - DAY
    highest = int(phases[:, known[np.abs(last_day.instants[known] - when).argmin()]].argmax())
    return {"phase": f"L{highest + 1}", "phase_input": inputs[highest]}
