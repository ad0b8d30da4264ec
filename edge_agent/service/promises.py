"""What the config promises of one site or sum, held against what the site has published and stored."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge_agent.config.schedule_time import local_instant
from edge_agent.errors import Problem
from edge_agent.forecast.reasons import Reason
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.messages.publication import Kind, Publication
from edge_agent.site.site import Site
from edge_agent.sums.sum_site import SumSite
from edge_agent.times import HOUR, WEEK, utc_text

_PATIENCE_SECONDS = 90  # a forecast may wait a minute for an energy counter
_RETRY_SECONDS = 60
# A site that starts within an interval loses that one, and with an energy counter the next too.
_MAX_FRUITLESS_INTERVALS = 2
_SEE_LOG = "See the log for an internal error, and please report it."


class Promises:
    """It sees only the outcome, so it notices a silence whatever its cause."""

    def __init__(self, site: Site | SumSite) -> None:
        self.site = site
        self._in_round: set[Kind] = set()  # published since the last forecast
        self._schedule_date: str | None = None
        self._missing: dict[Kind, Problem] = {}
        self._behind_since: float | None = None
        self._tried_at = 0.0
        self._interval: dict[str, Any] = {}
        self._inputs: dict[str, _StoredInput] = {}  # by quantity

    def follow(self, publication: Publication, kind: Kind) -> None:
        self._in_round.add(kind)
        if kind is Kind.INTERVAL:
            self._interval = publication.message
        elif kind is Kind.SCHEDULE:
            self._schedule_date = publication.message["date"]
        elif kind is Kind.FORECAST:  # the last of its round
            self._check_round()

    def problems(self, wall_time: float) -> list[Problem]:
        """What is wrong now. A forecast that is overdue is also asked for again."""
        _site, latest = self.site, self.site.reporter.latest
        found = [*self._missing.values(), *self._overdue(wall_time)]
        found += [one.problem for one in self._inputs.values() if one.problem]
        found += self.site.intake.problems() if isinstance(self.site, Site) else []
        if latest and Reason.CLOCK_BEHIND in latest.reasons:
            cause = "this machine's clock is behind the history, so readings and schedules are not stored."
            found.append(Problem("clock", cause, "Set the clock."))
        return found

    def _overdue(self, wall_time: float) -> Iterator[Problem]:
        site, about, latest = self.site, self.site.reporter.site, self.site.reporter.latest
        waiting_for = site.waiting_for if isinstance(site, SumSite) else []
        if about.grace_seconds is None:  # a replay owes a forecast only when its readings have come
            is_behind = bool(waiting_for)
        else:
            due = about.grid.start_of(int(wall_time - about.grace_seconds))
            is_behind = latest is None or not due <= latest.start <= wall_time + HOUR
        if not is_behind or self._behind_since is None or wall_time < self._behind_since:
            self._behind_since = wall_time if is_behind else None
        elif wall_time - self._behind_since >= _PATIENCE_SECONDS:
            if abs(wall_time - self._tried_at) >= _RETRY_SECONDS:
                self._tried_at = wall_time
                site.forecast_soon()
            since = f"since that from {utc_text(latest.start)}" if latest else "yet"
            cause, cure = f"there has been no forecast {since}", _SEE_LOG
            if waiting_for:
                cause += f", as the sum waits for {', '.join(waiting_for)}"
                cure = "Give each of those a reading or a trained model, or take it out of the sum."
            yield Problem("forecast", f"{cause}.", cure)

    def _check_round(self) -> None:
        site, about, latest = self.site, self.site.reporter.site, self.site.reporter.latest
        assert latest
        published, self._in_round = self._in_round, set()
        absent = set(Kind.promised_by(about.settings)) - published - {Kind.INTERVAL, Kind.SCHEDULE}
        missing = {kind: Problem(kind, "it was due with the last forecast.", _SEE_LOG) for kind in absent}
        if day := self._missing_schedule(latest.start):
            cure = "Check this machine's clock, and that the model's horizon reaches the end of that day."
            missing[Kind.SCHEDULE] = Problem(Kind.SCHEDULE, f"none has been issued for {day}.", cure)
        self._missing = missing
        if Kind.INTERVAL in published and isinstance(site, Site):
            parts: dict[str, list[InputCounters]] = {}
            for channel in site.intake.channels:
                parts.setdefault(channel.quantity, []).append(channel.counters)
            for quantity, counters in parts.items():
                stored = self._inputs.setdefault(quantity, _StoredInput(quantity))
                is_gap = self._interval.get(quantity) is None
                stored.note_interval(
                    _stored_until(site, quantity, latest.start) if is_gap else latest.start, counters
                )

    def _missing_schedule(self, origin: int) -> date | None:
        """The day whose schedule is due and has not been published. A new site has missed none for today."""
        about = self.site.reporter.site
        if (at := about.settings.schedule_at) is None:
            return None
        day = about.calendar.day_of(origin)
        if origin >= local_instant(day, at, about.calendar.zone):
            day += timedelta(1)
        elif Kind.SCHEDULE not in self._missing:
            return None
        return None if self._schedule_date == day.isoformat() else day


class _StoredInput:
    """Whether the readings that arrive for one quantity end up in the history."""

    def __init__(self, quantity: str) -> None:
        self.problem: Problem | None = None
        self._quantity = quantity
        self._stored_until: int | None = None
        self._counts: dict[str, tuple[int, int]] = {}  # accepted and dropped, as of the last value stored
        self._arrived = self._fruitless = 0

    def note_interval(self, stored_until: int | None, parts: list[InputCounters]) -> None:
        counts = {part.name: (part.accepted, part.refused.total()) for part in parts}
        arrived, self._arrived = self._arrived, sum(map(sum, counts.values()))
        if stored_until not in (None, self._stored_until):
            self._stored_until, self._counts, self._fruitless, self.problem = stored_until, counts, 0, None
        elif arrived != self._arrived:
            self._fruitless += 1
            if self._fruitless > _MAX_FRUITLESS_INTERVALS:
                self.problem = self._explain(parts)

    def _explain(self, parts: list[InputCounters]) -> Problem:
        cause = "they cover less than half of each interval"
        cure = "Send them more often, or set max_age to the longest time between two."
        for part in parts:
            accepted, dropped = self._counts.get(part.name, (0, 0))
            if part.accepted == accepted and part.refused.total() > dropped:
                cause = f"all from {part.topic} are dropped, the last as {part.last_refusal}"
                cure = "`edge-agent check --listen` shows how they are read."
            elif part.accepted == accepted:
                cause, cure = f"its part on {part.topic} is silent", "Check that meter and the broker's ACL."
        return Problem(self._quantity, f"readings arrive, but none is stored: {cause}.", cure)


def _stored_until(site: Site, column: str, origin: int) -> int | None:
    """The end of the last interval that has a value. Readings may come a week late."""
    past = site.history.before(origin, WEEK)
    ends = past.instants[np.isfinite(past[column])] + past.step_seconds
    return int(ends[-1]) if len(ends) else None
