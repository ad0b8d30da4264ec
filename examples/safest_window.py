"""Print the safest window of so many hours in the week for one transformer to carry two feeders.

The site is their sum, with that transformer's `limit` and a `risk`. Both feeders need `horizon = "7d"`.
"""

import math
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from room import arguments, newest


def safest_window(
    headroom: dict[str, Any], hours: float, zone: ZoneInfo, starts: range
) -> tuple[datetime, float]:
    """The start of the window whose tightest interval has the most room, and that room.

    `starts` are the hours of the clock in which it may begin. The interval under way is too soon.
    """
    sides = [headroom[side] for side in ("import", "export") if side in headroom]
    room, step = [min(each) for each in zip(*sides, strict=True)], headroom["step_seconds"]
    origin, count = datetime.fromisoformat(headroom["start"]), math.ceil(hours * 3600 / step)
    windows = [
        (start, min(room[first : first + count]))
        for first in range(1, len(room) - count + 1)
        if count > 0 and (start := (origin + timedelta(seconds=first * step)).astimezone(zone)).hour in starts
    ]
    if not windows:
        raise SystemExit(f"No such window lies in the {len(room) * step // 3600} hours that are forecast.")
    return max(windows, key=lambda window: window[1])


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--hours", type=float, required=True)
    parser.add_argument("--timezone", default="UTC")
    parser.add_argument("--earliest", type=int, default=0, help="Start in this hour of the day or later.")
    parser.add_argument("--latest", type=int, default=23, help="Start in this hour of the day or earlier.")
    given = parser.parse_args()
    message, hours = newest("headroom", given), range(given.earliest, given.latest + 1)
    begins, spare = safest_window(message, given.hours, ZoneInfo(given.timezone), hours)
    verdict = "to spare" if spare >= 0 else "too much"
    about = f"at a risk of {message['risk']:g} a day; the forecast's quality is {message['quality']}"
    print(f"From {begins:%A %Y-%m-%d %H:%M %Z}: {abs(spare):g} {message['unit']} {verdict}, {about}.")
    raise SystemExit(spare < 0)
