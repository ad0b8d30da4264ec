"""The alert message: a block for each of a site's limits, and the highest of their levels."""

from functools import partial

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.alert import LEVELS, LimitWatch
from edge_agent.limits.chance import PeakCorrection
from edge_agent.messages.publication import Kind
from edge_agent.site.output import Messages, ReportedSite


class AlertOutput:
    def __init__(self, site: ReportedSite) -> None:
        self._site, self._is_restored = site, False
        self._watches = [LimitWatch(limit) for limit in site.settings.limits_in(site.grid.unit)]

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        site, forecast, blocks = self._site, snapshot.forecast, {}
        for watch in self._watches:
            name, correction = watch.limit.name, PeakCorrection()
            if not self._is_restored:
                site.history.restore(f"{name}_alert", partial(watch.restore, now=forecast.start))
            if forecast.quality != "fallback":  # whose errors are not the model's
                correction = site.scorecard.peak_correction(snapshot.normal_screened, watch.limit.sign)
            blocks[name] = watch.update(snapshot, correction, site.calendar)
            site.history.set_state(f"{name}_alert", watch.state())
        self._is_restored = True
        level = max((block["level"] for block in blocks.values()), key=LEVELS.index)
        shared = {key: messages[Kind.FORECAST][key] for key in ("valid_until", "start", "quality")}
        fields = {**shared, "active": level != "none", "level": level, **blocks}
        messages[Kind.ALERT] = site.message(fields, wall_time)
