"""Write feeder7-export.csv: ten weeks of an invented feeder, laid out as a German meter portal would.

docs/start/tutorial.md starts from it.
"""

import math
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Berlin")
FIRST = datetime(2025, 2, 3, tzinfo=ZONE).astimezone(UTC)
QUARTER_HOURS = 70 * 96 - 4  # the clocks go forward on 30 March


def main() -> None:
    dice, cold_spell, unrest = random.Random(7), 0.0, 0.0
    lines = ["Zählpunkt;Feeder 7", "", "Datum;Uhrzeit;Wirkarbeit (kWh);Außentemperatur (°C)"]
    for number in range(QUARTER_HOURS):
        at = (FIRST + number * timedelta(minutes=15)).astimezone(ZONE)
        hour = (at.hour + at.minute / 60) * math.tau / 24
        cold_spell, unrest = 0.995 * cold_spell + dice.gauss(0, 0.3), 0.9 * unrest + dice.gauss(0, 4)
        celsius = 4 + number / 1200 - 4 * math.cos(hour - 0.8) - cold_spell
        kw = 380 - 90 * math.cos(hour - 0.5) - 30 * math.cos(2 * hour) - 60 * (at.weekday() > 4)
        kw += 6 * max(15 - celsius, 0) + unrest
        lines.append(f"{at:%d.%m.%Y;%H:%M};" + f"{kw / 4:.2f};{celsius:.1f}".replace(".", ","))
    Path("feeder7-export.csv").write_text("\r\n".join(lines), encoding="cp1252")


if __name__ == "__main__":
    main()
