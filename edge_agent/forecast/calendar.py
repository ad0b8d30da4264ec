"""A site's local calendar, as numbers a graph can read."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from enum import IntEnum
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_agent.series import Instants
from edge_agent.times import DAY, HOUR, WEEK, find_zone

_EPOCH_WEEKDAY = 3  # 1970-01-01 was a Thursday


class CalendarColumn(IntEnum):
    """The columns of a model's `calendar` input, all for the start of the interval."""

    HOUR = 0  # on the wall clock, with the minutes as a fraction
    WEEKDAY = 1  # Monday is 0
    DAY_OF_MONTH = 2  # from 1
    MONTH = 3  # from 1
    DAY_OF_YEAR = 4  # from 1
    WEEKEND = 5  # 0 or 1; 0 on a weekend day that is worked
    HOLIDAY = 6  # 0 or 1
    UTC_OFFSET = 7  # hours


class SiteCalendar:
    def __init__(
        self,
        timezone: str,
        weekend: Iterable[int],
        holidays: Iterable[date],
        worked_days: Iterable[date] = (),
    ) -> None:
        self.zone = find_zone(timezone)
        self._is_weekend = np.isin(np.arange(7), list(weekend))
        self._holidays = np.array(sorted(holidays), dtype="datetime64[D]").astype(np.int64)
        self._worked_days = np.array(sorted(worked_days), dtype="datetime64[D]").astype(np.int64)

    def midnight(self, day: date) -> int:
        return int(datetime.combine(day, time(), self.zone).timestamp())

    def day_of(self, instant: int) -> date:
        return datetime.fromtimestamp(instant, self.zone).date()

    def utc_offsets(self, instants: Instants) -> Instants:
        """Seconds ahead of UTC, for instants in ascending order."""
        weeks = range(instants.item(0) // WEEK, instants.item(-1) // WEEK + 1) if len(instants) else ()
        offsets = np.empty(len(instants), dtype=np.int64)
        known = None
        for since, offset in (each for week in weeks for each in _offsets_in(self.zone, week)):
            if offset != known:
                offsets[instants.searchsorted(since) :] = known = offset
        return offsets

    def table(self, instants: Instants) -> NDArray[np.float32]:
        """One row of `CalendarColumn` for each instant, in ascending order."""
        offsets = self.utc_offsets(instants)
        local = instants + offsets
        day_number = local // DAY
        is_new_day = np.ones(len(instants), dtype=np.bool_)
        is_new_day[1:] = day_number[1:] != day_number[:-1]
        firsts = np.flatnonzero(is_new_day)
        table = self._day_rows(day_number[firsts]).repeat(np.diff(firsts, append=len(instants)), axis=0)
        table[:, CalendarColumn.HOUR] = (local - day_number * DAY) / HOUR
        table[:, CalendarColumn.UTC_OFFSET] = offsets / HOUR
        return table

    def _day_rows(self, day_number: Instants) -> NDArray[np.float32]:
        day = day_number.astype("datetime64[D]")
        month, year = day.astype("datetime64[M]"), day.astype("datetime64[Y]")
        weekday = (day_number + _EPOCH_WEEKDAY) % 7

        table = np.zeros((len(day_number), len(CalendarColumn)), dtype=np.float32)
        table[:, CalendarColumn.WEEKDAY] = weekday
        table[:, CalendarColumn.DAY_OF_MONTH] = (day - month).astype(np.int64) + 1
        table[:, CalendarColumn.MONTH] = month.astype(np.int64) % 12 + 1
        table[:, CalendarColumn.DAY_OF_YEAR] = (day - year).astype(np.int64) + 1
        table[:, CalendarColumn.WEEKEND] = self._is_weekend[weekday] & ~_among(day_number, self._worked_days)
        table[:, CalendarColumn.HOLIDAY] = _among(day_number, self._holidays)
        return table


@lru_cache(maxsize=4096)
def _offsets_in(zone: ZoneInfo, week: int) -> tuple[tuple[int, int], ...]:
    """(since, offset) for that week since 1970. Asking the zone at each forecast would take long."""

    def offset_at(instant: int) -> int:
        return int((datetime.fromtimestamp(instant, zone).utcoffset() or timedelta()).total_seconds())

    instants = range(week * WEEK, (week + 1) * WEEK)
    before, after = offset_at(instants[0]), offset_at(instants[-1])
    if before == after:  # no zone changes its clock and changes it back within a week
        return ((instants[0], before),)
    change = bisect_left(instants, True, key=lambda instant: offset_at(instant) != before)
    return (instants[0], before), (instants[change], after)


def _among(days: Instants, listed: Instants) -> NDArray[np.bool_]:
    """`listed` ascends. For so few days `np.isin` takes ten times as long."""
    return np.searchsorted(listed, days, side="right") > np.searchsorted(listed, days)


def slot_of_week(table: NDArray[np.float32], step_seconds: int) -> Instants:
    """Each calendar row's place in a week that starts on Monday at 00:00 on the wall clock."""
    second_of_day = np.rint(table[:, CalendarColumn.HOUR].astype(np.float64) * 60).astype(np.int64) * 60
    return (table[:, CalendarColumn.WEEKDAY].astype(np.int64) * DAY + second_of_day) // step_seconds
