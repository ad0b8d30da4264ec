"""Schedules, sums and switching from the real agent through a real Mosquitto, and the month's retraining."""

import csv
import json
import signal
from datetime import datetime

import pytest

from edge_agent.canonical_csv import canonical_text, read_canonical
from edge_agent.config.agent import read_config
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, HOUR, find_zone, utc_text
from tests.support.agent_process import AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto
from tests.support.schemas import check_message
from tests.support.set_clock import SetClock
from tests.support.toy_model import MONDAY, toy_load, toy_model_bytes, toy_series
from tests.support.trainer_cli import trainer

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

BERLIN = find_zone("Europe/Berlin")
SITES = """
[defaults]
model = "model.onnx"
load = { topic = "meters/{site}", unit = "kW" }
switching = { topic = "plans/{site}" }
schedule_at = "12:00"
limit = 600
[sites.a]
[sites.b]
[sites.total]
sum = ["a", "b"]
"""


def configured(folder, broker, history, top=""):
    (folder / "model.onnx").write_bytes(toy_model_bytes(horizon_hours=48))
    path = write_config(folder, broker.url, SITES, top)
    for name in "ab":
        read_config(path).store(name).backfill(history, Grid(900, 0, "kW"))
    return path


@pytest.mark.parametrize(("eve", "day", "hours"), [("03-30", "03-31", 23), ("10-26", "10-27", 25)])
def test_schedules_fit_days_of_23_and_25_hours_and_are_the_same_after_a_kill(tmp_path, eve, day, hours):
    noon, midnight = (
        int(datetime.fromisoformat(f"2024-{text}").replace(tzinfo=BERLIN).timestamp())
        for text in (f"{eve} 12:00", day)
    )
    clock = SetClock(tmp_path, noon + 3)
    transfer = {"from": utc_text(midnight), "until": None, "change": 25.0}
    with Mosquitto(tmp_path) as broker:
        config = configured(tmp_path, broker, toy_series(3, start=noon - 3 * DAY))
        heard = broker.client()
        heard.publish("plans/a", [transfer], retain=True)
        with AgentProcess(config, command=clock.command) as agent:
            agent.wait_for_log("a new switching list")
            clock.set(noon + 10)
            first = {name: heard.wait_for(f"/{name}/schedule") for name in ("a", "b", "total")}
            agent.stop(signal.SIGKILL)

        broker.stop()  # and with it go the retained messages
        clock.set(noon + 3 * HOUR + 3)
        heard = broker.start().client()
        heard.publish("plans/a", "not a list", retain=True)
        with AgentProcess(config, command=clock.command) as agent:
            agent.wait_for_log("refused the switching list")
            clock.set(noon + 3 * HOUR + 10)
            assert heard.wait_for("/total/forecast")["switching"] == [transfer | {"site": "a"}]
            assert {name: broker.client().wait_for(f"/{name}/schedule") for name in first} == first
            check_message("status", heard.wait_for("/status", lambda one: "sum" in one["sites"]["total"]))

    for schedule in first.values():
        check_message("schedule", schedule)
        assert (schedule["date"], schedule["start"]) == (f"2024-{day}", utc_text(midnight))
        assert (len(schedule["load"]), schedule["late"]) == (4 * hours, False)
    assert first["b"]["load"][0] == pytest.approx(toy_load(midnight - DAY), abs=0.01)
    assert first["total"]["load"] == pytest.approx([2 * load + 25 for load in first["b"]["load"]])

    said = edge_agent("history", "--forecasts", "--site", "total", "-c", config).stdout
    rows = list(csv.DictReader(said.splitlines()))
    assert [float(row["forecast"]) for row in rows if row["kind"] == "schedule"] == first["total"]["load"]
    forecasts = {(row["origin"][11:16], row["alert"]) for row in rows if row["kind"] == "forecast"}
    assert forecasts == {("12:00", "expected"), ("15:00", "expected")}


