import json
import os
import pty
import select
import signal
import subprocess

import pytest

from edge_agent.payloads.payload import Message
from edge_agent.site.site import Site
from edge_agent.times import HOUR, utc_text
from tests.support.broker import Mosquitto, wait_for
from tests.support.gateway import INPUTS, THURSDAY, site_settings
from tests.support.places import TRAINER
from tests.support.site_messages import alert_of, peaking, watching
from tests.support.toy_model import toy_model
from tests.support.trainer_cli import trainer
from tests.support.updating import reading
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_table import fleet_rows, fleet_text

NOW = THURSDAY


def messages_of(name, settings="", at=THURSDAY):
    """What a real site publishes at its first forecast, by topic."""
    site = Site(name, site_settings(INPUTS + settings), toy_model(), "readings")
    said = [one for n in range(2) for one in site.receive(Message("meter", reading(n).encode()), at)]
    return {one.topic: one.message for one in said}


def status_of(agent, *sites, state="online", at=NOW):
    status = {
        "agent": agent,
        "state": state,
        "issued_at": utc_text(at),
        "sites": {name: {} for name in sites},
    }
    return {f"feedercast/agents/{agent}/status": status}


def fleet_of(*groups):
    fleet = FleetState()
    for topic, message in (item for group in groups for item in group.items()):
        fleet.receive(Message(topic, json.dumps(message).encode(), retained=True), NOW)
    return fleet


def test_sites_that_need_a_person_come_first():
    fleet = fleet_of(
        status_of("gw", "calm", "hot"),
        status_of("gone", "dark", "calm", state="offline"),
        messages_of("calm", "limit = 900"),
        messages_of("hot", "limit = 100"),
    )
    rows = [(row["site"], row["state"], row["alert"]) for row in fleet_rows(fleet, NOW)]
    assert rows == [("dark", "offline", None), ("hot", "online", "expected"), ("calm", "online", "none")]
    assert fleet_text(fleet_rows(fleet, NOW), 1).endswith("online: 2; alerts: 1; to retrain: 0; 2 not shown")


def test_a_row_shows_the_peak_of_24_hours_with_its_day_the_error_and_the_advice():
    messages = messages_of("a")
    load = [400.0] * 192  # two days, of which the second has the higher peak
    load[71], load[136] = 588.5, 700.0
    messages["feedercast/a/forecast"] |= {"start": "2024-03-07T00:00:00Z", "load": load, "quantiles": {}}
    messages["feedercast/a/accuracy"]["retrain_advised"] = True
    messages["feedercast/a/accuracy"]["leads"]["24h"] |= {"nmae": 7.26, "naive_nmae": 6.5}
    line = fleet_text(fleet_rows(fleet_of(status_of("gw", "a"), messages), NOW)).splitlines()[1]
    assert " ".join(line.split()).startswith(
        "a online fallback 588.5 kW Thu 07 17:45 - 7.3 % 6.5 % advised toy"
    )


def test_a_site_that_is_nearest_to_its_export_limit_shows_the_exports_peak():
    said = {"forecast": peaking(-403, level=132), "alert": alert_of(export=watching(350, 403, now=132))}
    fleet = fleet_of({f"feedercast/a/{kind}": message for kind, message in said.items()})
    assert "-403 kW Mon 01 17:00" in fleet_text(fleet_rows(fleet, NOW))


@pytest.mark.parametrize(("seconds_later", "shown"), [(60, "new"), (-60, "toy")])
def test_the_model_is_that_of_the_status_or_the_forecast_whichever_is_newer(seconds_later, shown):
    status = status_of("gw", "a", at=NOW + seconds_later)
    status["feedercast/agents/gw/status"]["sites"]["a"]["model"] = {"name": "new", "sha256": 64 * "b"}
    assert fleet_rows(fleet_of(messages_of("a"), status), NOW + 60)[0]["model"]["name"] == shown


def test_old_retained_messages_do_not_pass_for_current_ones():
    limit_removed = (messages_of("a", "limit = 100", at=THURSDAY - 900), messages_of("a"))
    fleet = fleet_of(status_of("gw", "a"), *limit_removed)
    assert fleet_rows(fleet, NOW)[0]["alert"] is None
    line = fleet_text(fleet_rows(fleet, NOW + HOUR)).splitlines()[1]
    assert line.split()[:4] == ["a", "silent", "stale", "-"]


def test_junk_and_control_characters_from_the_broker_do_no_harm():
    messages = messages_of("a")
    messages["feedercast/a/forecast"] |= {
        "quality": "\x1b[2J",
        "start": "0001-01-01T00:00:00+10:00",
    }
    junk = {"feedercast/b/forecast": [1], "feedercast/agents/x/status": {"sites": 5}, "feedercast": 1}
    text = fleet_text(fleet_rows(fleet_of(messages, junk, status_of("gw", "\x1b]0;x\n")), NOW))
    assert "Sites: 2" in text
    assert all(line.isprintable() for line in text.split("\n"))


@pytest.mark.slow
@pytest.mark.mosquitto
def test_more_retained_messages_than_the_broker_queues_are_all_shown(tmp_path):
    names = [f"site{number}" for number in range(600)]
    with Mosquitto(tmp_path) as broker:
        client = broker.client("nothing")
        for topic, message in (messages_of("NAME", "limit = 100") | status_of("NAME", "NAME")).items():
            for name in names:
                client.publish(topic.replace("NAME", name), json.dumps(message).replace("NAME", name), True)
        rows = json.loads(trainer("watch", "--broker", broker.url, "--json").out)
    assert {(row["alert"], row["quality"], row["retrain_advised"]) for row in rows} == {
        ("expected", "fallback", False)
    }
    assert sorted(row["agent"] for row in rows) == sorted(names)


@pytest.mark.slow
@pytest.mark.mosquitto
def test_on_a_terminal_the_table_follows_the_broker_until_ctrl_c(tmp_path):
    ours, theirs = pty.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text in screen

    with Mosquitto(tmp_path) as broker:
        environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
        # A shell's background job ignores SIGINT and hands that on, but a handler is reset in a child.
        inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = subprocess.Popen([TRAINER, "watch", "--broker", broker.url], stdout=theirs, env=environment)
        signal.signal(signal.SIGINT, inherited)
        try:
            wait_for(lambda: shows(b"No sites"), lambda: screen)
            broker.client().publish(*status_of("gw", "[bold]feeder7").popitem())
            wait_for(lambda: shows(b"[bold]feeder7"), lambda: screen)
            broker.stop()
            wait_for(lambda: shows(b"OUT OF DATE"), lambda: screen)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
