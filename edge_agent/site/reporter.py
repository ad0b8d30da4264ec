"""The messages that follow from a forecast. A site with a meter and a sum of sites share them."""

import logging
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from edge_agent.config.site import ReportSettings
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.alert import LEVELS, LimitWatch
from edge_agent.limits.chance import PeakCorrection
from edge_agent.messages.fields import SCHEMA, AlertLevel
from edge_agent.messages.forecast import valid_until
from edge_agent.messages.publication import Kind, Publication
from edge_agent.site import accuracy, archive
from edge_agent.site.schedule import DayAheadSchedule
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, utc_text

log = logging.getLogger(__name__)

_ON_TIME_SECONDS = 300  # a gateway gets through a hundred sites well within this


class Reporter:
    """What it wants kept goes to `history`, which the caller commits before it publishes.

    `grace_seconds` is how long after its origin a forecast is made, and None where the wall clock is not the
    site's.
    """

    def __init__(
        self,
        name: str,
        settings: ReportSettings,
        grid: Grid,
        calendar: SiteCalendar,
        history: StoredHistory,
        grace_seconds: float | None,
    ) -> None:
        self.latest: Forecast | None = None
        self.forecast_count = 0
        self.alert_level: AlertLevel | None = None
        self.retrain_advised = False
        self._name, self._grid, self._calendar, self._history = name, grid, calendar, history
        self._watches = [LimitWatch(limit) for limit in settings.limits_in(grid.unit)]
        self._scorecards: dict[str, accuracy.Scorecard] = {}  # of the one model in use
        patience = math.inf if grace_seconds is None else grace_seconds + _ON_TIME_SECONDS
        at = settings.schedule_at
        self._schedule = DayAheadSchedule(at, grid, calendar, history, patience) if at else None

    def report(self, snapshot: Snapshot, message: dict[str, Any], wall_time: float) -> list[Publication]:
        """`message` is the forecast's. It goes last: whoever has it can count on the rest being out."""
        if snapshot.switching.operations:
            message["switching"] = snapshot.switching.entries()
        forecast, schedule = snapshot.forecast, None
        if self._schedule and Reason.CLOCK_BEHIND not in forecast.reasons:
            schedule = self._schedule.update(message, forecast.start, wall_time)
        scorecard = self.scorecard(message["model"]["sha256"], forecast.start)
        said = {"alert": self._alert(snapshot, scorecard, wall_time)} if self._watches else {}
        said["forecast"] = message
        archive.keep(self._history, "forecast", forecast.start, wall_time, said)
        scores = self._accuracy(snapshot, scorecard, message["model"], wall_time)
        messages = {"accuracy": scores, **({"schedule": schedule} if schedule else {}), **said}
        self._note(forecast)
        return [Publication.of(self._name, Kind(kind), each) for kind, each in messages.items()]

    def interval(self, start: int, values: Mapping[str, float | None], wall_time: float) -> Publication:
        fields = {"start": utc_text(start), "step_seconds": self._grid.step_seconds, **values}
        return Publication.of(self._name, Kind.INTERVAL, self._headed(fields, wall_time))

    def scorecard(self, model: str, origin: int) -> accuracy.Scorecard:
        """The record of the model with that SHA-256, so that a new model starts afresh."""
        if model not in self._scorecards:
            self._scorecards = {model: accuracy.Scorecard(self._grid.step_seconds)}
            since = origin - accuracy.WINDOW_SECONDS - DAY
            self._scorecards[model].add_all(self._history.stored_forecasts(model, since, origin))
        return self._scorecards[model]

    def _accuracy(
        self, snapshot: Snapshot, scorecard: accuracy.Scorecard, model: dict[str, str], wall_time: float
    ) -> dict[str, Any]:
        # Scored in normal running, so that switching which is declared late spoils as little as it can.
        forecast, believed = snapshot.normal_forecast, snapshot.normal_believed
        if Reason.CLOCK_BEHIND not in forecast.reasons:
            digest = accuracy.digest_of(forecast, believed)
            scorecard.add(forecast.start, digest)
            self._history.add_forecast(forecast.start, model["sha256"], digest)
        fields = scorecard.report(believed, forecast)
        if self._schedule:
            fields["schedule"] = self._schedule.score(snapshot.believed)
        self.retrain_advised = fields["retrain_advised"]
        return self._headed({"until": utc_text(forecast.start), **fields, "model": model}, wall_time)

    def _alert(self, snapshot: Snapshot, scorecard: accuracy.Scorecard, wall_time: float) -> dict[str, Any]:
        forecast, blocks = snapshot.forecast, {}
        corrections = {  # a fallback's errors are not the model's
            sign: PeakCorrection()
            if forecast.quality == "fallback"
            else scorecard.peak_correction(snapshot.normal_believed, sign)
            for sign in {watch.limit.sign for watch in self._watches}
        }
        for watch in self._watches:
            name = watch.limit.name
            if self.latest is None:
                self._history.restore(f"{name}_alert", partial(watch.restore, now=forecast.start))
            blocks[name] = watch.update(snapshot, corrections[watch.limit.sign], self._calendar)
            self._history.set_state(f"{name}_alert", watch.state())
        level = self.alert_level = max((block["level"] for block in blocks.values()), key=LEVELS.index)
        summary = {"active": level != "none", "level": level, "quality": forecast.quality}
        times = {
            "valid_until": valid_until(wall_time, forecast.step_seconds),
            "start": utc_text(forecast.start),
        }
        return self._headed({**times, **summary, **blocks}, wall_time)

    def _note(self, forecast: Forecast) -> None:
        if self.latest is None or forecast.reasons != self.latest.reasons:
            reasons = f" ({', '.join(forecast.reasons)})" if forecast.reasons else ""
            text = "%s: the forecast from %s is %s%s"
            subject = {"subject": (self._name, forecast.reasons)}
            log.info(text, self._name, utc_text(forecast.start), forecast.quality, reasons, extra=subject)
        self.latest = forecast
        self.forecast_count += 1

    def _headed(self, fields: dict[str, Any], wall_time: float) -> dict[str, Any]:
        heading = {"schema": SCHEMA, "site": self._name, "issued_at": utc_text(wall_time)}
        return {**heading, "unit": self._grid.unit, **fields}
