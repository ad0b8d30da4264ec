"""Print an OpenADR 3 event that caps a group of chargers for the next 24 hours, for your server to post.

The site needs `risk` and `limit`, and its load must leave the chargers out (a load part with `scale = -1`):
its headroom is then their cap. If the headroom is out of date there is no event, and your safe mode applies.
"""

import json
import math
from datetime import UTC, datetime
from typing import Any

from room import QUARTER_HOUR, arguments, newest, watts_by_quarter_hour

CAP = "IMPORT_CAPACITY_LIMIT"


def import_limit_event(
    headroom: dict[str, Any], program: str, floor_kw: float, max_kw: float
) -> dict[str, Any]:
    if "import" not in headroom:
        raise SystemExit("The site has no import headroom. Give it a limit.")
    start = datetime.fromisoformat(headroom["start"]).timestamp() // QUARTER_HOUR * QUARTER_HOUR
    room = watts_by_quarter_hour(headroom["import"], headroom)[:96]
    caps = [max(floor_kw, min(max_kw, math.floor(watts / 1000))) for watts in room]
    return {
        "programID": program,
        "eventName": f"{headroom['site']} from {headroom['start']}",
        "payloadDescriptors": [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": CAP, "units": "KW"}],
        "intervalPeriod": {"start": datetime.fromtimestamp(start, UTC).isoformat(), "duration": "PT15M"},
        "intervals": [{"id": n, "payloads": [{"type": CAP, "values": [cap]}]} for n, cap in enumerate(caps)],
    }


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--program", required=True, help="Give the program's id on your server.")
    parser.add_argument("--floor", type=float, default=0, help="Never cap the chargers below this many kW.")
    parser.add_argument("--max", type=float, default=math.inf, help="Never offer more than this many kW.")
    given = parser.parse_args()
    print(json.dumps(import_limit_event(newest("headroom", given), given.program, given.floor, given.max)))
