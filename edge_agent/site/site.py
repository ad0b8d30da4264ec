"""One site: messages and the time go in, messages to publish come out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

from edge_agent.config.site import SiteSettings
from edge_agent.errors import InputError
from edge_agent.forecast.forecaster import Forecast, forecast_from, forecast_inputs, history_seconds
from edge_agent.forecast.message import forecast_message
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.ingest.intake import Intake
from edge_agent.ingest.readings_clock import ReadingsClockIntake
from edge_agent.ingest.recorder import Interval
from edge_agent.ingest.system_clock import SystemClockIntake
from edge_agent.messages.publication import Publication
from edge_agent.payloads.payload import Message
from edge_agent.site.daily_models import daily_entries, daily_look_back_seconds
from edge_agent.site.hindcasts import hindcasts_of
from edge_agent.site.output import ReportedSite
from edge_agent.site.reporter import Reporter
from edge_agent.site.scorecard import LOOK_BACK_SECONDS, Scorecard
from edge_agent.site.snapshot import take_snapshot
from edge_agent.site.switching_feed import SwitchingFeed
from edge_agent.store.grid import Grid
from edge_agent.store.history import DEFAULT_KEEP_SECONDS, StoredHistory
from edge_agent.store.site_store import SiteStore

_SETTLE_SECONDS = 2  # for retained messages or other news to arrive before a forecast between intervals


class Site:
    """Call `receive` with each message and `tick` every second or so, both with the wall-clock time."""

    def __init__(
        self,
        name: str,
        settings: SiteSettings,
        model: Model,
        clock: Literal["system", "readings"] = "system",
        store: SiteStore | None = None,
        keep_seconds: int = DEFAULT_KEEP_SECONDS,
        daily_models: Sequence[Model] = (),
    ) -> None:
        self.name = name
        self.model = model
        self.daily_models = daily_models
        self.settings = settings
        self.followers: list[Callable[[Snapshot], None]] = []  # told of each forecast
        self.on_new_step: Callable[[], None] = lambda: None
        self._clock, self._keep_seconds = clock, keep_seconds
        self._start(store)

    def _start(self, store: SiteStore | None) -> None:
        name, settings, model = self.name, self.settings, self.model
        self.grid = Grid.of(model.card)
        self.history = StoredHistory(name, self.grid, store, self._keep_seconds)
        self.intake: Intake = (
            SystemClockIntake(name, settings, model.card, settings.grace, self.history)
            if self._clock == "system"
            else ReadingsClockIntake(name, settings, model.card, self.history)
        )
        self.grace_seconds = settings.grace if self.intake.live else None
        about = (name, settings, self.grid, model.calendar, self.history, self.grace_seconds)
        self.reporter = Reporter(ReportedSite(*about, Scorecard(self.grid)))
        self.switching = SwitchingFeed(
            name, settings.switching, self.grid.unit, model.calendar, self.history, self.intake.rating
        )
        self._open_since: float | None = None
        self._forecast_due = math.inf

    @property
    def topics(self) -> list[str]:
        return [*self.intake.topics, *filter(None, [self.switching.topic])]

    @property
    def latest(self) -> Forecast | None:
        return self.reporter.latest

    @property
    def forecast_count(self) -> int:
        return self.reporter.forecast_count

    def receive(self, message: Message, wall_time: float) -> list[Publication]:
        if message.topic == self.switching.topic:
            if self.switching.receive(message):
                self.history.commit(self.latest.start if self.latest else 0)
                if self.intake.live:  # whoever declared it is waiting to see what it does
                    self._forecast_due = min(self._forecast_due, wall_time + _SETTLE_SECONDS)
            return []
        self.intake.receive(message, wall_time)
        return [] if self.intake.live else self.tick(wall_time)

    def tick(self, wall_time: float) -> list[Publication]:
        closed = self.intake.close_due(wall_time)
        if self.intake.live and self.intake.open_since != self._open_since:
            self._follow_clock(wall_time)
        if not closed:
            self.history.retry(wall_time)
            if wall_time < self._forecast_due:
                return []
            return self._forecast(int(self.intake.open_since), wall_time)

        publications = []
        for interval in closed:
            end = interval.start + self.grid.step_seconds
            if end >= self.intake.first_to_forecast(int(self.intake.open_since)):
                publications.append(self._interval_message(interval, wall_time))
                publications += self._forecast(end, wall_time, interval)
        return publications

    def forecast_soon(self) -> None:
        """Forecast at the next tick, without waiting for an interval to end. A replay always waits."""
        if self.intake.live:
            self._forecast_due = -math.inf

    def stop(self) -> None:
        """Save the open interval and whatever else waits, for the next start."""
        self.intake.stop()
        self.history.close()

    def swap_model(self, model: Model) -> None:
        """Make the next forecast with another model.

        With another step, the site stops and starts again from its store, as it would across a restart.
        """
        unit, zone = self.grid.unit, self.model.card.site.timezone
        if (model.card.site.unit, model.card.site.timezone) != (unit, zone):
            raise InputError(
                f"{self.name} runs in {unit} and {zone}, and this model does not. "
                "Changing those needs a restart."
            )
        self.model = model
        if Grid.of(model.card) != self.grid:
            self.stop()
            forecast_count = self.forecast_count
            self._start(self.history.store)
            self.reporter.forecast_count = forecast_count
            self.on_new_step()

    def _follow_clock(self, wall_time: float) -> None:
        """Notice the start, and a clock that has gone back."""
        before, self._open_since = self._open_since, self.intake.open_since
        if before is None or self._open_since < before:
            self._forecast_due = wall_time + _SETTLE_SECONDS

    def _forecast(self, origin: int, wall_time: float, closed: Interval | None = None) -> list[Publication]:
        self._forecast_due = math.inf
        daily_look_back = daily_look_back_seconds(self.daily_models)
        look_back = max(
            history_seconds(self.model.card, self.settings.split), LOOK_BACK_SECONDS, daily_look_back
        )
        try:
            self.intake.feeds.record(origin, self.model.card)
            past = self.history.before(origin, look_back)
            weather_forecast = self.intake.feeds.outlook_at(origin)
            switching = self.switching.current
            normal_past = switching.taken_off(past)
            inputs = forecast_inputs(self.model, normal_past, origin, weather_forecast, self.settings.split)
            normal = forecast_from(inputs)
            normal = replace(normal, reasons=(*normal.reasons, *self.intake.clock_reasons(origin)))
            snapshot = take_snapshot(inputs, normal, past, weather_forecast, switching, closed)
            snapshot = replace(snapshot, hindcasts=hindcasts_of(self.model, self.history.between, switching))
            if self.settings.reactive:
                from edge_agent.forecast.reactive import with_reactive  # only such a site loads it

                snapshot = with_reactive(snapshot, past, self.settings.power_factor)
            message = forecast_message(self.name, snapshot.forecast, self.model, wall_time)
            if self.daily_models:
                message["daily"] = daily_entries(
                    self.daily_models, normal_past, self.grid.unit, weather_forecast, switching
                )
            publications = self.reporter.report(snapshot, message, wall_time)
        finally:
            self.history.commit(origin)
        for follower in self.followers:
            follower(snapshot)
        return publications

    def _interval_message(self, interval: Interval, wall_time: float) -> Publication:
        names = dict.fromkeys(["load", *(channel.quantity for channel in self.intake.channels)])
        values = {name: interval.values.get(name) for name in names}
        return self.reporter.interval(interval.start, values, wall_time)
