"""Which columns of a table hold the time, and which part of it each holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from edge_agent.errors import InputError
from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.dates import YEARS, split_moment
from trainer.reading.cells.table import Column, Table, distinct
from trainer.reading.file_options import TIME_ROLES
from trainer.reading.read_report import either, listed, quoted
from trainer.reading.times.moments import (
    Timeline,
    numeric_form,
    plain_numbers,
    read_moments,
    read_times_of_day,
)
from trainer.reading.zones import offset_at

_TRIAL_ROWS = 5000
_MINUTES = re.compile(r"[-:.,mM]|\dh\d|\d{4} ?[A-Z]")
# Of another time column's different values. When a file was made or revised is the same in row after row.
_MIN_VARIETY = 0.2


@dataclass(frozen=True)
class TimeColumns:
    by_role: dict[str, Column]
    stamp: str | None = None  # where a second column gives the interval's other end
    in_utc: bool = False  # where a second column gives the same time on the site's clock


def time_role(column: Column) -> str | None:
    """The part of the time that a column can be, by its cells and its heading."""
    part = column.heading.time_part
    may_be_dated = column.kind is Kind.NUMBER and part in ("timestamp", "date", "time", "day")
    if may_be_dated and (form := numeric_form(column)):
        whole_days = all(text.isdigit() and len(text) <= 8 for text in column.sample if text[:1].isdigit())
        return "date" if whole_days and form in ("serial", "digits", "packed") else "timestamp"
    if column.kind is Kind.DATE:
        moments = filter(None, (split_moment(text) for text in column.sample if len(text) < 100))
        return "timestamp" if any(time.seconds % DAY for _, time in moments) else "date"
    # Under a heading such as "Usage", 12.30 is a load; under "Usage start time" it is not.
    names_time = column.heading.words & vocabulary.TIME_PARTS["time"]
    if column.kind is Kind.TIME and (names_time or not column.heading.role):
        return part if part in ("hour", "period") and not _has_minutes(column) else "time"
    if column.kind is Kind.NUMBER and part not in ("timestamp", "date"):
        return "time" if part == "hour" and _has_minutes(column) else part
    if column.kind is Kind.WORD and part in ("month", "hour"):
        return part
    return None


def in_parallel(table: Table) -> list[Table]:
    """Historians put tags next to each other, each with its own times: time, value, time, value."""
    roles = [time_role(column) for column in table.columns]
    starts = [at for at, role in enumerate(roles) if role == "timestamp"]
    blocks = [table.columns[start:end] for start, end in zip(starts, [*starts[1:], len(roles)], strict=False)]
    has_values = (any(one.kind is Kind.NUMBER and not time_role(one) for one in block) for block in blocks)
    if len(blocks) < 2 or not all(has_values) or _named_columns(table):
        return [table]
    blocks[0] = table.columns[: starts[1]]
    return [replace(table, columns=block) for block in blocks]


def find_time_columns(table: Table) -> TimeColumns:
    named = _named_columns(table)
    found: dict[str, list[Column]] = {role: [] for role in TIME_ROLES}
    for column in table.columns:
        if column not in named.values() and (role := time_role(column)):
            is_after_hour = any(one.position == column.position - 1 for one in found["hour"])
            found["minute" if role == "month" and is_after_hour and found[role] else role].append(column)
    if "time" in named and time_role(named["time"]) == "timestamp":
        named["timestamp"] = named.pop("time")
    if "timestamp" in named:
        column = named.pop("timestamp")
        named["date" if time_role(column) == "date" else "timestamp"] = column
    if not (named or found["timestamp"] or found["date"] or found["year"]):
        found["timestamp"] = [column for column in table.columns[:12] if _counts_up_in_time(column)][:1]
    if not (found["timestamp"] or found["date"] or (found["month"] and found["day"])):
        found |= _unheaded_date(table)
    if found["date"] and _variety(found["timestamp"]) < _variety(found["time"]) * _MIN_VARIETY:
        found["timestamp"] = []
    found |= {role: [column] for role, column in named.items()}
    if (days := found["date"] + found["day"]) and not any(found[role] for role in ("time", "hour", "period")):
        found["time"] = [column for column in table.columns[:12] if _counts_through(days[0], column)][:1]
    counts_days = not found["month"] and any(map(_counts_days_of_year, found["day"]))
    parts = ["year", "day"] if counts_days else ["year", "month", "day"]

    if found["timestamp"] and ("timestamp" in named or not named):
        roles = ["timestamp"]
    else:
        by_parts = all(found[part] for part in parts) and (not found["date"] or "day" in named)
        if not by_parts and not found["date"]:
            raise _no_dates(table, found)
        if "minute" not in named and any("max" in column.heading.words for column in table.columns):
            found["minute"] = [column for column in found["minute"] if "min" not in column.heading.words]
        has_clock_time = any(one.kind is Kind.TIME or not found["hour"] for one in found["time"])
        by_number = {"hour", "period"} & set(named) or not (has_clock_time or "time" in named)
        within_day = ["hour", "minute" if found["minute"] else "period"] if by_number else ["time"]
        if "period" in named and "hour" not in named:
            within_day = ["period"]
        roles = [*(parts if by_parts else ["date"]), *within_day]
    chosen = TimeColumns({})
    for role in (role for role in roles if found[role]):
        one = _one_of(role, found[role], table)
        chosen = TimeColumns(chosen.by_role | one.by_role, chosen.stamp or one.stamp, one.in_utc)
    return chosen


def _named_columns(table: Table) -> dict[str, Column]:
    named = {}
    for role in TIME_ROLES:
        names = table.options.columns.get(role, ())
        if columns := [one for name in names for one in table.columns if one.is_called(name)]:
            named[role] = next((one for one in columns if one.name in names), columns[0])  # MM or mm
    return named


def _unheaded_date(table: Table) -> dict[str, list[Column]]:
    """Years, months and days side by side, whatever they are called."""
    for year, month, day in zip(table.columns[:12], table.columns[1:], table.columns[2:], strict=False):
        parts = np.array([plain_numbers(one.cells[:_TRIAL_ROWS]) for one in (year, month, day)])
        parts = parts[:, np.isfinite(parts).all(axis=0)]
        fit = (parts % 1 == 0) & (parts >= [[YEARS[0]], [1], [1]]) & (parts <= [[YEARS[-1]], [12], [31]])
        changes = np.count_nonzero(np.diff(parts), axis=1)
        if parts.size and fit.all() and changes[0] <= changes[1] < changes[2] and not day.heading.role:
            return {"year": [year], "month": [month], "day": [day]}
    return {}


def _no_dates(table: Table, found: dict[str, list[Column]]) -> InputError:
    subject = f"found no dates among {listed(column.name for column in table.columns)}."
    lacking = {part: ["NAME"] for part in ("year", "month", "day") if not found[part]}
    if len(lacking) < 3:
        return table.refusal(f"{subject} Name the rest of the date with {table.column_cure(**lacking)}.")
    if any(
        one.kind is Kind.NUMBER and numeric_form(one) and len(set(one.sample)) > 1 and not one.heading.role
        for one in table.columns
    ):
        subject += f" If a column holds them, pass {table.cure('column', 'timestamp=NAME')}."
    cells = (one for one in table.columns if one.sample and (one.heading.time_part or one.kind is Kind.WORD))
    if unread := next(
        (one for one in cells if re.search(r"\d\D+\d|\d{6}", one.sample[0]) and one.kind is not Kind.TIME),
        None,
    ):
        return table.refusal(
            f"{subject} {quoted(unread.sample[0])} under {quoted(unread.name)} is not a time that can be "
            "read. Export the times in a form such as 2024-07-01 14:00."
        )
    return table.refusal(
        f"{subject} If its rows are evenly spaced, give the first one's time and the minutes between them, "
        f"as in {table.cure('first_time', '2024-07-01T00:00')} {table.cure('interval', '15')}."
    )


def _counts_days_of_year(column: Column) -> bool:
    return bool(column.heading.words & vocabulary.DAY_OF_YEAR) or {"day", "year"} <= column.heading.words


def _has_minutes(column: Column) -> bool:
    return sum(bool(_MINUTES.search(text)) for text in column.sample) > len(column.sample) / 2


def _counts_up_in_time(column: Column) -> bool:
    if column.kind is not Kind.NUMBER or column.heading.role or not (form := numeric_form(column)):
        return False
    if column.position > 1:
        return form == "digits" and len(set(column.sample)) > 1
    moves = np.abs(np.diff(plain_numbers(column.cells[:_TRIAL_ROWS])))
    return form != "serial" or bool(_middle(moves) < 1)


def _counts_through(days: Column, column: Column) -> bool:
    """Whether a column with any heading is the time of day: it rises through each day, from near 0."""
    if column.kind is not Kind.NUMBER or column.heading.role or time_role(column):
        return False
    numbers, day_of = plain_numbers(column.cells[:_TRIAL_ROWS]), distinct(days.cells[:_TRIAL_ROWS])[1]
    rises = (np.diff(numbers) > 0) == (np.diff(day_of) == 0)
    return bool(len(set(day_of)) < len(day_of) / 4 and rises.mean() > 0.98 and np.nanmin(numbers) <= 100)


def _variety(columns: Sequence[Column]) -> int:
    return max((len(set(column.sample)) for column in columns), default=0)


def _one_of(role: str, columns: Sequence[Column], table: Table) -> TimeColumns:
    """Of several columns that tell the same time, the one that leaves the least to assume."""
    columns = [column for column in columns if _variety([column]) >= _variety(columns) * _MIN_VARIETY]
    if role == "date":
        columns = [column for column in columns if column.heading.time_part] or columns
    starting = [column for column in columns if column.heading.words & vocabulary.START]
    has_end = any(column.heading.words & vocabulary.END for column in columns if column not in starting)
    stamp = "start" if starting and has_end and role != "date" else None
    columns = starting if starting and has_end else columns
    if len(columns) == 1:
        return TimeColumns({role: columns[0]}, stamp)
    if role in ("timestamp", "date", "time"):
        read = read_times_of_day if role == "time" else read_moments
        trials = {column: read(column, table) for column in columns}
        if chosen := _surest(role, trials, stamp, table.options.zone):
            return chosen
    raise table.refusal(
        f"the {role} could be {either(column.name for column in columns)}. "
        f"Choose one, as in {table.cure('column', f'{role}={columns[0].name}')}."
    )


def _surest(
    role: str, trials: dict[Column, Timeline], stamp: str | None, zone: tzinfo | None
) -> TimeColumns | None:
    walls = {column: trial.wall for column, trial in trials.items()}
    first, second, *_ = walls
    if not all(_keep_pace(walls[first], wall) for wall in walls.values()):
        return None
    for column, trial in trials.items() if role == "timestamp" else ():
        names_clock = np.isfinite(trial.offsets).any() or {"utc", "gmt"} & column.heading.words
        if names_clock and not any(_is_a_step_later(trial.wall, wall) for wall in walls.values()):
            return TimeColumns({role: column}, stamp)
    if all(np.mean(walls[first] == wall) > 0.9 for wall in walls.values()):
        return TimeColumns({role: first}, stamp)
    for column, other in ((first, second), (second, first)) if role != "date" else ():
        site_offset = offset_at(_middle(walls[column]), zone) if zone else 0
        is_utc = role == "timestamp" and _middle(walls[other] - walls[column]) == site_offset != 0
        is_start = _is_a_step_later(walls[other], walls[column])
        if is_utc != is_start:  # hourly data one hour from UTC could be either
            return TimeColumns({role: column}, "start" if is_start else stamp, in_utc=is_utc)
    return None


def _keep_pace(wall: Floats, other: Floats) -> bool:
    """Two ways to write one time differ by a zone's offsets or a step; the time a row was sent does not."""
    apart = (other - wall)[np.isfinite(other - wall)]
    counts = np.sort(np.unique(apart, return_counts=True)[1])
    return bool(counts[-3:].sum() > 0.9 * len(apart) and abs(_middle(apart)) <= 15 * HOUR)


def _middle(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _is_a_step_later(wall: Floats, other: Floats) -> bool:
    step = _middle(np.abs(np.diff(wall)))
    return 0 < step * 0.9 <= _middle(wall - other) <= step
