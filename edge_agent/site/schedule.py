"""The day-ahead schedule: tomorrow's local day, cut from one forecast and never changed."""

import logging
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge_agent.config.schedule_time import local_instant
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.message import named_forecast_message
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.exposure import LEVELS
from edge_agent.messages.publication import Kind
from edge_agent.series import Series
from edge_agent.site import archive
from edge_agent.site.issued_schedules import IssuedSchedules
from edge_agent.site.output import Messages, ReportedSite
from edge_agent.site.scorecard import WINDOW_SECONDS, score_against
from edge_agent.times import DAY, utc_text

log = logging.getLogger(__name__)

_ONE_DAY = timedelta(1)
_ON_TIME_SECONDS = 300  # a gateway gets through a hundred sites well within this

Source = tuple[Forecast, dict[str, Any]]  # with its message


class DayAheadSchedule:
    def __init__(self, site: ReportedSite) -> None:
        assert site.settings.schedule_at
        self._site, self._at, self._calendar = site, site.settings.schedule_at, site.calendar
        self._settled: date | None = None  # the day for which nothing more is to be sent
        self._scored: list[Forecast] = []
        self._issued, self._origin = IssuedSchedules(site), 0

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        is_behind = Reason.CLOCK_BEHIND in snapshot.forecast.reasons
        if not is_behind and (schedule := self._update(snapshot, messages[Kind.FORECAST], wall_time)):
            messages[Kind.SCHEDULE] = schedule
        messages[Kind.ACCURACY]["schedule"] = self._score(snapshot.screened)

    def _update(self, snapshot: Snapshot, message: dict[str, Any], wall_time: float) -> dict[str, Any] | None:
        """The schedule to publish beside this forecast: a new one, or after a start the last one."""
        newest, origin = (snapshot.forecast, message), snapshot.forecast.start
        if origin < self._origin:  # the clock has gone back
            self._settled = None
        self._origin = origin
        today = self._calendar.day_of(origin)
        day = today + _ONE_DAY if origin >= self._due(today + _ONE_DAY) else today
        if day == self._settled:
            return None
        stored = self._issued.since(origin - WINDOW_SECONDS - DAY, wall_time)
        issued = {date.fromisoformat(each["date"]): (archive.forecast_in(each), each) for each in stored}
        if day not in issued:
            if day > today or origin == self._due(day):
                if not self._covers(newest, day):  # a later forecast may, if an update shortened the horizon
                    return None
                issued[day] = self._issue(newest, day, snapshot, wall_time)
            elif issued:  # the day began while the agent was down; a new site has missed nothing
                start, _ = self._span(day)
                bodies = self._site.history.stored_published("forecast", start - DAY, start + 1)
                said = (record["forecast"] for record in archive.records_in(bodies))
                earlier = [*((archive.forecast_in(each), each) for each in said), newest]
                if covering := [each for each in earlier if self._covers(each, day)]:
                    issued[day] = self._issue(covering[-1], day, snapshot, wall_time)
        self._settled = day
        self._scored = [each[0] for each in issued.values() if self._is_on_grid(each)]
        return issued[day][1] if day in issued else None

    def _score(self, screened: Series) -> dict[str, Any]:
        """The schedules as they were issued, beside the load as it was measured."""
        step, tables, places = screened.step_seconds, [np.empty((1 + len(QUANTILES), 0))], []
        for forecast in self._scored:
            instants = forecast.start + step * np.arange(len(forecast.load))
            due = (instants < screened.end) & (instants >= screened.end - WINDOW_SECONDS)
            unknown = np.full((len(QUANTILES), len(instants)), np.nan)
            bands = unknown if forecast.quantiles is None else forecast.quantiles
            if due.any():
                tables.append(np.vstack([forecast.load, bands])[:, due])
                places.append((instants[due] - screened.start) // step)
        targets = np.concatenate([np.empty(0, dtype=np.int64), *places])
        scores = score_against(np.hstack(tables), screened["load"], targets, step, knows_yesterday=False)
        return {"days": len(places), **scores}

    def _due(self, day: date) -> int:
        """The origin from which that day's schedule is to be cut."""
        return self._next_on_grid(local_instant(day - _ONE_DAY, self._at, self._calendar.zone))

    def _span(self, day: date) -> tuple[int, int]:
        start, end = (self._next_on_grid(self._calendar.midnight(each)) for each in (day, day + _ONE_DAY))
        return start, end

    def _next_on_grid(self, instant: int) -> int:
        return self._site.grid.start_of(instant + self._site.grid.step_seconds - 1)

    def _is_on_grid(self, source: Source) -> bool:
        step = source[0].step_seconds
        return (step, source[0].start % step, source[1]["unit"]) == self._site.grid

    def _covers(self, source: Source, day: date) -> bool:
        forecast, (start, end) = source[0], self._span(day)
        reach = forecast.start + len(forecast.load) * forecast.step_seconds
        return self._is_on_grid(source) and forecast.start <= start and end <= reach

    def _issue(self, source: Source, day: date, snapshot: Snapshot, wall_time: float) -> Source:
        site, (whole, message), (start, end) = self._site, source, self._span(day)
        part = whole.between(start, end)
        origin, due, grace = snapshot.forecast.start, self._due(day), site.grace_seconds
        schedule = {
            **named_forecast_message(
                site.name, part, site.grid.unit, message["model"], wall_time, end - start
            ),
            "valid_until": utc_text(end),
            "date": day.isoformat(),
            "origin": message["start"],
            "late": origin > due or (grace is not None and wall_time - due > grace + _ON_TIME_SECONDS),
        }
        if "sum" in message:
            schedule["sum"] = message["sum"]
        span = utc_text(start), utc_text(end)
        if switching := [each for each in message.get("switching", ()) if _overlaps(each, *span)]:
            schedule["switching"] = switching
        if whole is not snapshot.forecast:
            snapshot = replace(snapshot, forecast=whole, normal_forecast=whole)
        self._issued.add(schedule := schedule | self._against_limits(snapshot, day, part))
        log.info("%s: issued the schedule for %s%s", site.name, day, ", late" * schedule["late"])
        return part, schedule

    def _against_limits(self, snapshot: Snapshot, day: date, part: Forecast) -> dict[str, Any]:
        """The day's `alert` and `headroom`, as far as the site has them."""
        assessor, fields = self._site.assessor, {}
        if days := {
            one.name: assessor.local_day(assessor.exposure(snapshot, one), day) for one in assessor.limits
        }:
            fields["alert"] = {
                "level": max((one["level"] for one in days.values()), key=LEVELS.index),
                **days,
            }
        if assessor.risk:
            first = (part.start - snapshot.forecast.start) // part.step_seconds
            fields["headroom"] = assessor.headroom_fields(snapshot, slice(first, first + len(part.load)))
        return fields


def _overlaps(entry: dict[str, Any], start: str, end: str) -> bool:
    """Times in UTC sort as their texts do."""
    return bool(entry["from"] < end and (entry["until"] is None or entry["until"] > start))
