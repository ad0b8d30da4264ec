"""The one list of what is wrong now. The log, the status and `edge-agent status` all follow from it."""

import logging
import time
from collections.abc import Callable, Iterable

from edge_agent.errors import Problem
from edge_agent.messages.publication import Publication
from edge_agent.messages.status import ProblemStatus
from edge_agent.service.extensions import Extension
from edge_agent.service.promises import Promises
from edge_agent.service.served_sites import ServedSites
from edge_agent.times import HOUR, utc_text

log = logging.getLogger(__name__)

_CHECK_SECONDS = 2
_ERROR_SHOWN_SECONDS = HOUR  # the longest step, so one that comes with each forecast stays


class Watch(Extension):
    """`of_agent` gives the problems that belong to no site, such as those of the connections."""

    name = "watch"

    def __init__(self, served: ServedSites, of_agent: Callable[[], Iterable[Problem]]) -> None:
        self.current: dict[str | None, dict[str, ProblemStatus]] = {}  # by site, if any, and subject
        self.internal_errors = 0
        self._served, self._of_agent = served, of_agent
        self._promises: dict[str, Promises] = {}
        self._failed_at: dict[str, float] = {}
        self._next_check = 0.0

    def note_internal_error(self, part: str) -> None:
        self.internal_errors += 1
        self._failed_at[part] = time.monotonic()

    def follow(self, publication: Publication) -> Iterable[Publication]:
        if publication.kind:
            self._promises_of(publication.site).follow(publication, publication.kind)
        return ()

    def tick(self, wall_time: float) -> Iterable[Publication]:
        if (now := time.monotonic()) >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            self._update(None, [*self._of_agent(), *self._recent_errors(now)], wall_time)
            for name in (*self._served.sites, *self._served.sums):
                self._update(name, self._promises_of(name).problems(wall_time), wall_time)
        return ()

    def status_of(self, site: str | None) -> list[ProblemStatus]:
        return list(self.current.get(site, {}).values())

    def _recent_errors(self, now: float) -> list[Problem]:
        parts = [part for part, at in self._failed_at.items() if now - at <= _ERROR_SHOWN_SECONDS]
        cure = "The log has the details; please report it."
        return [Problem("internal error", f"there was one in {parts[0]}.", cure)] if parts else []

    def _promises_of(self, name: str) -> Promises:
        site = self._served.sites.get(name) or self._served.sums[name]
        if name not in self._promises or self._promises[name].site is not site:  # a sum may be opened anew
            self._promises[name] = Promises(site)
        return self._promises[name]

    def _update(self, site: str | None, problems: list[Problem], wall_time: float) -> None:
        before, place = self.current.pop(site, {}), f"{site}: " if site else ""
        for subject, cause, cure in {one.subject: one for one in problems}.values():  # the last knows most
            if subject not in before:
                log.error("%s%s: %s %s", place, subject, cause, cure, extra={"subject": (site, subject)})
            since = before[subject]["since"] if subject in before else utc_text(wall_time)
            problem = ProblemStatus(subject=subject, since=since, cause=cause, cure=cure)
            self.current.setdefault(site, {})[subject] = problem
        for subject in before.keys() - self.current.get(site, {}).keys():
            log.info("%s%s: it is in order again", place, subject, extra={"subject": (site, subject)})
