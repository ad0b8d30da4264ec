"""The whole agent under a broker's limits, beside a namesake, behind a bridge, and with a changed config."""

import json

import pytest

from benchmarks.relay import Relay
from edge_agent.messages.fields import instant_of
from edge_agent.mqtt import bridges
from edge_agent.service import status_sender
from edge_agent.times import HOUR
from tests.support.agent_in_process import AgentThread
from tests.support.agent_process import SITE, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.schemas import check_message
from tests.support.toy_model import MONDAY, toy_model_bytes, toy_series
from tests.support.trainer_cli import trainer
from tests.support.updating import reading, store_history

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def many_sites(count):
    return "".join(SITE.replace("feeder7", f"site{number}") + "limit = 900\n" for number in range(count))


def close_an_interval(client):
    for number in range(2):
        client.publish("meter", reading(number))


def retained_topics(broker):
    broker.client("nothing").publish("last", "1", retain=True)
    late = broker.client("feedercast/#", "last")
    late.wait_for("last")
    return {one.topic.removeprefix("feedercast/") for one in late.messages[:-1]}


def test_a_forecast_and_its_alert_say_when_their_successors_are_overdue(tmp_path, broker):
    heard = broker.client()
    with AgentThread(write_config(tmp_path, broker.url, SITE + "limit = 900")):
        close_an_interval(heard)
        heard.wait_for("/forecast")
    for kind in ("forecast", "alert"):
        (message,) = heard.on(f"/{kind}")
        assert instant_of(message["valid_until"]) - instant_of(message["issued_at"]) == 900 + 120
    late = broker.client("feedercast/+/forecast", mqtt5=True)
    assert 900 < wait_for(lambda: late.messages)[0].properties.MessageExpiryInterval <= 900 + 121


def test_a_replay_of_old_readings_gets_its_schedule_though_that_day_is_long_past(tmp_path, broker):
    (tmp_path / "model.onnx").write_bytes(toy_model_bytes(horizon_hours=48))
    heard = broker.client()
    with AgentThread(write_config(tmp_path, broker.url, SITE + 'schedule_at = "12:00"')):
        for at in (MONDAY + 11 * HOUR - 900, MONDAY + 11 * HOUR):  # up to noon in Berlin
            heard.publish("meter", {"timestamp": at, "value": 400})
        heard.wait_for("/forecast")
    assert [(one["date"], one["late"]) for one in heard.on("/schedule")] == [("2024-03-05", False)]
    assert "feeder7/schedule" in retained_topics(broker)


def test_a_status_that_does_not_fit_is_split_and_watch_puts_it_together_with_no_wildcard(tmp_path):
    limits = ("max_packet_size 8192", "max_inflight_messages 1")
    with Mosquitto(tmp_path, *limits) as broker, Relay(broker.port, retains_for_wildcards=False) as relay:
        heard = broker.client()
        with AgentThread(write_config(tmp_path, relay.url, many_sites(20))) as agent:
            close_an_interval(heard)
            wait_for(lambda: len(heard.on("/forecast")) == 20)
            status = heard.wait_for("/status")
            rows = json.loads(trainer("watch", "--broker", relay.url, "--agent", "gw", "--json").out)
            assert (agent.link.connections, agent.link.unsent, relay.most_in_flight) == (1, 0, 1)
        check_message("status", status)
        check_message("status-part", heard.on(f"/status/{status['parts']}")[0])
        assert [(row["state"], row["alert"]) for row in rows] == [("online", "none")] * 20

        with AgentThread(write_config(tmp_path, broker.url, many_sites(1))):
            pass
        kinds = ("forecast", "interval", "accuracy", "alert")
        assert retained_topics(broker) == {"agents/gw/status", *(f"site0/{kind}" for kind in kinds)}


def test_a_limit_that_the_broker_does_not_state_is_found_out_and_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(status_sender, "_FIRST_ROUND_SECONDS", 0)
    with Mosquitto(tmp_path, "max_packet_size 17000") as broker:
        heard = broker.client()
        with AgentThread(write_config(tmp_path, broker.url, many_sites(35), broker='protocol = "3.1.1"')):
            heard.wait_for("/status", lambda status: status.get("parts"))
    assert "hangs up on a message as large as that on feedercast/agents/gw/status" in caplog.text


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_rows_that_are_too_large_for_the_broker_are_named_and_stop_nothing_else(tmp_path, caplog, protocol):
    limit = "message_size_limit" if protocol == "5" else "max_packet_size"
    with Mosquitto(tmp_path, f"{limit} 8192") as broker:
        top, heard = 'clock = "readings"\nrows = "influx"', broker.client()
        with AgentThread(
            write_config(tmp_path, broker.url, top=top, broker=f'protocol = "{protocol}"')
        ) as agent:
            close_an_interval(heard)
            wait_for(
                lambda: "feedercast/feeder7/rows" in [one["subject"] for one in agent.status()["problems"]]
            )
            connections = wait_for(lambda: agent.link.connected and agent.link.connections)
            heard.publish("meter", reading(2))
            heard.wait_for("/forecast", lambda one: instant_of(one["start"]) == MONDAY + 1800)
            assert agent.link.connections == connections
    assert "same id" not in caplog.text


