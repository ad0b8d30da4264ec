"""What every output of a site is built from. `reporter.py` lists the outputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from edge_agent.config.site import ReportSettings
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.assessment import Assessor
from edge_agent.messages.fields import SCHEMA
from edge_agent.messages.publication import Kind
from edge_agent.site.scorecard import Scorecard
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import utc_text

Messages = dict[Kind, dict[str, Any]]


@dataclass(frozen=True)
class ReportedSite:
    """A site with a meter, or a sum. What an output puts in `history` is saved before anything is sent."""

    name: str
    settings: ReportSettings
    grid: Grid
    calendar: SiteCalendar
    history: StoredHistory
    grace_seconds: float | None  # from an origin to its forecast; None if the wall clock is not the site's
    scorecard: Scorecard

    @cached_property
    def assessor(self) -> Assessor:
        """For a site with a limit. The alert, which is the first output, has it follow each snapshot."""
        return Assessor(self.settings.limits_in(self.grid.unit), self.calendar, self.settings.risk)

    def message(self, fields: dict[str, Any], wall_time: float) -> dict[str, Any]:
        heading = {"schema": SCHEMA, "site": self.name, "issued_at": utc_text(wall_time)}
        return {**heading, "unit": self.grid.unit, **fields}


class Output(Protocol):
    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        """Add a message to `messages`, which has the forecast's and those of the outputs before this one."""
