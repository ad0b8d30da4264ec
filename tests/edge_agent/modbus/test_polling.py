"""The poller, against pymodbus's own server over TCP and over a pseudo-terminal."""

import logging
import math
import re
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from edge_agent.commands.check import check_config
from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.modbus import rounds as rounds_module
from edge_agent.modbus.commissioning import show_meters
from edge_agent.modbus.registers import Register
from edge_agent.modbus.rounds import rounds_of
from edge_agent.modbus.settings import MeterSettings
from tests.support.agent_process import AgentProcess, write_config
from tests.support.broker import Mosquitto
from tests.support.modbus_meters import Meters, sdm630, words
from tests.support.places import ROOT

NAMES = ("power", "reactive", "current_l1", "current_l2", "current_l3")
NOTHING = dict.fromkeys(NAMES)
both_kinds = pytest.mark.parametrize("kind", ["tcp", "rtu"])


def meter(url, **keys):
    return MeterSettings.model_validate({"url": url, "meter": "sdm630", "pause": "0s", **keys})


@pytest.fixture
def open_line():
    opened = []

    def open_line(**meters):
        opened.extend(rounds_of(meters))
        return opened[-1]

    yield open_line
    for rounds in opened:
        rounds.line.close()


@pytest.fixture
def clock(monkeypatch):
    """The clock by which a dead meter is left alone."""
    clock = SimpleNamespace(now=0.0, time=time.time, monotonic=lambda: clock.now)
    monkeypatch.setattr(rounds_module, "time", clock)
    return clock


def integers(addresses, numbers, order=1):
    return {at: words("i", number)[::order] for at, number in zip(addresses, numbers, strict=True)}


def floats(addresses, numbers=(-5000, 1200, 450, 250, 230)):
    return {at: words("f", number) for at, number in zip(addresses, numbers, strict=True)}


@pytest.mark.parametrize(
    ("preset", "function", "held"),
    [
        ("sdm630", 4, floats([0x34, 0x3C, 6, 8, 10])),
        ("janitza", 3, floats([19026, 19042, 19012, 19014, 19016])),
        ("pac2200", 4, floats([65, 67, 13, 15, 17])),
        ("iem3000", 3, floats([0xBF3, 0xBFB, 2999, 3001, 3003], [-5, 1.2, 450, 250, 230])),
        (
            "abb",
            3,
            integers([0x5B14, 0x5B1C, 0x5B0C, 0x5B0E, 0x5B10], [-500000, 120000, 45000, 25000, 23000]),
        ),
        ("em24", 4, integers([0x28, 0x2C, 12, 14, 16], [-50000, 12000, 450000, 250000, 230000], order=-1)),
    ],
)
def test_each_preset_gives_an_export_in_watts_and_only_ever_reads(open_line, preset, function, held):
    with Meters("tcp", {1: held}) as meters:
        values = open_line(m=meter(meters.url, meter=preset)).read("m").values
    assert values == pytest.approx(dict(zip(NAMES, [-5000, 1200, 450, 250, 230], strict=True)))
    assert meters.requests == [(1, function)] * 5


@pytest.mark.parametrize(
    ("keys", "held", "value"),
    [
        ({"type": "float32"}, [0x43CE, 0x4000], 412.5),
        ({"type": "float32", "words": "low-first"}, [0x4000, 0x43CE], 412.5),
        ({"type": "float32", "bytes": "low-first"}, [0xCE43, 0x0040], 412.5),
        ({"type": "int16"}, [65531], -5),
        ({"type": "uint64", "words": "low-first", "scale": 0.001}, [1, 0, 1, 0], 4294967.297),
        ({"type": "int32"}, [0x7FFF, 0xFFFF], None),
        ({"type": "uint32"}, [0xFFFF, 0xFFFF], None),
        ({"type": "int32"}, [0xFFFF, 0xFFFF], -1),
        ({"type": "int16"}, [0x8000], None),
        ({"type": "float32"}, words("f", math.nan), None),
        ({"type": "float32"}, [0x7F7F, 0xFFFF], None),
        ({"type": "int16", "no_value": [-9999], "scale": 0.1}, words("h", -9999), None),
    ],
)
def test_words_are_read_in_their_order_and_a_code_for_no_value_is_none(keys, held, value):
    assert Register(address=0, **keys).decode(held) == value


@both_kinds
def test_an_exception_reply_costs_only_its_own_value(open_line, kind, caplog):
    held = sdm630()
    del held[60]
    with Meters(kind, {1: held}) as meters:
        values = open_line(m=meter(meters.url)).read("m").values
    assert (values["power"], values["reactive"], values["current_l3"]) == (41200.5, None, 230)
    assert "m, reactive: exception 2, illegal address" in caplog.text


@both_kinds
def test_a_dead_meter_among_three_gives_nothing_and_is_seldom_waited_for(open_line, kind, clock, caplog):
    caplog.set_level(logging.INFO)
    with Meters(kind, {n: sdm630(power=-n) for n in (1, 2, 3)}) as meters:
        line = open_line(**{f"m{n}": meter(meters.url, device=n, timeout="0.5s") for n in (1, 2, 3)})

        def powers():
            return [line.read(name).values["power"] for name in line.meters]

        assert powers() == [-1, -2, -3]
        meters.silent, meters.requests[:] = {2}, []
        for clock.now in range(5):
            assert powers() == [-1, None, -3]
        assert meters.requests.count((2, 4)) == 1
        meters.silent, clock.now = set(), 6
        assert powers() == [-1, -2, -3]
    assert "m2: device 2 does not answer" in caplog.text and "m2 answers again" in caplog.text


