"""The real agent, as its own process, beside a real Mosquitto."""

import json
import os
import random
import signal
import socket
import time

import numpy as np
import psutil
import pytest

from edge_agent.config.agent import read_config
from edge_agent.state_dir import read_status
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, utc_text
from tests.support.agent_process import SITE, AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.gateway import THURSDAY
from tests.support.places import EDGE_AGENT
from tests.support.schemas import check_message
from tests.support.set_clock import SetClock
from tests.support.toy_model import toy_load, toy_series

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

GRID = Grid(900, 0, "kW")
OTHER_SITE = '[sites.{name}]\nmodel = "{model}"\nload = {{ topic = "{name}", unit = "kW" }}\n'


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def send_readings(client, start, count=1):
    for instant in range(start, start + 900 * count, 900):
        client.publish("meter", {"timestamp": instant, "value": float(toy_load(instant))})


def status_where(folder, condition):
    def fresh():
        return (folder / "state" / "status.json").exists() and condition(read_status(folder / "state"))

    wait_for(fresh, lambda: f"the status; it is {read_status(folder / 'state')}")


def test_on_the_system_clock_every_message_fits_its_schema_and_is_retained(tmp_path, broker):
    config = write_config(tmp_path, broker.url, SITE + "limit = 450", top="")
    read_config(config).store("feeder7").backfill(toy_series(3, start=THURSDAY - 3 * DAY), GRID)
    clock, heard = SetClock(tmp_path, THURSDAY), broker.client()
    with AgentProcess(config, command=clock.command) as agent:
        heard.publish("meter", "311.5")
        heard.wait_for("/status", lambda status: status["counters"]["messages"] == 1)
        clock.set(THURSDAY + 902)
        assert heard.wait_for("/interval")["load"] == 311.5
        assert heard.wait_for("/forecast")["quality"] == "ok"

        sockets = psutil.Process(agent.process.pid).net_connections("all")
        assert [(one.status, one.raddr) for one in sockets] == [("ESTABLISHED", ("127.0.0.1", broker.port))]
        status_where(tmp_path, lambda status: status["counters"]["forecasts"])
        shown = edge_agent("status", "-c", config)
        assert shown.returncode == 0
        for words in ("broker: connected", "from 2024-03-07T00:15:00Z, ok", "meter: 15 min old, 1 accepted"):
            assert words in shown.stdout
        assert "in use by another agent" in edge_agent("run", "-c", config).stderr
        assert agent.stop() == 0

    shown = edge_agent("status", "-c", config, "--json")
    assert (shown.returncode, json.loads(shown.stdout)["state"]) == (1, "offline")
    latecomer = broker.client()
    assert latecomer.wait_for("/status")["state"] == "offline"
    for kind in ("forecast", "interval", "accuracy", "alert", "status"):
        latecomer.wait_for(f"/{kind}")
        for message in heard.on(f"/{kind}"):
            check_message(kind, message)
    assert {(message.retain, message.qos) for message in latecomer.messages} == {(True, 1)}


@pytest.mark.parametrize("down_at_start", [True, False])
def test_forecasts_go_on_without_the_broker_and_only_the_newest_is_sent_afterwards(
    tmp_path, broker, down_at_start
):
    config, clock = write_config(tmp_path, broker.url, top=""), SetClock(tmp_path, THURSDAY)
    store = read_config(config).store("feeder7")
    if down_at_start:
        broker.stop()
    with AgentProcess(
        config, "cannot reach" if down_at_start else "connected to", command=clock.command
    ) as agent:
        broker.stop()
        agent.wait_for_log("cannot reach the broker")
        status_where(tmp_path, lambda status: not status["broker"]["connected"])
        model = read_status(tmp_path / "state")["sites"]["feeder7"]["model"]["sha256"]
        for origin in (THURSDAY + 900, THURSDAY + 1800, THURSDAY + 5 * 3600):
            clock.set(origin + 2)
            wait_for(lambda at=origin: store.forecasts(model, at, at + 1), "a forecast with no broker")

        agent.process.send_signal(signal.SIGSTOP)  # so that the subscriber is first
        heard = broker.start().client()
        agent.process.send_signal(signal.SIGCONT)
        heard.wait_for("/forecast")
        heard.publish("meter", "400")
        heard.wait_for("/status", lambda status: status["counters"]["messages"] == 1)
    assert [message["start"] for message in heard.on("/forecast")] == [utc_text(origin)]
    assert agent.log.count("cannot reach") == 1


