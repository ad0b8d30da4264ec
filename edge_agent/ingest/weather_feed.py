"""A site's weather forecast, kept up to date from its topic."""

import math
import zlib
from collections.abc import Container
from typing import Any

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.sources import WeatherForecastSource
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.payloads.weather_forecast import overlay, read_weather_forecast
from edge_agent.quantities import MAX_LEAD_DAYS, WEATHER, forecast_column
from edge_agent.series import WEATHER_HOLD_SECONDS, Series
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, HOUR, find_zone, utc_text

_PAST_KEPT_SECONDS = DAY + WEATHER_HOLD_SECONDS + 3 * HOUR  # a daily model looks back to midnight
_STATE = "outlook"


class WeatherFeed:
    """With `live`, times are judged against the present. A replay's forecasts may run ahead of its clock."""

    def __init__(
        self,
        source: WeatherForecastSource,
        card: Card,
        counters: InputCounters,
        archive: StoredHistory,
        live: bool,
        sensors: Container[str],
    ) -> None:
        self.source = source
        self.counters = counters
        self._archive = archive
        self._live = live
        self._step, self._offset = card.step_seconds, card.grid_offset_seconds
        self._zone = find_zone(source.timezone or card.site.timezone)
        self._as_readings = [name for name in WEATHER if WEATHER[name].feed_is_enough and name not in sensors]
        self._said = self._recorded = self._nothing = Series(self._offset, self._step, {})
        self._recorded_at: int | None = None
        self._needed_from = 0
        self._checksum: int | None = None
        archive.restore(_STATE, self._restore)

    def read(self, message: Message) -> Series:
        content = message.content("json")
        return read_weather_forecast(content, self.source.unit, self._zone, self._step, self._offset)

    def receive(self, message: Message, now: float | None) -> None:
        try:
            checksum = zlib.crc32(message.payload)
            if message.retained and checksum == self._checksum:
                raise Refused(Refusal.REPEATED, "the broker has sent this forecast before")
            newer = self.read(message)
            if self._live and now is not None:
                if newer.end <= now:
                    raise Refused(Refusal.LATE, f"the forecast ended at {utc_text(newer.end)}")
                if newer.start > now + 2 * DAY:
                    raise Refused(Refusal.FUTURE, f"the forecast starts at {utc_text(newer.start)}")
        except Refused as refusal:
            self.counters.refuse(refusal)
            return
        present = newer.start if now is None else int(now)
        self._needed_from = (present if self._live else min(present, newer.start)) - _PAST_KEPT_SECONDS
        self._said = overlay(self._said, newer, self._needed_from)
        self._checksum = checksum
        self.counters.accept(now)
        self.counters.newest = now

    def weather_forecast_at(self, origin: int) -> Series:
        """Empty, which a forecast reports as stale, once the feed has been silent for too long."""
        received = self.counters.newest
        too_old = self._live and received is not None and origin - received > self.source.max_age
        return self._nothing if too_old else self._said

    def record(self, origin: int, card: Card) -> None:
        """Hand the history the feed's word on the past, its forecasts by their lead, and its state."""
        if said := self.weather_forecast_at(origin):
            self._record_past(said, origin)
            self._record_leads(said, origin, math.ceil(card.horizon_steps / card.day_steps))
        if self._said is not self._recorded:
            self._recorded = self._said = self._said.between(self._needed_from, self._said.end)
            # The state is written at each message, so it leaves out the days that no forecast can read.
            reach = int(self.source.max_age) + card.ahead_steps * self._step + DAY
            self._save(self._said.between(self._said.start, min(self._said.end, origin + reach)))
        self._recorded_at = origin

    def _record_past(self, said: Series, origin: int) -> None:
        """The interval that has just closed is new. All else may have been pulled, so it is a correction."""
        until = origin - self._step if self._recorded_at == origin - self._step else origin
        closed = said.between(until, origin)
        self._archive.add_series(
            Series(until, self._step, {name: closed[name] for name in self._as_readings})
        )
        if said is not self._recorded or until == origin:
            now, before = said.between(said.start, until), self._recorded.between(said.start, until)
            self._archive.correct(
                (now.start + row * self._step, name, old, new)
                for name in self._as_readings
                for row, (old, new) in enumerate(zip(before[name].tolist(), now[name].tolist(), strict=True))
                if math.isfinite(new)
            )

    def _record_leads(self, said: Series, origin: int, days: int) -> None:
        """Longer leads than a day are written a whole day at a time, which spares the SD card."""
        is_new_day = self._recorded_at is None or self._recorded_at // DAY != origin // DAY
        for lead in range(1, min(days, MAX_LEAD_DAYS) + 1 if is_new_day else 2):
            start = origin + lead * DAY
            part = said.between(start, start + 1 if lead == 1 else (start // DAY + 1) * DAY)
            columns = {forecast_column(name, lead): part[name] for name in WEATHER if part.has(name)}
            self._archive.add_series(Series(start, self._step, columns))

    def _save(self, said: Series) -> None:
        columns = {
            name: [None if math.isnan(value) else value for value in values.tolist()]
            for name, values in said.columns.items()
        }
        state = {"received": self.counters.newest, "checksum": self._checksum, "columns": columns}
        self._archive.set_state(_STATE, {**state, "start": said.start, "step_seconds": self._step})

    def _restore(self, state: dict[str, Any]) -> None:
        start, step = state["start"], state["step_seconds"]
        if (step, start % step) == (self._step, self._offset):
            table = np.array(list(state["columns"].values()), dtype=float)  # refuses ragged columns
            checksum, received = state["checksum"], state["received"] and float(state["received"])
            columns = dict(zip(state["columns"], table, strict=True))
            self._said = self._recorded = Series(int(start), self._step, columns)
            self._checksum, self.counters.newest = checksum, received