def test_a_fleet_pulls_each_sites_readings_before_it_trains(tmp_path):
    history = toy_series(63)
    old = canonical_text(history.between(MONDAY, MONDAY + 20 * DAY), BERLIN)
    (tmp_path / "a.csv").write_text(old)
    (models := tmp_path / "models").mkdir()
    for name in "ab":  # too recent to be challenged, which saves a fit
        trained_until = datetime.fromtimestamp(history.end - 3 * DAY, BERLIN)
        (models / f"{name}.onnx").write_bytes(toy_model_bytes(trained_until=trained_until))
    (tmp_path / "b.csv").write_text(export := old.replace(",", ";").replace("load", "P"))
    (tmp_path / "sites.toml").write_text(
        'timezone = "Europe/Berlin"\nunit = "kW"\nmodel = "ffnn"\nfile = "{site}.csv"\n'
        '[a]\n[b]\ncolumn = "load=P"\n[away]\n'
    )
    with Mosquitto(tmp_path) as broker:
        config = configured(tmp_path, broker, history, 'clock = "readings"')
        with AgentProcess(config):
            flags = ("--pull", "--broker", broker.url, "--wait", 5, "--jobs", 1, "--json")
            outcome = trainer("fleet", tmp_path / "sites.toml", "-o", models, "--against", models, *flags)
    a, b, away = json.loads(outcome.out)["sites"]
    for site in (a, b):
        assert (site["pulled"], site["outcome"]) == ("complete", "kept"), site["message"]
        assert "3.0 days of readings since" in site["message"]
    assert (outcome.status, away["pulled"]) == (1, "unanswered")
    assert read_canonical(tmp_path / "a.csv").end == history.end
    assert (tmp_path / "b.csv").read_text() == export

    total = edge_agent("history", "--site", "total", "-c", config).stdout.splitlines()
    assert float(total[1].split(",")[1]) == 2 * history["load"][0]


@pytest.mark.parametrize(
    ("eve", "day", "hours"), [("06-02", "06-03", 24), ("03-30", "03-31", 23), ("10-26", "10-27", 25)]
)
def test_the_morning_schedule_shows_tomorrows_overload_and_its_relief(tmp_path, eve, day, hours):
    eight, midnight, noon = (
        int(datetime.fromisoformat(f"2024-{text}").replace(tzinfo=BERLIN).timestamp())
        for text in (f"{eve} 08:00", day, f"{day} 12:00")
    )
    (tmp_path / "model.onnx").write_bytes(toy_model_bytes(horizon_hours=48))
    sites = SITES.partition("[sites.b]")[0].replace('"12:00"', '"08:00"\nrisk = 0.05')
    clock = SetClock(tmp_path, eight + 3)
    with Mosquitto(tmp_path) as broker:
        config = write_config(tmp_path, broker.url, sites, top="")
        read_config(config).store("a").backfill(toy_series(9, start=eight - 9 * DAY), Grid(900, 0, "kW"))
        heard = broker.client()
        heard.publish(
            "plans/a", [{"from": utc_text(noon), "until": utc_text(noon + HOUR), "change": 400}], retain=True
        )
        with AgentProcess(config, command=clock.command) as agent:
            agent.wait_for_log("a new switching list")
            clock.set(eight + 10)
            schedule, alert, headroom = (
                heard.wait_for(f"/a/{kind}") for kind in ("schedule", "alert", "headroom")
            )
            agent.stop(signal.SIGKILL)
        broker.stop()
        clock.set(eight + HOUR + 3)
        heard = broker.start().client()
        heard.publish("plans/a", [], retain=True)
        with AgentProcess(config, command=clock.command) as agent:
            agent.wait_for_log("a new switching list")
            clock.set(eight + HOUR + 10)
            assert heard.wait_for("/a/schedule") == schedule

    check_message("schedule", schedule)
    assert (alert["level"], schedule["alert"]["level"]) == ("none", "expected")
    assert alert["import"]["days"] == [schedule["alert"]["import"]]
    room, first, overload = (
        schedule["headroom"]["import"],
        (midnight - eight) // 900,
        (noon - midnight) // 900,
    )
    assert room == headroom["import"][first : first + 4 * hours]
    assert [number for number, one in enumerate(room) if one < 0] == [*range(overload, overload + 4)]
    assert -room[overload] == pytest.approx(toy_load(noon) + 400 - 600 + 40, abs=30)
    assert headroom["valid_until"] < utc_text(eight + 1200)
    said = csv.DictReader(edge_agent("history", "--forecasts", "-c", config).stdout.splitlines())
    assert [float(row["headroom"]) for row in said if row["kind"] == "schedule"] == room
