import dataclasses
import json
import re
import runpy
import sys
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edge_agent.times import HOUR, utc_text
from tests.support.broker import Mosquitto
from tests.support.places import ROOT

pytestmark = pytest.mark.mosquitto

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
PARTIES = (
    "--timezone Europe/Amsterdam --point ean.871685900012636543 --sender dso.example --recipient a.example"
)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture
def run(broker, monkeypatch, capsys):
    """Retains the message, and runs the example as a script. Gives its exit status and what it printed."""
    monkeypatch.syspath_prepend(ROOT / "examples")

    def run(command, kind, message):
        broker.client("unused").publish(f"feedercast/tx/{kind}", message, retain=True)
        script, *options = command.split()
        monkeypatch.setattr(
            sys, "argv", [script, "tx", "--host", "127.0.0.1", "--port", str(broker.port), *options]
        )
        try:
            runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        except SystemExit as stop:
            return stop.code, capsys.readouterr().out
        return 0, capsys.readouterr().out

    return run


def schedule(imports, exports, day="2099-03-29", **changes):
    start = datetime.fromisoformat(day).replace(tzinfo=AMSTERDAM).timestamp()
    times = {"date": day, "start": utc_text(start), "valid_until": utc_text(start + len(imports) * HOUR)}
    room = {"risk": 0.05, "import": imports, "export": exports}
    return {**times, "step_seconds": HOUR, "unit": "kW", "headroom": room, **changes}


def headroom(imports, step=HOUR, **changes):
    now = time.time()
    times = {"start": utc_text(now // HOUR * HOUR), "valid_until": utc_text(now + HOUR), "step_seconds": step}
    return {"site": "tx", **times, "unit": "kW", "quality": "ok", "risk": 0.05, "import": imports, **changes}


@pytest.mark.slow
@pytest.mark.parametrize(("day", "hours"), [("2099-03-29", 23), ("2099-06-01", 24), ("2099-10-25", 25)])
def test_a_flex_request_has_the_specifications_own_figures_and_passes_its_library(run, day, hours):
    from shapeshifter_uftp.transport import from_xml

    # With limits of 20 both ways, a forecast of 25 and one of 10.
    message = schedule([-5] + [10] * (hours - 1), [45] + [30] * (hours - 1), day)
    request = from_xml(run(f"uftp_flex_request.py {PARTIES}", "schedule", message)[1])
    bounds = [(isp.disposition.value, isp.min_power, isp.max_power) for isp in request.isps]
    assert bounds == [("Requested", -45_000, -5000)] * 4 + [("Available", -30_000, 10_000)] * 4 * (hours - 1)
    assert ([isp.start for isp in request.isps], str(request.period)) == ([*range(1, 4 * hours + 1)], day)
    for field in dataclasses.fields(request):
        if field.metadata.get("required"):
            value = getattr(request, field.name)
            assert value is not None
            assert re.fullmatch(field.metadata.get("pattern", ".+"), str(value))


def test_a_day_with_room_has_no_flex_request(run):
    assert run(f"uftp_flex_request.py {PARTIES}", "schedule", schedule([1] * 23, [1] * 23)) == (0, "")


@pytest.mark.slow
def test_an_event_caps_at_the_least_room_of_each_quarter_hour_and_passes_an_openadr_library(run):
    from toadr3.models import Event

    message = headroom([0.5, 0.0409, 0.5, -0.01, 0.1, 0.1] + [0.5] * 138, 600, unit="MW")
    message["start"] = utc_text(time.time() // 1800 * 1800 + 1800)
    text = run("openadr_event.py --program p1 --floor 4 --max 150", "headroom", message)[1]
    event = Event.model_validate(json.loads(text))
    caps = [interval.payloads[0].values for interval in event.intervals]
    assert (caps[:5], len(caps)) == ([[40], [40], [4], [100], [150]], 96)
    period, (descriptor,) = event.interval_period, event.payload_descriptors
    assert (period.start, period.duration) == (
        datetime.fromisoformat(message["start"]),
        timedelta(minutes=15),
    )
    assert (descriptor.payload_type, descriptor.units) == ("IMPORT_CAPACITY_LIMIT", "KW")


def test_the_safest_window_has_the_most_room_in_its_tightest_interval_both_ways(run):
    imports, exports = [-10] * 168, [900] * 168
    imports[30:34], imports[60:64], imports[100:104] = [500, 500, 500, 20], [80] * 4, [300] * 4
    exports[101] = 50
    message = headroom(imports, export=exports)
    begins = datetime.fromisoformat(message["start"]) + timedelta(hours=60)
    status, said = run("safest_window.py --hours 4", "headroom", message)
    assert not status
    assert said.startswith(f"From {begins:%A %Y-%m-%d %H:%M} UTC: 80 kW to spare")
    status, said = run("safest_window.py --hours 5", "headroom", message)
    assert status
    assert "10 kW too much" in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"valid_until": "2020-01-01T00:00:00Z"}, "out of date"),
        ({"start": "2020-01-01T00:00:00Z"}, "out of date"),
        ({"unit": "A"}, "active power"),
    ],
)
def test_headroom_that_is_stale_or_not_in_watts_gives_no_event(run, changes, words):
    status, said = run("openadr_event.py --program p1", "headroom", headroom([50] * 24, **changes))
    assert (words in status, said) == (True, "")