def test_kill_9_at_any_moment_loses_no_closed_interval_and_leaves_the_last_will(tmp_path, broker):
    config, heard, chance = write_config(tmp_path, broker.url), broker.client(), random.Random(0)
    store = read_config(config).store("feeder7")
    for start in range(THURSDAY, THURSDAY + 4 * DAY, DAY):
        heard.messages.clear()
        with AgentProcess(config) as agent:
            agent.process.send_signal(signal.SIGSTOP)  # so that the kill finds it busy with a backlog
            send_readings(heard, start, 96)
            agent.process.send_signal(signal.SIGCONT)
            heard.wait_for("/interval")
            time.sleep(chance.uniform(0, 0.1))
            agent.stop(signal.SIGKILL)
        will = heard.wait_for("/status", lambda status: status["state"] == "offline")
        check_message("status", will)
        announced = [message["load"] for message in heard.on("/interval")]
        store.check()
        np.testing.assert_array_equal(
            store.read(start, start + 900 * len(announced), GRID)["load"], announced
        )
        assert "damaged" not in agent.log


def test_one_sites_trouble_never_touches_anothers_and_does_not_flood_the_log(tmp_path, broker):
    troubled = {"flooded": "model.onnx", "no_disk": "model.onnx", "no_model": "broken.onnx"}
    sites = SITE + "".join(OTHER_SITE.format(name=name, model=model) for name, model in troubled.items())
    config = write_config(tmp_path, broker.url, sites, top="max_messages_per_second = 2")
    (tmp_path / "broken.onnx").write_bytes(b"cut short")
    read_config(config).store("no_disk").path.mkdir(parents=True)
    clock, heard = SetClock(tmp_path, THURSDAY), broker.client()
    with AgentProcess(config, command=clock.command) as agent:
        deep = b"[" * 9999 + b"]" * 9999
        for payload in [b"1" * 2_000_000, deep, *[b"\x1b[2J\nERROR made up"] * 200]:
            heard.publish("flooded", payload)
        heard.publish("meter", "400")
        heard.wait_for("/status", lambda status: status["sites"]["feeder7"]["inputs"]["load"]["accepted"])
        clock.set(THURSDAY + 902)
        assert heard.wait_for("feeder7/interval")["load"] == 400
        heard.wait_for("no_disk/forecast")
        assert edge_agent("status", "-c", config).returncode == 1
    status = heard.wait_for("/status", lambda status: status["state"] == "offline")
    check_message("status", status)
    dropped = status["sites"]["flooded"]["inputs"]["load"]["dropped"]
    assert (dropped.keys(), sum(dropped.values())) == (
        {"too_large", "too_deep", "not_a_number", "too_fast"},
        202,
    )
    assert "cut short or damaged" in status["sites"]["no_model"]["error"]
    assert "cannot use the history" in status["sites"]["no_disk"]["store"]["problem"]
    assert status["counters"]["internal_errors"] == 0
    assert agent.log.count("flooded: dropped") == 4
    assert "\x1b" not in agent.log and "\nERROR made up" not in agent.log


def test_an_agent_that_can_write_no_byte_still_forecasts_and_says_what_is_wrong(tmp_path, broker):
    heard, no_room = broker.client(), ("sh", "-c", 'ulimit -f 0; exec "$0" "$@"', EDGE_AGENT)
    with AgentProcess(write_config(tmp_path, broker.url), ready="", command=no_room):
        heard.wait_for("/status")
        send_readings(heard, THURSDAY, 98)
        last = heard.wait_for("/forecast", lambda message: message["start"] == utc_text(THURSDAY + DAY + 900))
        heard.wait_for("/status", lambda status: status["sites"]["feeder7"]["store"]["problem"])
    assert last["load"][0] == pytest.approx(toy_load(THURSDAY + 900), abs=0.006)


def test_systemd_hears_ready_and_the_watchdog_even_with_no_broker(tmp_path):
    address = f"feedercast-test-{os.getpid()}"
    broker = Mosquitto(tmp_path)  # never started
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(30)
        environment = {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "300000"}
        with AgentProcess(write_config(tmp_path, broker.url), "is serving", environment):
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
