"""The running agent with Eclipse Tahu's client and InfluxDB, through Mosquitto."""

import signal
from contextlib import ExitStack

import psutil
import pytest

from edge_agent.messages.fields import instant_of
from edge_agent.times import HOUR, utc_text
from tests.support.agent_process import AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.servers import fetch, fetch_json, influxdb
from tests.support.tahu_peer import TahuNode
from tests.support.toy_model import MONDAY, toy_load, toy_model_bytes

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

SPARKPLUG = """
[sparkplug]
group = "Forecasts"
node = "gateway12"
{more}
[sites.feeder7]
model = "model.onnx"
load = {{ sparkplug = "Grid/Sub4/Meter7", metric = "{metric}", unit = "kW" }}
limit = 50
"""
EDGE_NODE = "spBv1.0/Forecasts/{}/gateway12"


@pytest.fixture
def broker(tmp_path):
    (tmp_path / "model.onnx").write_bytes(toy_model_bytes(step_seconds=3600))
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def later(broker):
    """For a process that outlives the block in which it starts."""
    with ExitStack() as stack:
        yield stack


def sparkplug_config(folder, broker, more="", metric="Power/Total"):
    return write_config(folder, broker.url, SPARKPLUG.format(more=more, metric=metric))


def reading(hour):
    """A whole number, below zero half of the time, and when it was taken."""
    return round(toy_load(MONDAY + hour * HOUR) - 400), 1000 * (MONDAY + hour * HOUR)


def play(tahu, heard, hours):
    """Six messages an hour. Gives the JSON forecast from the last of the hours."""
    for hour in hours:
        value, time_ms = reading(hour)
        for tenth in range(6):
            tahu.report(value, time_ms + 600_000 * tenth, compress=(None, "DEFLATE", "GZIP")[hour % 3])
    return heard.wait_for("forecast", lambda one: one["start"] == utc_text(MONDAY + hour * HOUR))


def assert_tahu_decodes(tahu, verb, forecast):
    start = round(1000 * instant_of(forecast["start"]))
    metrics = wait_for(
        lambda: next((one for *_, one in tahu.heard(verb) if one["Forecast/Start"] == start), None)
    )
    table = metrics["Forecast/Load"]
    assert table["columns"] == ["time", "load", "q05", "q10", "q90", "q95"]
    assert [list(column) for column in zip(*table["rows"], strict=True)] == [
        list(range(start, start + 24_000 * HOUR, 1000 * HOUR)),
        forecast["load"],
        *forecast["quantiles"].values(),
    ]
    assert [metrics[f"Forecast/{name}"] for name in ("Next", "Peak", "PeakAt", "Quality")] == [
        forecast["load"][0],
        forecast["peak"]["load"],
        1000 * instant_of(forecast["peak"]["at"]),
        forecast["quality"],
    ]
    assert metrics["Alert/Level"] == "expected"


@pytest.mark.tahu
def test_tahu_feeds_the_agent_past_a_wrap_and_decodes_its_forecast_whoever_restarts(tmp_path, broker, later):
    config, heard = sparkplug_config(tmp_path, broker), broker.client()
    with TahuNode(broker.url, *reading(0)) as tahu:  # first, so that the agent has missed its birth
        with AgentProcess(config) as agent:
            wait_for(lambda: tahu.births == 2 and tahu.heard("DBIRTH"), "both births")
            assert_tahu_decodes(tahu, "DDATA", play(tahu, heard, range(1, 50)))
            assert tahu.births == 2  # so the wrap was not taken for a loss
            assert [seq for _, seq, _ in tahu.heard("NBIRTH", "DBIRTH", "DDATA")] == list(range(51))
            agent.stop(signal.SIGKILL)
        wait_for(lambda: tahu.heard("NDEATH"), "the agent's will")
        agent = later.enter_context(AgentProcess(config))
        wait_for(lambda: tahu.births == 3 and len(tahu.heard("NBIRTH")) == 2, "both births again")
        forecast = play(tahu, heard, range(50, 53))
        lives = [(verb, metrics["bdSeq"]) for verb, _, metrics in tahu.heard("NBIRTH", "NDEATH")]
        assert lives == [("NBIRTH", 0), ("NDEATH", 0), ("NBIRTH", 1)]

    value, time_ms = reading(52)
    with TahuNode(broker.url, value, time_ms + 3_300_000, alias=6) as tahu:  # now 7 is the breaker
        tahu.command_rebirth(EDGE_NODE.format("NCMD"))
        assert_tahu_decodes(tahu, "DBIRTH", forecast)
        assert_tahu_decodes(tahu, "DDATA", play(tahu, heard, range(53, 56)))
        assert tahu.births == 1
        agent.stop()
        assert wait_for(lambda: tahu.heard("NDEATH")[1:]) == [("NDEATH", None, {"bdSeq": 1})]  # and its will
    measured = [None if hour == 49 else reading(hour)[0] for hour in range(55)]  # 49 was open at the kill
    assert [one["load"] for one in heard.on("interval")] == measured