def test_a_cut_link_gives_no_value_until_it_is_back(open_line, clock):
    with Meters("tcp", {1: sdm630()}) as meters:
        line = open_line(m=meter(meters.url))
        assert line.read("m").values["power"] == 41200.5
        meters.stop()
        assert line.read("m").values == NOTHING
        meters.start()
        clock.now = 11
        assert line.read("m").values["power"] == 41200.5
        meters.stop()  # as a meter does that drops an idle connection
        meters.start()
        assert line.read("m").values["power"] == 41200.5


def test_once_shows_swapped_words_beside_the_right_order_and_names_a_missing_port(capsys, tmp_path):
    swapped = {at: held[::-1] for at, held in sdm630(power=412.5).items()}
    with Meters("tcp", {1: swapped}) as meters:
        assert show_meters({"m": meter(meters.url)})
        assert re.search(r"power \(W\) +2\.004\d*\* +412\.5 .* 4000 43CE at 52", capsys.readouterr().out)
        assert not show_meters(
            {"gone": meter(f"rtu://{tmp_path}/tty"), "m": meter(meters.url, words="low-first")}
        )
    assert re.search(r"tty does not exist.* 412\.5\*", capsys.readouterr().out, re.S)


def test_the_source_calls_nothing_of_pymodbus_that_could_write():
    users = [path for path in (ROOT / "edge_agent").rglob("*.py") if "from pymodbus" in path.read_text()]
    assert [path.name for path in users] == ["line.py"]
    calls = set(re.findall(r"client\.(\w+)", users[0].read_text()))
    assert calls == {"connect", "connected", "close", "read_holding_registers", "read_input_registers"}


METER = '[modbus.m]\nurl = "tcp://127.0.0.1"\nmeter = "sdm630"\n'
SITE = '[sites.f]\nmodel = "model.onnx"\nload = { modbus = "m", metric = "power", unit = "W" }\n'
SERIAL = METER.replace("tcp://127.0.0.1", "rtu:///dev/x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE, r"sites.f.load: there is no \[modbus.m\]"),
        (METER + SITE.replace('"W"', '"kW"'), 'm gives power in W. Write unit = "W"'),
        (METER + SITE.replace("power", "p"), 'm has no "p". Use one of power, reactive'),
        (METER.replace("sdm630", "SDM-630") + SITE, 'modbus.m.meter: .* Did you mean "sdm630"'),
        (METER.replace("tcp:", "http:") + SITE, "modbus.m.url: .* is not a meter's URL"),
        (SERIAL.replace("/x", "/x?parity=even") + SITE, '"parity=even" is not a setting'),
        (SERIAL + "device = 0\n" + SITE, "device is from 1 to 247"),
        (
            SERIAL + SERIAL.replace(".m]", ".n]").replace("/x", "/x?baud=1200") + SITE,
            "uses /dev/x differently",
        ),
        (METER + 'registers.p = { address = 1, function = 6, type = "int16" }\n' + SITE, "should be 3 or 4"),
        (METER + METER.replace(".m]", ".alert]") + SITE, "would be taken for a site's alert"),
    ],
)
def test_a_wrong_meter_is_refused_with_its_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_config(write_config(tmp_path, sites=text))


def test_check_lists_the_documented_meter_and_says_that_the_poller_must_run(tmp_path, capsys):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/reference/modbus.md").read_text(), re.S)[1]
    check_config(read_config(write_config(tmp_path, sites=example)))
    printed = capsys.readouterr().out
    assert "feedercast/meters/meter7, metric power (W)" in printed and "`edge-agent poll` must run" in printed


# The poller stamps by a clock that runs an hour a second, and the agent follows those stamps.
FAST_POLLER = """
import time, types
from edge_agent import cli
from edge_agent.modbus import rounds
began = time.monotonic()
fast = lambda: 1_720_000_000 + 3600 * (time.monotonic() - began)
rounds.time = types.SimpleNamespace(monotonic=time.monotonic, time=fast)
cli.main()
"""


@pytest.mark.slow
@pytest.mark.mosquitto
def test_readings_over_tcp_and_rtu_reach_forecasts_through_mosquitto(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Meters("tcp", {1: sdm630(power=41200)}) as tcp,
        Meters("rtu", {1: sdm630(power=-7500)}) as rtu,
    ):
        tables = [
            f'[modbus.{name}]\nurl = "{url}"\nmeter = "sdm630"\nevery = "0.1s"\npause = "0s"\n'
            f'[sites.{name}]\nmodel = "model.onnx"\n'
            f'load = {{ modbus = "{name}", metric = "power", unit = "W", max_age = "3h" }}\n'
            for name, url in (("tcp", tcp.url), ("rtu", rtu.url))
        ]
        config, client = write_config(tmp_path, broker.url, "".join(tables)), broker.client()
        command = [sys.executable, "-c", FAST_POLLER, "poll", "-c", config]
        with AgentProcess(config), subprocess.Popen(command, cwd=ROOT) as poller:
            try:
                for name, load in (("tcp", 41.2), ("rtu", -7.5)):
                    level = pytest.approx(load, rel=0.05)
                    client.wait_for(f"{name}/forecast", lambda message, at=level: message["load"][0] == at)
            finally:
                poller.send_signal(signal.SIGTERM)
        assert poller.returncode == 0
        assert list(client.on("meters/rtu")[0]) == ["timestamp", *NAMES]
        assert set(tcp.requests) == set(rtu.requests) == {(1, 4)}
