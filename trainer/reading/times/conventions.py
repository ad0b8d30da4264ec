"""What a time seldom says of itself: which clock it is on, and which end of its interval it marks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR
from trainer.reading import vocabulary
from trainer.reading.cells.table import Column, Table
from trainer.reading.read_report import duration_text, quoted
from trainer.reading.times.moments import Timeline
from trainer.reading.times.time_columns import TimeColumns
from trainer.reading.times.titles import (
    LOCAL_TIME,
    SOLAR_TIME,
    STANDARD_TIME,
    mentions_utc,
    names_windows_zone,
    names_zone,
    stated_clock,
    stated_position,
    stated_stamp,
)
from trainer.reading.zones import (
    as_offset,
    changes_between,
    find_clock,
    offset_at,
    offset_named,
    offset_text,
    winter_offset,
)

_FIVE_MINUTES = 300
_CLOCK_WORDS = {"utc", "gmt", "tz", "time", "timezone", "zeitzone"}  # "offset" alone may be a sensor's
_BY_DEFAULT = "by default (--stamp changes that)"


@dataclass(frozen=True)
class Conventions:
    clock: tzinfo
    clock_is_assumed: bool
    marks_end: bool
    shows_summer_time: bool  # by an hour that is missing or doubled
    stamp_is_assumed: bool
    has_offsets: bool  # every time carries its own


def settle_conventions(
    timeline: Timeline, columns: TimeColumns, table: Table
) -> tuple[Timeline, Conventions]:
    clock, assumed = _clock(timeline, columns, table)
    timeline, stamp, why = _stamp(timeline, columns, table)
    has_offsets = bool(np.isfinite(timeline.offsets).all())
    is_canonical = has_offsets and table.columns[0].name == "timestamp"
    table.tell(f"stamps: each time is its interval's {stamp}, {why}", "--stamp c" in why and not is_canonical)
    shown = assumed and _is_loosely_named(offset_at(timeline.wall[0], clock), timeline.wall, clock)
    return timeline, Conventions(clock, assumed, stamp == "end", shown, why == _BY_DEFAULT, has_offsets)


def _clock(timeline: Timeline, columns: TimeColumns, table: Table) -> tuple[tzinfo, bool]:
    site = table.options.zone
    if np.isfinite(timeline.offsets).all():
        unused = ", so --clock is not used" if "clock" in table.options.given else ""
        table.tell(f"clock: every time carries its own{unused}")
        return UTC, False
    stated = "UTC" if columns.in_utc else stated_clock(columns.by_role.values(), table)
    is_publishers = stated in (None, STANDARD_TIME) and "clock" in table.publisher
    if is_publishers:
        stated = as_offset(table.publisher["clock"])
    if stated == LOCAL_TIME:
        stated = str(site) if site else None
    if stated == SOLAR_TIME and (position := stated_position(table)):
        stated = offset_text(round(position[1] / 15) * HOUR)
    says_standard = stated == STANDARD_TIME
    if stated in (STANDARD_TIME, SOLAR_TIME):
        stated = offset_text(winter_offset(timeline.wall[0], site)) if site else None
    name, why = table.settle("clock", stated)
    if is_publishers and name == stated:
        why = f"as is the rule of {table.publisher['name']}"
    if name is None:
        if site is None:
            raise table.refusal("its times have no offset. Pass --timezone or --clock.")
        table.tell(f"clock: {site}, the site's, by default (--clock names another)", is_guess=True)
        _warn_of_other_clocks(timeline, table, site)
        return site, True
    offset = offset_named(name, site)
    if offset is None and name.isalpha() and name == stated != str(site):
        raise table.refusal(
            f"says that its times are in {name}, which means several clocks. "
            f"Name it, as in {table.cure('clock', '-06:00')}."
        )
    is_given = name in ("UTC", table.options.given.get("clock"))
    if site and offset is not None and not table.publisher and not is_given:
        if _is_loosely_named(offset, timeline.wall, site):
            table.tell(f"clock: {site}: the file says {name}, but follows summer time")
            return site, False
        on_site = _site_offsets(timeline.wall, site)
        if names_windows_zone(table) and offset == winter_offset(timeline.wall[0], site):
            table.tell(f"clock: {site}, which the file calls {name}, as Windows does")
            return site, True
        is_unclear = on_site == {offset + HOUR} or (name.isalpha() and on_site == {offset, offset + HOUR})
        if is_unclear and not says_standard:
            table.warn(
                f"its times are taken as {name} all year, as it says. If they follow summer time, "
                f"pass {table.cure('clock', str(site))}."
            )
    table.tell(f"clock: {name}, {why}")
    return find_clock(name) if offset is None else timezone(timedelta(seconds=offset)), False


def _warn_of_other_clocks(timeline: Timeline, table: Table, site: tzinfo) -> None:
    offsets, winter = _site_offsets(timeline.wall, site), winter_offset(timeline.wall[0], site)
    if timeline.numbers_hours and winter not in offsets and not table.publisher:
        table.warn(
            "numbered hours are often on standard time all year, and these show no clock change to tell by. "
            f"Say which: {table.cure('clock', offset_text(winter))} or {table.cure('clock', str(site))}."
        )
    if mentions_utc(table) and offsets != {0}:
        cure = table.cure("clock", "UTC")
        table.warn(f"it mentions UTC. If that is the clock of its times, pass {cure}.")
    for column in table.columns if np.isnan(timeline.offsets).all() else ():
        if column.heading.words & _CLOCK_WORDS and column.sample and names_zone(column):
            table.warn(
                f"{quoted(column.sample[0])} under {quoted(column.name)} is no clock that is known. "
                f"If it is not the site's, name it, as in {table.cure('clock', '+01:00')}."
            )


def _site_offsets(wall: Floats, site: tzinfo) -> set[int]:
    changes = changes_between(wall.min(), wall.max(), site)
    return {offset_at(wall.min(), site), *(change.after for change in changes)}


def _is_loosely_named(offset: int, wall: Floats, site: tzinfo) -> bool:
    """Headings say CET or EST of a clock that changes, too. An hour missing or doubled gives it away."""
    for change in changes_between(wall.min(), wall.max(), site):
        low, size = change.instant + min(change.before, change.after), abs(change.after - change.before)
        earlier, during, later = np.histogram(wall, low + size * np.arange(-1, 3) - 0.5)[0]
        shows = during == 0 if change.after > change.before else during > 1.5 * min(earlier, later)
        if offset in (change.before, change.after) and earlier and later and shows:
            return True
    return False


def _stamp(timeline: Timeline, columns: TimeColumns, table: Table) -> tuple[Timeline, str, str]:
    if timeline.period_seconds and not timeline.numbers_hours:
        return timeline, "end", "as the first period starts at midnight"
    stated = "start" if timeline.starts_range else columns.stamp or _stamp_in(list(columns.by_role.values()))
    stated = stated or stated_stamp(table)
    stamp, why = table.settle("stamp", stated or table.publisher.get("stamp"))
    if not stated and stamp and stamp == table.publisher.get("stamp"):
        why = f"as is the rule of {table.publisher['name']}"
    seconds = timeline.seconds
    short = np.ceil(seconds / _FIVE_MINUTES) * _FIVE_MINUTES - seconds
    stop_short = np.ptp(short) < 0.01 and (0 < short[0] <= 1 or short[0] == 60) and seconds.max() >= DAY - 60
    if stop_short and stamp != "start":
        rounded = replace(timeline, seconds=np.round(seconds + short))
        return rounded, "end", why if stamp else "as the days end at 23:59 (--stamp changes that)"
    if stamp:
        return replace(timeline, period_seconds=None) if stamp == "start" else timeline, stamp, why
    if timeline.numbers_hours:
        return timeline, "end", "as the hours are numbered 1 to 24 (--stamp changes that)"
    wall = timeline.wall
    if seconds.max() == DAY and seconds.min() > 0 and seconds[wall.argmin()] < DAY:
        return timeline, "end", "as the days run to 24:00 (--stamp changes that)"
    earliest = np.unique(wall[wall < wall.min() + DAY / 4])
    if len(earliest) > 1 and wall.max() % DAY == 0 and earliest[0] % DAY == earliest[1] - earliest[0]:
        table.warn(
            f"it starts {duration_text(earliest[0] % DAY)} after midnight and ends at midnight, as files do "
            f"whose times mark each interval's end. If so, pass {table.cure('stamp', 'end')}."
        )
    return timeline, "start", _BY_DEFAULT


def _stamp_in(columns: Sequence[Column]) -> str | None:
    words = columns[-1].heading.words
    starts, ends = bool(words & vocabulary.START), bool(words & vocabulary.END)
    return None if starts == ends else "start" if starts else "end"