@pytest.mark.tahu
def test_check_lists_the_metrics_that_a_node_offers(tmp_path, broker):
    config = sparkplug_config(tmp_path, broker, metric="Power/total")
    with TahuNode(broker.url, *reading(0)):
        result = edge_agent("check", "-c", config, "--listen", "--seconds", "2")
    assert result.returncode == 1
    assert 'sparkplug = "Grid/Sub4/Meter7" offers:' in result.stdout
    assert f'metric = "Power/Total" Int32 {reading(0)[0]}, alias 7' in " ".join(result.stdout.split())
    assert 'Did you mean "Power/Total"?' in result.stdout


def test_the_edge_node_follows_its_primary_host(tmp_path, broker):
    heard = broker.client(EDGE_NODE.format("+"))

    def tell(online, timestamp, *expected):
        heard.publish("spBv1.0/STATE/scada", {"online": online, "timestamp": timestamp}, retain=True)
        wanted = [(EDGE_NODE.format(verb), int(verb == "NDEATH")) for verb in expected]
        wait_for(lambda: [(one.topic, one.qos) for one in heard.messages] == wanted, str(expected))

    tell(False, 1)
    with AgentProcess(sparkplug_config(tmp_path, broker, 'primary_host = "scada"')) as agent:
        agent.wait_for_log("waiting for the primary host scada")
        assert not heard.messages
        tell(True, 2, "NBIRTH")
        tell(False, 2, "NBIRTH", "NDEATH", "NDEATH")  # its own, and the will that it asks for
        tell(True, 3, "NBIRTH", "NDEATH", "NDEATH", "NBIRTH")


def forecast_of_a_day(heard):
    for hour in range(27):
        heard.publish(
            "meter", {"timestamp": MONDAY + hour * HOUR, "value": float(toy_load(MONDAY + hour * HOUR))}
        )
    return heard.wait_for("forecast", lambda one: one["start"] == utc_text(MONDAY + 26 * HOUR))


@pytest.mark.databases
def test_influxdb_takes_the_rows_and_returns_the_newest_forecast_at_its_times(tmp_path, broker):
    heard, rows = broker.client(), broker.client("feedercast/feeder7/rows")
    with AgentProcess(write_config(tmp_path, broker.url, top='clock = "readings"\nrows = "influx"')):
        forecast = forecast_of_a_day(heard)
        wait_for(lambda: len(rows.messages) == 26, "the rows of each forecast")
    with influxdb(tmp_path) as url:
        fetch(f"{url}/query", b"", q="CREATE DATABASE grid")
        for message in rows.messages:
            fetch(f"{url}/write", message.payload, db="grid")
        query = (
            "SELECT load, q05, q10, q90, q95, lead_seconds, quality FROM feedercast_forecast "
            f"WHERE site = 'feeder7' AND time >= '{forecast['start']}'"
        )
        values = fetch_json(f"{url}/query", db="grid", q=query)["results"][0]["series"][0]["values"]
    assert [list(column) for column in zip(*values, strict=True)] == [
        [utc_text(MONDAY + hour * HOUR) for hour in range(26, 50)],
        forecast["load"],
        *forecast["quantiles"].values(),
        list(range(0, 24 * HOUR, HOUR)),
        [forecast["quality"]] * 24,
    ]
    late = broker.client("feedercast/feeder7/rows", "feedercast/feeder7/forecast")
    assert late.wait_for("forecast") and not late.on("rows")


def test_a_plain_agent_takes_its_broker_from_the_environment_and_has_no_protobuf_or_port(tmp_path, broker):
    heard = broker.client()
    environment = {"FEEDERCAST_BROKER_URL": broker.url, "PYTHONPROFILEIMPORTTIME": "1"}
    with AgentProcess(write_config(tmp_path), environment=environment) as agent:
        forecast_of_a_day(heard)
        connections = psutil.Process(agent.process.pid).net_connections()
        assert [(one.status, one.raddr.port) for one in connections] == [("ESTABLISHED", broker.port)]
    assert "edge_agent.service.agent" in agent.log
    assert not [word for word in ("protobuf", "sparkplug.codec") if word in agent.log]
    assert not heard.on("rows")
