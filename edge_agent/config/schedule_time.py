"""`schedule_at`: the time of day at which tomorrow's schedule is issued, and the horizon that it needs."""

import functools
import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from edge_agent.errors import InputError
from edge_agent.times import HOUR


def parse_time_of_day(given: object) -> time:
    """
    >>> parse_time_of_day("9:30")
    datetime.time(9, 30)
    """
    text = f"{given:%H:%M}" if isinstance(given, time) and not given.second else given
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", text.strip()) if isinstance(text, str) else None
    if not match:
        raise ValueError('give a time on the site\'s clock, in quotes, from "00:00" to "23:59".')
    return time(int(match[1]), int(match[2]))


def check_reach(at: time, zone: ZoneInfo, horizon_seconds: int) -> None:
    """Refuse a horizon that would fall short on any day, so that it does not fail on the longest."""
    hours = -(-_longest_reach(at, zone, datetime.now(UTC).year) // HOUR)
    if hours * HOUR > horizon_seconds:
        longer = f"{max(hours, 48)}h"
        raise InputError(
            f"schedule_at: from {at:%H:%M}, tomorrow ends up to {hours} hours later, and the forecast covers "
            f"{horizon_seconds // HOUR}. Give a later time, or a longer horizon: "
            f'horizon = "{longer}" for a site with no model, and otherwise '
            f"`trainer export --horizon {longer}`. A sum needs it for each feeder."
        )


@functools.cache
def _longest_reach(at: time, zone: ZoneInfo, year: int) -> int:
    days = (date(year, 1, 1) + timedelta(number) for number in range(366))
    return max(local_instant(day + timedelta(2), time(), zone) - local_instant(day, at, zone) for day in days)


def local_instant(day: date, at: time, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, at, zone).timestamp())
