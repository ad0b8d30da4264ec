"""Each row's time as the file writes it, from however many columns it is spread over."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from edge_agent.series import Floats
from edge_agent.times import DAY, HOUR
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.dates import midnight_of, month_named
from trainer.reading.cells.headings import plain
from trainer.reading.cells.table import Column, Table, distinct
from trainer.reading.read_report import duration_text, quoted
from trainer.reading.times.moments import (
    Timeline,
    plain_numbers,
    read_moments,
    read_times_of_day,
    zone_offsets,
)
from trainer.reading.times.time_columns import TimeColumns
from trainer.reading.times.titles import names_zone
from trainer.reading.zones import as_offset, offset_named

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def read_timeline(table: Table, columns: TimeColumns) -> Timeline:
    by_role = columns.by_role
    if "year" in by_role:
        if "month" in by_role:
            days = _days_from_parts(by_role["year"], by_role["month"], by_role["day"])
        else:
            days = _days_of_years(by_role["year"], by_role["day"])
        timeline = Timeline(days, np.zeros(len(table)), np.full(len(table), np.nan))
    else:
        timeline = read_moments(by_role.get("timestamp") or by_role["date"], table)
    if {"time", "hour", "period"} & set(by_role):
        dated = by_role.get("date") or by_role["day"]
        # A merged cell, or a date written once a day
        above = np.maximum.accumulate(np.where(dated.filled, np.arange(len(table)), 0))
        # Databases write a mere date as midnight in UTC, whatever clock its hours are on.
        offsets = np.where(timeline.offsets == 0, np.nan, timeline.offsets)[above]
        timeline = replace(timeline, days=timeline.days[above], offsets=offsets)
        timeline = _within_days(timeline, by_role, table)
    if np.isnan(timeline.offsets).all() and (zone := _zone_column(table)):
        names, which = distinct(zone.cells)
        site = table.options.zone
        names = [name if offset_named(name, site) is not None else "" for name in map(as_offset, names)]
        timeline = replace(timeline, offsets=zone_offsets(names, which, zone, table))
    latest = DAY + HOUR * bool(timeline.period_seconds)
    seconds = np.where(timeline.seconds <= latest, timeline.seconds, np.nan)
    return replace(timeline, seconds=_with_closing_midnights(timeline.days, seconds))


def _days_from_parts(year: Column, month: Column, day: Column) -> Floats:
    names, which = distinct(month.cells)
    months = np.array([month_named(plain(name).rstrip(".")) or np.nan for name in names])[which]
    parts = np.array(
        [plain_numbers(year.cells), np.fmin(months, plain_numbers(month.cells)), plain_numbers(day.cells)]
    )
    usable = (parts % 1 == 0).all(axis=0) & (parts[0] < 10_000) & (parts[1:] < 100).all(axis=0)
    keys, which = np.unique(
        np.where(usable, [10_000, 100, 1] @ parts, 0).astype(np.int64), return_inverse=True
    )
    return np.array([midnight_of(key // 10_000, key // 100 % 100, key % 100) for key in keys.tolist()])[which]


def _days_of_years(year: Column, day: Column) -> Floats:
    years, which = np.unique(np.nan_to_num(plain_numbers(year.cells)), return_inverse=True)
    bounds = np.array([[midnight_of(int(one), 1, 1), midnight_of(int(one), 12, 31)] for one in years])[which]
    days = bounds[:, 0] + (plain_numbers(day.cells) - 1) * DAY
    return np.where((days % DAY == 0) & (days >= bounds[:, 0]) & (days <= bounds[:, 1]), days, np.nan)


def _within_days(timeline: Timeline, by_role: dict[str, Column], table: Table) -> Timeline:
    if "time" in by_role and (
        by_role["time"].kind is not Kind.NUMBER or _has_dotted_minutes(by_role["time"])
    ):
        times = read_times_of_day(by_role["time"], table)
        return replace(times, days=timeline.days, form=timeline.form)
    main = by_role.get("time") or by_role.get("hour") or by_role["period"]
    numbers = _counts(main)
    highest = _highest(numbers)
    if main is not by_role.get("period") and highest > 100 and _are_packed_times(numbers):
        packed = numbers if highest > 2400 else numbers * 100
        packed = np.where((packed <= 240_000) & (packed % 10_000 < 6000), packed, np.nan)
        return replace(timeline, seconds=packed // 10_000 * HOUR + packed // 100 % 100 * 60 + packed % 100)
    if (numbers % 1 > 0).any() and "time" in by_role:  # fractions of a day, or of an hour
        return replace(timeline, seconds=np.round(numbers * (DAY if highest <= 1 else HOUR)))
    numbers = np.where(numbers % 1 == 0, numbers, np.nan)
    from_one = not (numbers == 0).any()
    if "hour" in by_role and "minute" in by_role:
        minutes = _counts(by_role["minute"])
        minutes[minutes > 60] = np.nan
        runs_past_24 = bool(((numbers == 24) & (minutes > 0)).any())
        return replace(timeline, seconds=(numbers - runs_past_24) * HOUR + minutes * 60)
    if "hour" in by_role and "period" in by_role and _divide_hours(by_role["period"], timeline.days, numbers):
        periods = _counts(by_role["period"])
        periods += (periods == 0).any()
        if (an_hour := _highest(periods)) in (2, 4, 6, 12):
            return _numbered(timeline, (numbers - from_one) * an_hour + periods, int(HOUR // an_hour))
        if an_hour > 25:
            return _within_days(timeline, {"period": by_role["period"]}, table)
    a_day = next((count for count in _PERIODS_A_DAY if count * 23 / 24 <= highest <= count * 25 / 24), None)
    if "period" not in by_role and highest <= 25:
        if from_one and (highest >= 24 or (numbers == 1).any() or main.heading.words & vocabulary.END):
            return replace(_numbered(timeline, numbers, HOUR), numbers_hours=True)
        return replace(timeline, seconds=np.where(numbers <= 24, numbers * HOUR, np.nan))
    if a_day is None:
        raise table.refusal(
            f"{quoted(main.name)} counts to {highest:g}, which is not a day of hours, half-hours or "
            f"quarters. Give whole days, or name the time of day with {table.cure('column', 'time=NAME')}."
        )
    return _numbered(timeline, numbers + (not from_one), DAY // a_day)


def _are_packed_times(numbers: Floats) -> bool:
    """0, 30, 100, 130 and so on. Periods that are counted through have 60 to 99 too."""
    return bool(np.mean(np.unique(numbers[np.isfinite(numbers)]) % 100 < 60) > 0.95)


def _divide_hours(periods: Column, days: Floats, hours: Floats) -> bool:
    """A tariff period, or the quarter of the year, stays the same all through an hour."""
    starts = days + hours * HOUR
    return len(np.unique(starts + _counts(periods))) > 1.5 * len(np.unique(starts))


def _numbered(timeline: Timeline, numbers: Floats, period_seconds: int) -> Timeline:
    form = ", ".join(filter(None, [timeline.form, f"numbered intervals of {duration_text(period_seconds)}"]))
    return replace(timeline, seconds=numbers * period_seconds, period_seconds=period_seconds, form=form)


def _counts(column: Column) -> Floats:
    """Numbers such as 7, HE07 or 02X."""
    return plain_numbers(
        pc.replace_substring_regex(column.cells, r"(?i)^(he|hh|h|p|sp) ?|\s?([abx*]|dst)$", "")
    )


def _highest(numbers: Floats) -> float:
    """The highest count, a few stray ones aside."""
    counts = np.sort(numbers[np.isfinite(numbers)])
    if not len(counts):
        return 0.0
    return float(counts[counts <= 1.05 * counts[int(0.995 * (len(counts) - 1))] + 1][-1])


def _has_dotted_minutes(column: Column) -> bool:
    """14.30 is half past two, unless the column runs 14.25, 14.50, 14.75."""
    matches = [re.fullmatch(r"\d\d?\.([0-5]\d)(\.\d\d)?", text) for text in column.sample]
    minutes = {match[1] for match in matches if match}
    return column.typed is None and sum(map(bool, matches)) > 0.9 * len(matches) and minutes != {"00", "50"}


def _zone_column(table: Table) -> Column | None:
    named = (column for column in table.columns if names_zone(column) and column.sample)
    site = table.options.zone
    return next((one for one in named if offset_named(as_offset(one.sample[0]), site) is not None), None)


def _with_closing_midnights(days: Floats, seconds: Floats) -> Floats:
    """Some exports run 23:30, 23:45, 00:00 under one date: that 00:00 is 24:00."""
    midnight = np.flatnonzero(seconds[1:] == 0) + 1
    closing = (days[midnight] == days[midnight - 1]) & (seconds[midnight - 1] >= 23 * HOUR)
    if 2 * closing.sum() > len(midnight) and seconds[0] != 0 and np.mean(np.diff(days + seconds) >= 0) > 0.8:
        return np.where(seconds == 0, float(DAY), seconds)
    return seconds


def check_whole_days(timeline: Timeline, table: Table) -> None:
    """Otherwise each afternoon would clash with its morning, and --duplicates would seem to be the cure."""
    seconds = timeline.seconds
    if seconds.min() < HOUR or not 12 * HOUR <= seconds.max() < 13 * HOUR or timeline.period_seconds:
        return
    if len(np.unique(timeline.wall)) < 0.6 * len(seconds) and np.ptp(seconds) >= 11 * HOUR:
        raise table.refusal(
            "its hours run from 1 to 12 twice a day, with no AM or PM. Export it again with a 24-hour clock."
        )
