"""Times on a wall clock to instants, across days of 23, 24 and 25 hours."""

from dataclasses import dataclass

import numpy as np

from edge_agent.series import Flags, Floats
from edge_agent.times import DAY
from trainer.reading.cells.table import Rows
from trainer.reading.times.conventions import Conventions
from trainer.reading.times.moments import Timeline
from trainer.reading.zones import ClockChange, changes_between, offset_at


@dataclass(frozen=True)
class Placed:
    instants: Floats  # NaN for the rows flagged below
    skipped: Flags  # at a time that the clock jumped over
    undecided: Flags  # in a repeated hour, with nothing to show which of the two, or whether both added up
    surplus: Flags  # numbered beyond the end of their day


def place_in_time(timeline: Timeline, conventions: Conventions, blank: Flags) -> Placed:
    """`blank` marks rows with no value or zero, with which layouts of a fixed length pad their days."""
    wall = timeline.wall
    skipped, undecided = np.zeros((2, len(wall)), dtype=bool)
    surplus = timeline.seconds > DAY
    open_rows = np.isnan(timeline.offsets)
    if not open_rows.any():
        return Placed(wall - timeline.offsets, skipped, undecided, np.zeros_like(surplus))
    changes = changes_between(wall.min(), wall.max(), conventions.clock)
    first_offset = changes[0].before if changes else offset_at(wall.min(), conventions.clock)
    edges = [change.instant + min(change.before, change.after) for change in changes]
    offsets = np.array([first_offset, *(change.after for change in changes)], dtype=float)
    offsets = offsets[np.searchsorted(edges, wall, side="right")]
    direction = _direction(wall)
    for change, low in zip(changes, edges, strict=True):
        high = low + abs(change.after - change.before)
        day = (change.instant + change.before - (change.after < change.before)) // DAY * DAY
        near = np.flatnonzero((wall >= day - DAY) & (wall <= day + 2 * DAY) & open_rows)
        rows = near[timeline.days[near] == day]
        if timeline.period_seconds and _counts_from_midnight(timeline, rows, blank, change):
            offsets[rows] = change.before
            surplus[rows] = timeline.seconds[rows] > DAY + change.before - change.after
            near = np.setdiff1d(near, rows)
        elif timeline.period_seconds and change.after < change.before:
            extra = rows[surplus[rows] & ~blank[rows]]  # an hour 25 that stands straight after the first pass
            wall[extra] += low - (day + DAY)
            surplus[extra] = False
        near = near[~surplus[near]]
        # The interval that ends as the clock changes is stamped with either the old time or the new.
        at_low, at_high = (np.count_nonzero(wall[near] == edge) for edge in (low, high))
        if conventions.marks_end and (at_low > 0 if change.after > change.before else at_low <= at_high):
            offsets[near[wall[near] == low]] = change.before
            rows = near[(wall[near] > low) & (wall[near] <= high)]
        else:
            rows = near[(wall[near] >= low) & (wall[near] < high)]
        if change.after > change.before:
            # Some keep the hour that ends at the new time, and pad the one that would end at the old.
            earlier = near[(wall[near] > 2 * low - high) & (wall[near] <= low)]
            padded = conventions.marks_end and blank[earlier].all() and not blank[rows].all()
            skipped[earlier if padded else rows] = True
            continue
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            in_order = run[:: direction or 1]
            second = _second_pass(wall[in_order]) if direction and len(run) else None
            if second is None:
                undecided[run] = True
            else:
                offsets[in_order] = np.where(second, change.after, change.before)
        if direction and _mostly_doubled(wall[near]):
            undecided[rows] = True
    instants = wall - np.where(open_rows, offsets, timeline.offsets)
    return Placed(np.where(skipped | undecided | surplus, np.nan, instants), skipped, undecided, surplus)


def _direction(wall: Floats) -> int:
    """1 for rows in the order of time, -1 for newest first, 0 for no order."""
    moves = np.sign(np.diff(wall))
    trend = moves.sum() / max(np.count_nonzero(moves), 1)
    return int(np.sign(trend)) if abs(trend) > 0.6 else 0


def _mostly_doubled(wall: Floats) -> bool:
    """Where every row stands twice, a doubled row in the repeated hour proves nothing."""
    return len(wall) > 8 and np.mean(np.diff(wall) == 0) > 0.4


def _counts_from_midnight(timeline: Timeline, rows: Rows, blank: Flags, change: ClockChange) -> bool:
    """Whether this day's intervals are numbered straight through, as 1 to 46 or 1 to 50, not by the clock."""
    ends = timeline.seconds[rows[~blank[rows]]]
    if not len(ends):
        return False
    if change.after > change.before:
        return ends.max() <= DAY + change.before - change.after
    after_extra = ends[np.flatnonzero(ends[:-1] > DAY) + 1]
    stands_early = _direction(ends) == 1 and (after_extra < DAY / 2).any() and np.diff(ends).max() > DAY / 2
    return ends.max() > DAY and not stands_early


def _second_pass(wall: Floats) -> Flags | None:
    """Which rows of a repeated hour are from its second pass, if their order shows it.

    >>> _second_pass(np.array([0, 30, 0, 30])).tolist(), _second_pass(np.array([0, 0, 30, 30])).tolist()
    ([False, False, True, True], [False, True, False, True])
    """
    back = np.flatnonzero(np.diff(wall) <= 0)
    is_in_pairs = len(wall) % 2 == 0 and (wall[::2] == wall[1::2]).all()
    if is_in_pairs and np.array_equal(back, np.arange(0, len(wall), 2)):
        return np.arange(len(wall)) % 2 == 1
    if len(back) == 1 and (wall[back[0] + 1] < wall[back[0]]):
        return np.arange(len(wall)) > back[0]
    return None
