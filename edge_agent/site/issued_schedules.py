"""The schedules that a site has issued, remembered through a full disk and a clock that leaps."""

import contextlib
import os
from typing import Any

from edge_agent.messages.fields import instant_of
from edge_agent.messages.publication import Kind
from edge_agent.site import archive
from edge_agent.site.output import ReportedSite

_SPARE_NAME, _SPARE_BYTES = "schedule.spare", 16_384  # a day of five-minute steps takes half of that
_END_OF_TIME = 2**40
_MAX_VOID = 32


class IssuedSchedules:
    """They are in the store. The newest is also written over a spare file, which needs no free space."""

    def __init__(self, site: ReportedSite) -> None:
        self._history, self._step = site.history, site.grid.step_seconds
        self._is_live = site.grace_seconds is not None
        self._spare = (
            site.history.store.path.with_name(_SPARE_NAME) if site.history.store and self._is_live else None
        )
        self._void: list[str] = []  # the times of issue of those from a clock that had leapt ahead
        site.history.restore("void_schedules", lambda times: self._void.extend(map(str, times)))

    def since(self, start: int, wall_time: float) -> list[dict[str, Any]]:
        """Those that stand, of the days from `start` on."""
        schedules, spare = self._stored(start), self._read_spare()
        if spare and spare not in schedules and instant_of(spare["start"]) >= start:
            self.add(spare)
            schedules = self._stored(start)
        if self._is_live:
            ahead = (
                one["issued_at"] for one in schedules if instant_of(one["issued_at"]) > wall_time + self._step
            )
            self._void = [*dict.fromkeys([*self._void, *ahead])][-_MAX_VOID:]
            self._history.set_state("void_schedules", self._void or None)
        return [one for one in schedules if one["issued_at"] not in self._void]

    def add(self, schedule: dict[str, Any]) -> None:
        start, issued_at = instant_of(schedule["start"]), instant_of(schedule["issued_at"])
        self._write_spare(
            archive.keep(self._history, "schedule", int(start), issued_at, {Kind.SCHEDULE: schedule})
        )

    def _stored(self, start: int) -> list[dict[str, Any]]:
        bodies = self._history.stored_published("schedule", start, _END_OF_TIME)
        return [record["schedule"] for record in archive.records_in(bodies)]

    def _read_spare(self) -> dict[str, Any] | None:
        try:
            records = archive.records_in([self._spare.read_bytes()] if self._spare else [])
        except OSError:
            self._write_spare(b"")  # which takes its room while there is some
            return None
        return next((record["schedule"] for record in records), None)

    def _write_spare(self, body: bytes) -> None:
        if not self._spare:
            return
        with contextlib.suppress(OSError):  # the history reports a failing disk
            self._spare.touch()
            with self._spare.open("r+b") as file:  # in place, since truncating would give its room away
                file.write(body.ljust(_SPARE_BYTES))  # a record has its own end and checksum
                file.flush()
                os.fsync(file.fileno())