def test_with_many_sites_on_a_slow_line_forecasts_and_alerts_go_first(tmp_path, broker):
    with Relay(broker.port) as relay, AgentThread(write_config(tmp_path, relay.url, many_sites(12))):
        heard = broker.client()
        heard.wait_for("/status")
        relay.up.clear()
        relay.bits_per_second = 400_000
        close_an_interval(heard)
        wait_for(lambda: len(heard.on("/accuracy")) == 12)
    kinds = [one.topic.rpartition("/")[2] for one in relay.up if one.topic]
    assert kinds[:24] == ["alert", "forecast"] * 12


def test_pages_of_history_fit_small_packets(tmp_path):
    with Mosquitto(tmp_path, "max_packet_size 8192") as broker:
        config = write_config(tmp_path, broker.url)
        store_history(config, toy_series(days=10))
        with AgentThread(config):
            assert (
                trainer("pull", "--site", "feeder7", "--broker", broker.url, "-o", tmp_path / "a.csv").status
                == 0
            )
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 10 * 96


def test_the_history_service_can_be_turned_off_and_pull_says_so(tmp_path, broker):
    config, heard = write_config(tmp_path, broker.url, top="serve_history = false"), broker.client()
    store_history(config, toy_series(days=1))
    with AgentThread(config):
        heard.wait_for("/status")
        pull = trainer(
            "pull", "--site", "feeder7", "--broker", broker.url, "-o", tmp_path / "a.csv", "--wait", "1"
        )
    assert (pull.status, heard.on("/reply")) == (3, [])
    assert "serve_history = false" in pull.out + pull.err


@pytest.mark.parametrize("has_list", [True, False], ids=["this version", "after an upgrade from 0.1.0"])
def test_what_a_changed_config_no_longer_produces_is_cleared(tmp_path, broker, has_list):
    heard = broker.client()
    heard.publish("feedercast/elsewhere/alert", "1", retain=True)
    with AgentThread(write_config(tmp_path, broker.url, many_sites(2))):
        close_an_interval(heard)
        heard.wait_for("site1/forecast")
    if not has_list:
        (tmp_path / "state/retained.json").unlink()
    config = write_config(tmp_path, broker.url, SITE.replace("feeder7", "site0"))
    config.write_text(config.read_text().replace('id = "gw"', 'id = "renamed"'))
    with AgentThread(config):
        wait_for(lambda: "site1" not in (tmp_path / "state/retained.json").read_text())
    kept = {"site0/forecast", "site0/interval", "site0/accuracy", "agents/renamed/status", "elsewhere/alert"}
    assert retained_topics(broker) == kept


@pytest.mark.parametrize(
    ("other", "protocol"), [("feeder7", "auto"), ("feeder8", "auto"), ("feeder7", "3.1.1")]
)
def test_two_agents_with_one_id_are_told_so(tmp_path, broker, caplog, other, protocol):
    (tmp_path / "other").mkdir()
    login = f'protocol = "{protocol}"'
    first = write_config(tmp_path, broker.url, broker=login)
    second = write_config(tmp_path / "other", broker.url, SITE.replace("feeder7", other), broker=login)
    with AgentThread(first), AgentThread(second):
        wait_for(lambda: "Give each agent its own id" in caplog.text)


def test_a_restart_and_lost_connections_are_not_taken_for_a_namesake(tmp_path, broker):
    with Relay(broker.port) as relay:
        config, heard = write_config(tmp_path, relay.url), broker.client()
        for _ in range(2):
            with AgentThread(config) as agent:
                for count in (2, 3):
                    relay.cut()
                    wait_for(lambda count=count, agent=agent: agent.link.connections == count)
    assert {one["broker"]["warning"] for one in heard.on("/status") if "broker" in one} == {None}


def test_an_old_value_that_a_bridge_brings_is_not_taken_for_a_live_one(tmp_path, monkeypatch):
    monkeypatch.setattr(bridges, "_REPLAY_SECONDS", 30)
    far = Mosquitto(tmp_path)
    with far, Relay(far.port, hang_ups=99) as line:
        meter = far.client("nothing")
        meter.publish("meter", "111", retain=True)
        bridge = ("connection far", f"address {line.url[7:]}", "topic meter in 1", "restart_timeout 1")
        with (
            Mosquitto(tmp_path, *bridge) as near,
            AgentThread(write_config(tmp_path, near.url, top="")) as agent,
        ):
            (counters, _) = agent.sites["feeder7"].intake.all_counters
            line.hang_ups = 0
            wait_for(lambda: counters.refused or counters.accepted)
            assert (dict(counters.refused), counters.accepted) == ({"retained": 1}, 0)
            meter.publish("meter", "400")
            wait_for(lambda: counters.accepted)
