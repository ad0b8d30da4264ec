"""A site's weather forecast, kept up to date from its topic."""

import math
from collections.abc import Container
from typing import Any

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.ingest.feed import Feed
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


class WeatherFeed(Feed):
    state_name = "outlook"
    replaces_backfill = False  # which may have been measured

    def __init__(
        self,
        source: WeatherForecastSource,
        card: Card,
        counters: InputCounters,
        history: StoredHistory,
        live: bool,
        sensors: Container[str],
    ) -> None:
        self._source = source
        self._zone = find_zone(source.timezone or card.site.timezone)
        self._present = 0  # when the last message came
        as_readings = [name for name in WEATHER if WEATHER[name].feed_is_enough and name not in sensors]
        super().__init__(card, counters, history, live, as_readings)

    def read(self, message: Message, now: float | None) -> Series:
        content = message.content("json")
        said = read_weather_forecast(content, self._source.unit, self._zone, self._step, self._offset)
        if self._live and now is not None:
            if said.end <= now:
                raise Refused(Refusal.LATE, f"the forecast ended at {utc_text(said.end)}")
            if said.start > now + 2 * DAY:
                raise Refused(Refusal.FUTURE, f"the forecast starts at {utc_text(said.start)}")
        return said

    def outlook_at(self, origin: int) -> Series:
        """Empty, which a forecast reports as stale, once the feed has been silent for too long."""
        received = self.counters.newest
        too_old = self._live and received is not None and origin - received > self._source.max_age
        return self._nothing if too_old else self._said

    def record(self, origin: int, card: Card) -> None:
        """Also the forecast by its lead. Leads of over a day go a whole day at a time, to spare the card."""
        said, is_new_day = self.outlook_at(origin), self._recorded_at // DAY != origin // DAY
        days = min(math.ceil(card.horizon_steps / card.day_steps), MAX_LEAD_DAYS) if is_new_day else 1
        for lead in range(1, days + 1):
            start = origin + lead * DAY
            part = said.between(start, start + 1 if lead == 1 else (start // DAY + 1) * DAY)
            columns = {forecast_column(name, lead): part[name] for name in WEATHER if part.has(name)}
            self._history.add_series(Series(start, self._step, columns))
        super().record(origin, card)

    def _take(self, message: Message, now: float | None) -> None:
        newer = self.read(message, now)
        present = newer.start if now is None else int(now)
        self._present = present if self._live else min(present, newer.start)
        self._said = overlay(self._said, newer, self._present - _PAST_KEPT_SECONDS)

    def _forget_past(self, origin: int) -> None:
        self._said = self._said.between(self._present - _PAST_KEPT_SECONDS, self._said.end)

    def _state(self) -> dict[str, Any]:
        """It is written at each message, so it leaves out the days that no forecast can read."""
        reach = int(self._source.max_age) + self._card.ahead_steps * self._step + DAY
        said = self._said.between(
            self._present - _PAST_KEPT_SECONDS, min(self._said.end, self._present + reach)
        )
        columns = {
            name: [None if math.isnan(value) else value for value in values.tolist()]
            for name, values in said.columns.items()
        }
        return {"start": said.start, "step_seconds": self._step, "columns": columns}

    def _take_state(self, state: dict[str, Any]) -> bool:
        start, step = state["start"], state["step_seconds"]
        if (step, start % step) != (self._step, self._offset):
            return False
        table = np.array(list(state["columns"].values()), dtype=float)  # refuses ragged columns
        self._said = Series(int(start), self._step, dict(zip(state["columns"], table, strict=True)))
        return True
