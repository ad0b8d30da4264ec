"""Signs in the data that an option is wrong."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from edge_agent.quantities import WEATHER
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.reading.cells.table import Table
from trainer.reading.read_report import duration_text
from trainer.reading.times.clock_changes import Placed
from trainer.reading.times.conventions import Conventions
from trainer.reading.zones import ClockChange, changes_between, offset_at, offset_text


def series_warnings(series: Series, zone: tzinfo | None) -> Iterator[str]:
    if zone and series.start % series.step_seconds:
        late = (series.start + offset_at(series.start, zone)) % series.step_seconds
        if late:
            yield (
                f"the intervals start {duration_text(late)} off the site's clock, and a model would too. "
                "If the times mark each interval's middle, or come late, correct them in the export."
            )
    hold = WEATHER["temperature"].hold_seconds
    distances = np.diff(np.flatnonzero(np.isfinite(series["temperature"]))) * series.step_seconds
    if len(distances) and np.median(distances) > hold:
        yield (
            f"the temperatures are {duration_text(np.median(distances))} apart, and each holds for "
            f"{duration_text(hold)} only. Hourly weather would serve better."
        )


def tell_of_clock_changes(
    placed: Placed, values: Floats, wall: Floats, table: Table, on: Conventions
) -> None:
    """A file whose days keep 24 hours when the site's clock changes may not be on that clock at all."""
    known, site = np.isfinite(values), on.clock
    skipped, undecided = np.flatnonzero(placed.skipped & known), np.flatnonzero(placed.undecided & known)
    table.tell_dropped(skipped, "in the hour that the clock skips in spring")
    table.tell_dropped(
        undecided, "in the hour that the clock repeats in autumn: it may be either pass, or their sum"
    )
    if not on.clock_is_assumed or not (len(skipped) or len(undecided)):
        return
    changes = changes_between(wall.min(), wall.max(), site)
    shifts = [shift for change in changes if (shift := _pattern_shifts(wall, values, change)) is not None]
    standard = offset_text(min(min(change.before, change.after) for change in changes))
    cures = " or ".join(dict.fromkeys(table.cure("clock", clock) for clock in ("UTC", standard)))
    if shifts and np.mean(shifts) > 0.5:
        table.warn(
            f"its daily pattern moves by an hour when the clock of {site} changes, and its days keep "
            f"24 hours, so it is probably on UTC or standard time. If so, pass {cures}."
        )
    elif values[skipped].any():
        table.warn(
            f"it has rows for an hour that the clock of {site} skipped. Some exports fill that hour "
            f"in, but if this one is on UTC or standard time, pass {cures}."
        )


def _pattern_shifts(wall: Floats, values: Floats, change: ClockChange) -> bool | None:
    """People keep to the wall clock, so on a fixed clock their day's ramps move when it changes."""
    ramps = []
    for first in (change.instant - 2 * WEEK - DAY, change.instant + DAY):
        rows = (wall >= first) & (wall < first + 2 * WEEK) & np.isfinite(values)
        hours = (wall[rows] % DAY // HOUR).astype(np.int64)
        counts = np.bincount(hours, minlength=24)
        if counts.min() < 5:
            return None
        profile = np.bincount(hours, values[rows]) / counts
        ramps.append(profile - np.roll(profile, 1))
    moved = np.roll(ramps[1], round((change.after - change.before) / HOUR))
    return bool(np.abs(ramps[0] - moved).sum() < np.abs(ramps[0] - ramps[1]).sum())
