"""Nothing that the config promises fails in silence. The agent runs on a simulated broker and clock."""

import json
from unittest import mock

import pytest

from benchmarks.simulation import Simulation
from edge_agent.commands.status_text import is_healthy, status_lines
from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.site.schedule import DayAheadSchedule
from edge_agent.site.site import Site
from edge_agent.times import DAY, HOUR, utc_text
from edge_agent.updates.rollback import roll_back
from tests.support.agent_process import SITE, write_config
from tests.support.schemas import check_message
from tests.support.toy_model import MONDAY, UNTRAINED, toy_load, toy_model_bytes
from tests.support.updating import new_key, sha
from trainer.remote.signing import sign_model

FORECAST = "feedercast/feeder7/forecast"
SUM = SITE + '[sites.total]\nsum = ["feeder7"]\nschedule_at = "12:00"\n'


@pytest.fixture
def start(tmp_path):
    with Simulation(MONDAY + 10 * HOUR) as simulation:

        def start(sites=SITE, top="", broker="", **card):
            (tmp_path / "model.onnx").write_bytes(toy_model_bytes(**card))
            simulation.start(read_config(write_config(tmp_path, sites=sites, top=top, broker=broker)))
            run(simulation, 10, every=5)
            return simulation

        yield start


def run(simulation, seconds, every=30, meter=True):
    for _ in range(seconds // every):
        if meter:
            simulation.broker.deliver("meter", str(toy_load(simulation.now)).encode())
        simulation.advance(every)


def told(simulation):
    """The problems as `edge-agent status` prints them. It exits 1 if and only if there are any."""
    status = simulation.status()
    check_message("status", status)
    lines = [line for line in status_lines(status, running=True) if "PROBLEM" in line]
    assert is_healthy(status) == (not lines)
    return "\n".join(lines)


def test_a_sound_agent_reports_nothing_from_its_start_and_over_its_schedule(start, caplog):
    simulation = start(SUM + "limit = 900", horizon_hours=48)
    for _ in range(18):
        run(simulation, 300, every=60)
        assert told(simulation) == ""
    assert "feedercast/total/schedule" in simulation.broker.retained
    assert "ERROR" not in caplog.text


@pytest.mark.slow
def test_every_message_of_40_sites_gets_past_a_quota_of_100_a_second(start):
    sites = "".join(SITE.replace("feeder7", f"site{number}") + "limit = 900\n" for number in range(40))
    simulation = start(sites, broker='protocol = "3.1.1"', weather={}, window_days=1)
    simulation.broker.publishes_per_second, simulation.broker.retained = 100, {}
    simulation.advance(895)
    run(simulation, 90, every=1, meter=False)
    assert len([topic for topic in simulation.broker.retained if "/site" in topic]) == 160
    assert (simulation.agent.link.connections, told(simulation)) == (2, "")


@pytest.mark.parametrize(
    ("answer", "cure"),
    [(None, "max_publishes_per_second"), (0x97, "max_publishes_per_second"), (0x87, "ACL")],
)
def test_a_forecast_that_the_broker_drops_or_refuses_is_reported_and_sent_again(start, caplog, answer, cure):
    simulation = start()
    simulation.broker.refusals[FORECAST] = answer
    run(simulation, 870)
    run(simulation, 90, every=5)
    assert FORECAST in told(simulation) and cure in told(simulation) and cure in caplog.text
    simulation.broker.refusals.clear()
    run(simulation, 400, every=10)
    assert json.loads(simulation.broker.retained[FORECAST])["start"] == utc_text(MONDAY + 10 * HOUR + 900)
    assert told(simulation) == ""


def test_topics_that_the_broker_never_answers_do_not_hold_up_the_others(start):
    sites = "".join(SITE.replace("feeder7", f"site{number}") for number in range(5))
    simulation = start(sites, broker='protocol = "3.1.1"', weather={}, window_days=1)
    simulation.broker.refusals = {f"feedercast/site{number}/#": None for number in range(4)}
    simulation.broker.retained = {}
    simulation.advance(895)
    run(simulation, 120, every=5, meter=False)
    assert "feedercast/site4/forecast" in simulation.broker.retained
    assert "feedercast/site0/" in told(simulation)


def test_every_connection_is_in_the_status_under_the_id_that_the_config_gives(start, caplog):
    simulation = start(SITE + '[sparkplug]\ngroup = "G"\nnode = "N"', broker='client_id = "thing7"')
    assert simulation.status()["broker"]["links"] == [
        {"client_id": "thing7", "connected": True},
        {"client_id": "thing7-sparkplug", "connected": True},
    ]
    simulation.broker.refused_ids.add("thing7-sparkplug")
    simulation.broker.cut()
    run(simulation, 30, every=5)
    assert simulation.status()["broker"]["connected"]
    assert "connection thing7-sparkplug" in told(simulation) and "refused the login" in told(simulation)
    assert "as thing7-sparkplug: the broker refused" in caplog.text


def test_a_forecast_that_fails_is_reported_and_tried_again_within_its_interval(start):
    simulation = start()
    with mock.patch.object(Site, "_forecast", side_effect=ZeroDivisionError):
        run(simulation, 1080)
    assert "forecast, since" in told(simulation) and "internal error" in told(simulation)
    run(simulation, 150)
    assert json.loads(simulation.broker.retained[FORECAST])["start"] == utc_text(MONDAY + 10 * HOUR + 900)
    assert "forecast, since" not in told(simulation)


def test_a_schedule_that_is_not_issued_is_reported_whatever_the_cause(start):
    simulation = start(SUM, horizon_hours=48)
    with mock.patch.object(DayAheadSchedule, "_update", return_value=None):
        run(simulation, HOUR, every=120)
    assert "none has been issued for 2024-03-05" in told(simulation)
    run(simulation, 960, every=120)
    assert told(simulation) == ""


def test_a_sum_that_waits_for_a_feeder_names_it_until_that_has_a_reading(start):
    simulation = start(SUM.replace('schedule_at = "12:00"', ""), **UNTRAINED)
    run(simulation, 150, meter=False)
    assert "the sum waits for feeder7" in told(simulation)
    run(simulation, 900)
    assert told(simulation) == ""


@pytest.mark.parametrize(
    ("load", "payload", "words"),
    [
        ('{ topic = "meter", unit = "kW", max_age = "10s" }', b"400", "max_age"),
        (
            '[{ topic = "meter", unit = "kW" }, { topic = "other", unit = "kW" }]',
            b"400",
            "on other is silent",
        ),
        ('{ topic = "meter", unit = "kW" }', b"off", "all from meter are dropped"),
    ],
)
def test_readings_that_arrive_and_are_never_stored_are_reported(start, load, payload, words):
    simulation = start(SITE.replace('{ topic = "meter", unit = "kW" }', load))
    for _ in range(16):
        simulation.broker.deliver("meter", payload)
        simulation.advance(300)
    assert words in told(simulation)


def test_a_clock_that_is_behind_the_history_is_reported(start):
    simulation = start()
    run(simulation, 1800, every=60)
    simulation.clock_error = -DAY
    run(simulation, 60)
    assert "Set the clock" in told(simulation)


def test_a_model_or_a_rollback_that_would_stop_a_sum_is_refused_and_one_that_repairs_it_is_taken(
    start, tmp_path
):
    key, long, short = new_key(tmp_path), toy_model_bytes(horizon_hours=48), toy_model_bytes(gain=1.01)
    simulation = start(SUM, top='trusted_keys = ["planning.pub"]')
    assert "error" in simulation.status()["sites"]["total"]
    for model in (long, short):
        simulation.broker.deliver("feedercast/feeder7/model", sign_model(model, "feeder7", key))
        run(simulation, 10, every=5)
    site, total = simulation.status()["sites"].values()
    assert (site["model"]["sha256"], total["forecasts"]) == (sha(long), 1)
    assert "it would stop a sum: site total" in site["updates"]["last_refusal"]["message"]
    with pytest.raises(InputError, match="it would stop a sum"):
        roll_back(simulation.agent.config, "feeder7", None, to_file=False)
