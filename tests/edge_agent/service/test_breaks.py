"""The whole agent, on a simulated broker, when the way from a Sparkplug node or to its host breaks."""

from unittest import mock

import pytest

from benchmarks.simulation import Simulation
from edge_agent.config.agent import read_config
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.sparkplug.codec import decode
from tests.support.agent_process import SITE, write_config
from tests.support.sparkplug_wire import DOUBLE, INT64, metric, payload
from tests.support.toy_model import MONDAY, toy_model_bytes

NODE = '[sites.feeder7]\nmodel = "model.onnx"\nload = { sparkplug = "G/N/D", metric = "P", unit = "kW" }\n'
ON_CHANGE = NODE.replace('sparkplug = "G/N/D", metric = "P"', 'topic = "meter", max_age = "6h"')
REGULAR = ON_CHANGE.replace(', max_age = "6h"', "")
BRIDGE = "$SYS/broker/connection/far/state"
BD_SEQ = metric("bdSeq", INT64, long=3)


@pytest.fixture
def start(tmp_path):
    with Simulation(MONDAY) as simulation:

        def start(sites):
            (tmp_path / "model.onnx").write_bytes(toy_model_bytes(window_days=1))
            simulation.sent = []
            simulation.broker.on_publish = lambda *message: simulation.sent.append(message)
            simulation.start(read_config(write_config(tmp_path, sites=sites, top="")))
            return simulation

        yield start


def be_born(simulation):
    load = metric("P", DOUBLE, double=400)
    simulation.broker.deliver("spBv1.0/G/NBIRTH/N", payload(BD_SEQ, at=simulation.now, seq=0))
    simulation.broker.deliver("spBv1.0/G/DBIRTH/N/D", payload(load, at=simulation.now, seq=1))
    simulation.broker.deliver("meter", b"400")


def next_load(simulation):
    for _ in range(30):
        simulation.advance(30)
    simulation.advance(3)
    history = simulation.agent.sites["feeder7"].history
    return history.before(simulation.now // 900 * 900, 900)["load"].tolist()[0]


@pytest.mark.parametrize("sites", [NODE, ON_CHANGE], ids=["sparkplug", "on change"])
def test_a_lost_bridge_ends_the_hold(start, sites):
    simulation = start(sites)
    be_born(simulation)
    assert next_load(simulation) == 400
    simulation.sent.clear()
    simulation.broker.deliver(BRIDGE, b"0")
    assert next_load(simulation) != 400
    assert ("spBv1.0/G/NCMD/N" in dict(simulation.sent)) == (sites == NODE)


@pytest.mark.parametrize(("sites", "holds"), [(NODE, False), (ON_CHANGE, False), (REGULAR, True)])
def test_a_connection_that_is_lost_for_a_moment_ends_the_hold_of_what_is_sent_on_change(start, sites, holds):
    simulation = start(sites)
    be_born(simulation)
    simulation.advance(1)
    simulation.broker.cut()
    assert (next_load(simulation) == 400, simulation.status()["broker"]["connected"]) == (holds, True)


def test_what_a_bridge_brings_on_its_return_is_read_and_not_taken_for_retained(start):
    simulation = start(NODE)
    simulation.broker.deliver(BRIDGE, b"1")
    be_born(simulation)
    assert next_load(simulation) == 400
    simulation.broker.deliver(BRIDGE, b"1")
    be_born(simulation)
    simulation.broker.deliver("spBv1.0/G/NDEATH/N", payload(BD_SEQ))
    assert next_load(simulation) != 400
    assert "NDEATH" in simulation.status()["sites"]["feeder7"]["inputs"]["load"]["last_drop"]


def test_a_node_that_answers_no_request_for_a_rebirth_is_a_problem_in_the_status(start):
    simulation = start(NODE)
    next_load(simulation)
    assert "Sparkplug G/N" in str(simulation.status()["problems"])


def test_an_edge_nodes_connection_that_is_lost_before_its_birth_has_used_its_bd_seq(start):
    with mock.patch.object(BrokerLink, "_finish_connecting"):
        simulation = start(SITE + '[sparkplug]\ngroup = "F"\nnode = "N"\n')
        simulation.broker.cut()
    for _ in range(4):
        simulation.advance(1)
    assert decode(dict(simulation.sent)["spBv1.0/F/NBIRTH/N"]).value_of("bdSeq") == 1
