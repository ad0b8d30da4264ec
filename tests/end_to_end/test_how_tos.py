"""Each how-to, run as it is written against the practice substation.

The substation's data end at the present time, so the tests expect only what holds on any day.
"""

import re
import shutil

import pytest

from tests.support.broker import free_port
from tests.support.pages import Shell
from tests.support.places import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.mosquitto,
    pytest.mark.skipif(not (shutil.which("jq") and shutil.which("curl")), reason="needs jq and curl"),
]

# A quarter hour may end between the backfill and the start.
SOUND = r'"quality": "(ok|degraded)"'
NUMBER = r"-?\d[\d.]*"
PRINTS = {
    "connect-a-meter": [
        r"school load: [2-6]\d\d[\d.]* kW",
        SOUND,
        r"power \(W\) +[2-6]\d{5}[\d.]*\*",
        r"school_fuses load.3: \d+ read",
    ],
    "warn-of-an-overload": [r"The limit of 540 kW was", SOUND, r'"limit": 540', r'"episodes": \['],
    "wind-and-solar": [
        r"[\d.]+ kW of solar and [1-9][\d.]+ kW of wind",
        r'"weather": "forecast"',
        r'"most_solar": [1-9]',
        r'"limit": 400',
    ],
    "prices-and-plans": [r"with price known ahead", SOUND, r'"price": {\s+"until": "20'],
    "buy-flexibility": [
        r"at a risk of 0.05 would have passed",
        SOUND,
        rf'"least_headroom": {NUMBER}',
        r'"change": -60',
    ],
    "plan-an-outage": [r'({"date":.*\n){5}', r"From \w+day .* kW to spare", r'"change": 450'],
    "rate-a-transformer": [
        r"could have carried [\d.]+ times",
        r"rated hot spot +108 °C",
        SOUND,
        rf'"24h": {NUMBER}',
        r'"likely_peak": \d',
    ],
    "twenty-feeders": [r"feeder2: stored", r"feeder2: would train narx", r"feeder2 .*trained .*accepted"],
    "monthly-review": [r"(?m)^\W*market\W*,", r"current pretrained +[\d.]+ %"],
    "forecast-not-ok": [
        r'"fallback",\s+"reasons": \[[^]]*"meter_stuck"',
        r"SUSPECT",
        r"temprature: nothing yet",
        r",([\d.]+),.*\n(.*,\1,.*\n){19}",
    ],
}
FITTED = ("market", "feeder1", "feeder2")


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    """The shell and the folder that docs/start/practice.md leaves."""
    folder, port, modbus_port = tmp_path_factory.mktemp("clone"), free_port(), free_port()
    shutil.copytree(ROOT / "examples", folder / "examples")
    dashboard = f"127.0.0.1:{free_port()}"
    replacements = {
        "18830": port,
        ":15020": f":{modbus_port}",
        "127.0.0.1:8050": dashboard,
        "practice_substation.py": f"practice_substation.py --port {port} --modbus-port {modbus_port}",
        "trainer dashboard": f"trainer dashboard --listen {dashboard}",
        # A reader takes longer over the next step than a program takes to stop.
        "kill $!": "kill $!; wait $! || true",
        "kill $agent": "kill $agent; wait $agent || true",
        "seq 20": "seq 2",
        "feeder20": "feeder2",
    }
    with Shell(folder, replacements) as shell:
        shell.run("docs/start/practice.md")
        for site in FITTED:  # ten days are quick to fit
            file = folder / "practice/history" / f"{site}.csv"
            heading, *rows = file.read_text().splitlines(keepends=True)
            file.write_text("".join([heading, *rows[-10 * 96 :]]))
        yield shell, folder / "practice"


@pytest.mark.parametrize("page", [page.stem for page in sorted(ROOT.glob("docs/how-to/*.md"))])
def test_a_how_to_prints_what_its_page_says(practice, page):
    shell, folder = practice
    printed = shell.run(f"docs/how-to/{page}.md")
    assert [pattern for pattern in PRINTS[page] if not re.search(pattern, printed)] == [], printed
    assert re.findall(r"(?:error:|ERROR|Traceback).*", printed + (folder / "agent.log").read_text()) == []
