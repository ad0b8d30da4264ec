"""The day-ahead schedule: tomorrow's local day, cut from one forecast and never changed."""

import logging
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

import numpy as np

from edge_agent.config.schedule_time import local_instant
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.message import named_forecast_message
from edge_agent.series import Series
from edge_agent.site import archive
from edge_agent.site.accuracy import WINDOW_SECONDS, score_against
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, utc_text

log = logging.getLogger(__name__)

_ONE_DAY = timedelta(1)


class DayAheadSchedule:
    """`patience_seconds` is how long after its time a schedule may be issued without being late."""

    def __init__(
        self, at: time, grid: Grid, calendar: SiteCalendar, history: StoredHistory, patience_seconds: float
    ) -> None:
        self._at, self._grid, self._calendar, self._history = at, grid, calendar, history
        self._patience_seconds = patience_seconds
        self._settled: date | None = None  # the day for which nothing more is to be sent
        self._scored: dict[date, Forecast] = {}

    def update(self, message: dict[str, Any], origin: int, wall_time: float) -> dict[str, Any] | None:
        """The schedule to publish beside this forecast message: a new one, or after a start the last one."""
        today = self._calendar.day_of(origin)
        day = today + _ONE_DAY if origin >= self._due(today + _ONE_DAY) else today
        if day == self._settled:
            return None
        records = archive.kept(self._history, "schedule", origin - WINDOW_SECONDS - DAY, origin + 2 * DAY)
        issued = {date.fromisoformat(each["schedule"]["date"]): each["schedule"] for each in records}
        if day not in issued:
            if day > today or origin == self._due(day):
                source = message if self._covers(message, day) else None
                if source is None:  # an update has shortened the horizon; a later forecast may reach
                    return None
            else:  # a new site has missed nothing
                source = self._last_forecast_of(day, message) if issued else None
            if source:
                issued[day] = self._issue(source, day, origin, wall_time)
        self._settled = day
        self._scored = {
            each: archive.forecast_in(schedule)
            for each, schedule in issued.items()
            if self._is_on_grid(schedule)
        }
        return issued.get(day)

    def score(self, believed: Series) -> dict[str, Any]:
        """The schedules as they were issued, beside the load as it was measured."""
        step, tables, places = believed.step_seconds, [np.empty((1 + len(QUANTILES), 0))], []
        for forecast in self._scored.values():
            instants = forecast.start + step * np.arange(len(forecast.load))
            due = (instants < believed.end) & (instants >= believed.end - WINDOW_SECONDS)
            unknown = np.full((len(QUANTILES), len(instants)), np.nan)
            bands = unknown if forecast.quantiles is None else forecast.quantiles
            if due.any():
                tables.append(np.vstack([forecast.load, bands])[:, due])
                places.append((instants[due] - believed.start) // step)
        targets = np.concatenate([np.empty(0, dtype=np.int64), *places])
        scores = score_against(np.hstack(tables), believed["load"], targets, step, knows_yesterday=False)
        return {"days": len(places), **scores}

    def _due(self, day: date) -> int:
        """The origin from which that day's schedule is to be cut."""
        return self._next_on_grid(local_instant(day - _ONE_DAY, self._at, self._calendar.zone))

    def _span(self, day: date) -> tuple[int, int]:
        start, end = (self._next_on_grid(self._calendar.midnight(each)) for each in (day, day + _ONE_DAY))
        return start, end

    def _next_on_grid(self, instant: int) -> int:
        return self._grid.start_of(instant + self._grid.step_seconds - 1)

    def _is_on_grid(self, message: dict[str, Any]) -> bool:
        start = archive.forecast_in(message).start
        return (message["step_seconds"], start % message["step_seconds"], message["unit"]) == self._grid

    def _covers(self, message: dict[str, Any], day: date) -> bool:
        forecast, (start, end) = archive.forecast_in(message), self._span(day)
        reach = forecast.start + len(forecast.load) * forecast.step_seconds
        return self._is_on_grid(message) and forecast.start <= start and end <= reach

    def _last_forecast_of(self, day: date, newest: dict[str, Any]) -> dict[str, Any] | None:
        """For a day that began while the agent was down: what it had said of the whole day before that."""
        start, _ = self._span(day)
        earlier = [
            each["forecast"] for each in archive.kept(self._history, "forecast", start - DAY, start + 1)
        ]
        return next((each for each in reversed([*earlier, newest]) if self._covers(each, day)), None)

    def _issue(self, source: dict[str, Any], day: date, origin: int, wall_time: float) -> dict[str, Any]:
        whole, (start, end) = archive.forecast_in(source), self._span(day)
        rows = slice((start - whole.start) // whole.step_seconds, (end - whole.start) // whole.step_seconds)
        bands = None if whole.quantiles is None else whole.quantiles[:, rows]
        part = replace(whole, start=start, load=whole.load[rows], quantiles=bands)
        due = self._due(day)
        schedule = {
            **named_forecast_message(source["site"], part, source["unit"], source["model"], wall_time),
            "valid_until": utc_text(end),
            "date": day.isoformat(),
            "origin": source["start"],
            "late": origin > due or wall_time - due > self._patience_seconds,
        }
        if "sum" in source:
            schedule["sum"] = source["sum"]
        span = utc_text(start), utc_text(end)
        if switching := [each for each in source.get("switching", ()) if _overlaps(each, *span)]:
            schedule["switching"] = switching
        archive.keep(self._history, "schedule", start, wall_time, {"schedule": schedule})
        log.info("%s: issued the schedule for %s%s", source["site"], day, ", late" * schedule["late"])
        return schedule


def _overlaps(entry: dict[str, Any], start: str, end: str) -> bool:
    """Times in UTC sort as their texts do."""
    return bool(entry["from"] < end and (entry["until"] is None or entry["until"] > start))
