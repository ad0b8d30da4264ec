"""A site's history as the agent uses it: the store while the disk allows, and memory while it does not."""

import json
import logging
import math
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from edge_agent.series import Floats, Series
from edge_agent.store.changes import StoreChanges
from edge_agent.store.grid import Grid
from edge_agent.store.guard import StoreGuard
from edge_agent.store.pruning import READINGS_KEPT_SECONDS
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, WEEK

log = logging.getLogger(__name__)
T = TypeVar("T")

DEFAULT_KEEP_SECONDS = 1096 * DAY
# What waits in memory for a disk that fails. A year of intervals takes under 1 MB.
MAX_UNSAVED_DAYS = 366
_UNSAVED_FORECASTS_SECONDS = WEEK
_UNSAVED_PUBLISHED_SECONDS = 2 * DAY
_SHORTEST_RETRY_SECONDS = 10
_RETRY_OVER_ATTEMPT = 100  # so that a locked or dying disk takes a hundredth of the agent's time
_SAME_VALUE = 1e-9  # relative; a change of unit and back leaves less


class StoredHistory:
    """No fault of the disk gets past this class: what cannot be saved waits for the next commit.

    With no store it is memory alone, for simulations.
    """

    def __init__(self, site: str, grid: Grid, store: SiteStore | None = None, keep_seconds: int = 0) -> None:
        self.store = store
        self.lost_intervals = 0  # of load, for which there was room neither on the disk nor in memory
        self._guard = StoreGuard(site, store, self._save_memory_again)
        self._site = site
        self._grid = grid
        self._keep_seconds = keep_seconds
        # What the last forecast read, and the day after it. It stands in for a store that fails or is lost.
        self._recent = Series(grid.offset_seconds, grid.step_seconds, {})
        self._unsaved = StoreChanges()
        self._saved_state: dict[str, str] = {}  # as JSON, which takes less room than lists of numbers
        self._pruned_day: int | None = None
        self._retry_seconds: float = _SHORTEST_RETRY_SECONDS
        self._failed_at: float | None = None
        # A thousand sites must not all prune and check their files after the same forecast.
        self._day_begins = zlib.crc32(site.encode()) % DAY
        self.check()

    @property
    def problem(self) -> str | None:
        return self._guard.problem

    @property
    def set_aside(self) -> str | None:
        return self._guard.set_aside

    def check(self) -> None:
        """Read the whole file, and rebuild it if it is damaged."""
        self._guard.attempt(lambda store: store.check())

    def measured_until(self, now: int) -> int | None:
        return self._guard.attempt(lambda store: store.measured_until(now))

    def stored_state(self, name: str) -> Any:
        return self._guard.attempt(lambda store: store.state(name))

    def restore(self, name: str, take: Callable[[Any], None]) -> None:
        """Hand a stored state to `take`. It has no checksum, so damage may show only there."""
        if state := self.stored_state(name):
            try:
                take(state)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                log.warning("%s: the stored %s is damaged, and starts afresh", self._site, name)

    def stored_forecasts(self, model: str, start: int, end: int) -> dict[int, Floats]:
        return self._guard.attempt(lambda store: store.forecasts(model, start, end)) or {}

    def stored_published(self, kind: str, start: int, end: int) -> list[bytes]:
        bodies = self._guard.attempt(lambda store: store.published_by_key(kind, start, end)) or {}
        bodies |= {key: body for key, body in self._unsaved.published.items() if key[1] == kind}
        return [bodies[key] for key in sorted(bodies) if start <= key[0] < end]

    def stored_readings(self, start: int, end: int) -> dict[int, bytes]:
        stored = self._guard.attempt(lambda store: store.readings(start, end)) or {}
        return stored | {at: body for at, body in self._unsaved.readings.items() if start <= at < end}

    def before(self, end: int, seconds: int) -> Series:
        """The intervals of so many seconds before `end`, with the load's parts and the weather forecasts."""
        self._recent = self._current(end - seconds, end + DAY + self._grid.step_seconds)
        return self._recent.between(end - seconds, end)

    def between(self, start: int, end: int) -> Series:
        """Any span, leaving what is held in memory for the forecasts as it is."""
        return self._current(start, end)

    def add_closed(self, start: int, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._unsaved.add_value(start, self._grid.step_seconds, name, value)

    def add_series(self, series: Series) -> None:
        """A gap in it replaces nothing."""
        self._unsaved.add_series(series)

    def correct(self, changes: Iterable[tuple[int, str, float | None, float]]) -> None:
        """Take values that late messages have changed, each as its start, column, old value and new value.

        A stored value other than the old one was backfilled, and stands, unless the old one is None.
        """
        if not (changes := sorted(changes, key=lambda change: change[0])):
            return
        current = self._current(changes[0][0], changes[-1][0] + 1)
        for start, name, old, new in changes:
            stored = float(current[name][(start - current.start) // current.step_seconds])
            fills_gap = math.isnan(stored) and math.isfinite(new)
            may_change = old is None or math.isclose(stored, old, rel_tol=_SAME_VALUE)
            if fills_gap or (may_change and new != stored):
                self._unsaved.corrected[start, name] = new

    def add_readings(self, start: int, body: bytes) -> None:
        self._unsaved.readings[start] = body

    def add_forecast(self, origin: int, model: str, digest: Floats) -> None:
        self._unsaved.forecasts[origin] = (model, digest)

    def add_published(self, kind: str, start: int, issued_at: int, body: bytes) -> None:
        self._unsaved.published[start, kind, issued_at] = body

    def set_state(self, name: str, value: Any) -> None:
        if (text := json.dumps(value)) != self._saved_state.get(name, "null"):
            self._unsaved.state[name], self._saved_state[name] = value, text

    def commit(self, now: int) -> None:
        if self.store is None:
            self._recent = self._unsaved.laid_over(self._recent)
            self._unsaved = StoreChanges(readings=_since(self._unsaved.readings, now - READINGS_KEPT_SECONDS))
        elif not self._save():
            self._limit_unsaved(now)
        elif (day := (now - self._day_begins) // DAY) != self._pruned_day:
            if self._pruned_day is not None:
                self.check()  # no forecast reads the older days, so their damage would go unseen
            self._pruned_day = day
            self._guard.attempt(lambda store: store.prune(now, self._keep_seconds))

    def retry(self, wall_time: float) -> None:
        """Call this often. After a failure it saves as soon as there is room, not an interval later."""
        if not self.problem:
            self._failed_at = None
        elif self._failed_at is None:
            self._failed_at = wall_time
        elif abs(wall_time - self._failed_at) >= self._retry_seconds:
            self._failed_at = None
            self._save()

    def close(self) -> None:
        """The last commit. What it cannot save is lost, and the log says how much."""
        if self.store and self._unsaved and not self._save():
            self._report_loss(self._unsaved.count_loads(), "at the stop, nor could the open interval")
            self._unsaved = StoreChanges()

    def _save(self) -> bool:
        def save(store: SiteStore) -> bool:
            store.save(self._unsaved, self._grid)
            return True

        began = time.monotonic()
        if not self._guard.attempt(save):
            self._retry_seconds = max(
                _SHORTEST_RETRY_SECONDS, _RETRY_OVER_ATTEMPT * (time.monotonic() - began)
            )
            return False
        if self.problem:
            log.info("%s: the history is being saved again", self._site)
        self._recent = self._unsaved.laid_over(self._recent)
        self._unsaved, self._guard.problem = StoreChanges(), None
        return True

    def _current(self, start: int, end: int) -> Series:
        """The span as stored, with what waits to be. What the store has lost comes back from memory."""
        stored = self._guard.attempt(lambda store: store.read(start, end, self._grid, with_parts=True))
        held = self._recent.between(start, end)
        if stored is None:
            return self._unsaved.laid_over(held)
        current = self._unsaved.laid_over(stored)
        missing = {}
        for name, values in held.columns.items():
            if (is_missing := np.isnan(current[name]) > np.isnan(values)).any():
                missing[name] = np.where(is_missing, values, np.nan)
        if not missing:
            return current
        lost = Series(held.start, held.step_seconds, missing)
        self._unsaved.add_series(lost.between(max(start, self._recent.end - self._keep_seconds), end))
        filled = {name: np.where(np.isnan(values), current[name], values) for name, values in missing.items()}
        return self._unsaved.laid_over(current.with_columns(**filled))

    def _limit_unsaved(self, now: int) -> None:
        unsaved = self._unsaved
        unsaved.readings = _since(unsaved.readings, now - READINGS_KEPT_SECONDS)
        unsaved.forecasts = _since(unsaved.forecasts, now - _UNSAVED_FORECASTS_SECONDS)
        oldest = now - _UNSAVED_PUBLISHED_SECONDS
        unsaved.published = {key: body for key, body in unsaved.published.items() if key[0] >= oldest}
        days = sorted({day for day, _ in unsaved.days} | {start // DAY for start, _ in unsaved.corrected})
        if len(days) > MAX_UNSAVED_DAYS:
            first = days[-MAX_UNSAVED_DAYS]
            self._report_loss(unsaved.count_loads(before_day=first), "for a year")
            unsaved.days = {key: values for key, values in unsaved.days.items() if key[0] >= first}
            unsaved.corrected = {
                key: value for key, value in unsaved.corrected.items() if key[0] >= first * DAY
            }

    def _report_loss(self, intervals: int, when: str) -> None:
        self.lost_intervals += intervals
        text = "%s: %d intervals of load are lost, which could not be saved %s. %s"
        log.error(
            text, self._site, self.lost_intervals, when, self.problem, extra={"subject": (self._site, when)}
        )

    def _save_memory_again(self) -> None:
        self._unsaved.state.update({name: json.loads(text) for name, text in self._saved_state.items()})
        # Memory is no older than the file, where a stale copy of a day may be all that was left.
        self._unsaved.add_series(self._unsaved.laid_over(self._recent))


def _since(by_time: dict[int, T], oldest: int) -> dict[int, T]:
    return {at: value for at, value in by_time.items() if at >= oldest}
