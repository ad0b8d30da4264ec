"""Print the UFTP 3.1 FlexRequest for a site's day-ahead schedule, or nothing if no relief is needed.

The site needs `schedule_at`, `risk`, `limit` and `export_limit`. Your own server signs and sends the request.
"""

import math
import sys
import uuid
from datetime import UTC, datetime, time
from typing import Any
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from room import arguments, newest, watts_by_quarter_hour


def flex_request(schedule: dict[str, Any], zone: str, point: str, sender: str, recipient: str) -> str | None:
    headroom = schedule.get("headroom", {})
    if not {"import", "export"} <= headroom.keys():
        raise SystemExit("A request bounds the change both ways. Give the site risk, limit and export_limit.")
    midnight = datetime.combine(datetime.fromisoformat(schedule["date"]), time(), ZoneInfo(zone))
    if midnight.timestamp() != datetime.fromisoformat(schedule["start"]).timestamp():
        raise SystemExit(f"The schedule does not start at midnight in {zone}. Check --timezone.")
    # Both are changes from the baseline, in whole watts, with consumption positive.
    most = [math.floor(watts) for watts in watts_by_quarter_hour(headroom["import"], schedule)]
    least = [-math.floor(watts) for watts in watts_by_quarter_hour(headroom["export"], schedule)]
    if min(most) >= 0 >= max(least):
        return None
    attributes = {
        "Version": "3.1.0",
        "SenderDomain": sender,
        "RecipientDomain": recipient,
        "TimeStamp": datetime.now(UTC).isoformat(timespec="seconds"),
        "MessageID": str(uuid.uuid4()),
        "ConversationID": str(uuid.uuid4()),
        "ISP-Duration": "PT15M",
        "TimeZone": zone,
        "Period": schedule["date"],
        "CongestionPoint": point,
        "Revision": "1",  # a schedule never changes
        "ExpirationDateTime": midnight.isoformat(),
    }
    request = ElementTree.Element("FlexRequest", attributes)
    for number, (low, high) in enumerate(zip(least, most, strict=True), start=1):
        if low > high:
            raise SystemExit(f"No change keeps quarter hour {number} within both limits. Check the limits.")
        disposition = "Available" if low <= 0 <= high else "Requested"
        bounds = {"MinPower": str(low), "MaxPower": str(high)}
        ElementTree.SubElement(
            request, "ISP", Disposition=disposition, Start=str(number), Duration="1", **bounds
        )
    ElementTree.indent(request)
    return ElementTree.tostring(request, encoding="unicode")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--timezone", required=True, help="Name the site's zone, such as Europe/Amsterdam.")
    parser.add_argument("--point", required=True, help="Name the congestion point, as ean.NUMBER.")
    parser.add_argument("--sender", required=True, help="Give your own domain.")
    parser.add_argument("--recipient", required=True, help="Give the aggregator's domain.")
    given = parser.parse_args()
    if text := flex_request(
        newest("schedule", given), given.timezone, given.point, given.sender, given.recipient
    ):
        print(text)
    else:
        print("The day needs no relief.", file=sys.stderr)
