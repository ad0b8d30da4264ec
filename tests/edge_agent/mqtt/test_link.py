"""The link against a real Mosquitto, some of it through a relay with the habits of hosted brokers."""

import time
from unittest import mock

import pytest

from benchmarks.relay import Relay
from edge_agent.messages.publication import Priority
from edge_agent.mqtt import outbox
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.dialling import Will
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.pace import Pace
from tests.support.broker import Mosquitto, wait_for

pytestmark = pytest.mark.mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def until(link, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        link.poll(0.01)


def linked(url, topics=(), heard=None, will=None, **settings):
    on_message = print if heard is None else heard.append
    link = BrokerLink(BrokerSettings(url=url, **settings), "test", topics, on_message, will=will)
    until(link, lambda: link.connected and link.is_subscribed)
    return link


@pytest.mark.parametrize(("stated", "protocol", "most"), [(1, "5", 1), (3, "5", 3), (20, "3.1.1", 10)])
def test_no_more_is_in_flight_than_the_broker_allows(tmp_path, stated, protocol, most):
    with Mosquitto(tmp_path, f"max_inflight_messages {stated}") as broker, Relay(broker.port) as relay:
        heard, link = broker.client("a"), linked(relay.url, protocol=protocol)
        relay.bits_per_second = 50_000
        for number in range(30):
            link.publish("a", b"%d" % number)
        until(link, lambda: len(heard.messages) == 30)
    assert heard.on("a") == list(range(30))
    assert 1 <= relay.most_in_flight <= most


def test_a_message_over_the_brokers_limit_is_named_and_not_sent(tmp_path, caplog):
    with Mosquitto(tmp_path, "max_packet_size 4000") as broker:
        heard, link = broker.client("a"), linked(broker.url)
        room = link.largest_payload("a")
        assert link.publish("a", bytes(room + 1)) is None
        link.publish("a", bytes(room), lifetime_seconds=60)
        until(link, lambda: heard.messages)
    assert (room > 3950, link.connections, link.unsent) == (True, 1, 1)
    assert "a message on a was not sent" in caplog.text and "max_packet_size is 4,000" in caplog.text


def test_urgent_messages_overtake_and_a_retained_one_gives_way_to_its_successor(broker):
    heard, link = broker.client("#"), linked(broker.url)
    link.publish("page", b"0", priority=Priority.BULK)
    link.publish("status", b"1", newest_only=True)
    link.publish("forecast", b"2", priority=Priority.URGENT)
    link.publish("status", b"3", newest_only=True)
    link.close()
    wait_for(lambda: len(heard.messages) == 3)
    assert [(one.topic, one.payload) for one in heard.messages] == [
        ("forecast", b"2"),
        ("status", b"3"),
        ("page", b"0"),
    ]


def test_an_urgent_message_waits_behind_one_long_page_and_no_more(broker):
    with Relay(broker.port) as relay:
        link = linked(relay.url)
        for _ in range(5):
            link.publish("page", bytes(20_000), priority=Priority.BULK)
        relay.bits_per_second = 400_000
        link.poll(0)
        link.publish("forecast", b"1", priority=Priority.URGENT)
        until(link, lambda: any(one.topic == "forecast" for one in relay.up))
    assert [one.topic for one in relay.up if one.topic].index("forecast") <= 2


def test_a_line_that_cannot_keep_up_drops_the_least_urgent_and_counts_it(broker, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING_BYTES", 250)
    heard, link = broker.client("#"), linked(broker.url)
    for topic, priority in [
        ("forecast", Priority.URGENT),
        ("page", Priority.BULK),
        ("row", Priority.ROUTINE),
    ]:
        link.publish(topic, bytes(100), priority=priority)
    until(link, lambda: len(heard.messages) == 2)
    assert ([one.topic for one in heard.messages], link.unsent) == (["forecast", "row"], 1)


@pytest.mark.parametrize(
    ("quota", "settings"),
    [(7, {}), (7, {"protocol": "3.1.1"}), (None, {"max_subscriptions": 7})],
    ids=["refused", "refused with no reason", "given in the config"],
)
def test_subscriptions_go_eight_at_a_time_and_onto_further_connections(broker, quota, settings):
    topics, heard = [f"meter/{number}" for number in range(20)], []
    with Relay(broker.port, filters_per_packet=8, filters_per_connection=quota) as relay:
        link, meter = linked(relay.url, topics, heard, **settings), broker.client()
        for topic in topics:
            meter.publish(topic, "1")
        until(link, lambda: len(heard) == len(topics))
        assert (len(relay.versions), link.refused_filters) == (3, {})
        link.close()
    assert sorted(one.topic for one in heard) == sorted(topics)


@pytest.mark.slow
@pytest.mark.parametrize("hang_ups", [1, 2, 3])
def test_connections_that_close_unanswered_do_not_leave_it_on_3_1_1(broker, hang_ups):
    with Relay(broker.port, hang_ups=hang_ups) as relay:
        linked(relay.url)
        assert relay.versions[-1] == 5


@pytest.mark.slow
def test_a_broker_with_only_3_1_1_is_used_and_mqtt_5_is_taken_up_once_it_has_it(broker):
    with Relay(broker.port, has_mqtt5=False) as relay:
        link = BrokerLink(BrokerSettings.at(relay.url), "test", [], print)
        link.connect()
        assert relay.versions[-1] == 4
        relay.has_mqtt5 = True
        relay.cut()
        until(link, lambda: link.connections == 2)
        assert relay.versions[-1] == 5


def test_a_broker_with_neither_retaining_nor_qos_1_still_gets_the_messages(tmp_path):
    with Mosquitto(tmp_path, "retain_available false", "max_qos 0") as broker:
        heard, link = broker.client("a"), linked(broker.url, will=Will("will", b"0"))
        link.publish("a", b"1", retain=True)
        until(link, lambda: heard.messages)
        assert link.connections == 1


def test_the_will_is_asked_for_at_each_connection_and_sent_as_given(broker):
    numbers, heard = iter(range(9)), broker.client("will")
    with Relay(broker.port) as relay:
        link = linked(relay.url, will=lambda: Will("will", b"%d" % next(numbers), qos=0, retain=False))
        for connections in (2, 3):
            relay.cut()
            until(link, lambda count=connections: link.connections == count)
        link.close()
    wait_for(lambda: len(heard.messages) >= 2)
    assert [(one.payload, one.qos) for one in heard.messages[:2]] == [(b"0", 0), (b"1", 0)]


@pytest.mark.slow
def test_a_retained_message_with_a_lifetime_leaves_the_broker(broker):
    link = linked(broker.url)
    link.publish("a/brief", b"1", retain=True, lifetime_seconds=1)
    link.publish("a/spent", b"2", retain=True, lifetime_seconds=-1)
    link.publish("b", b"3", retain=True, lifetime_seconds=600)
    link.close()
    time.sleep(2.1)
    late = broker.client("a/+", "b")
    late.wait_for("b")
    assert [one.topic for one in late.messages] == ["b"]


@pytest.mark.slow
def test_what_the_broker_refuses_for_its_quota_is_sent_again_more_slowly(broker):
    with Relay(broker.port, publishes_per_second=100) as relay:
        heard, link = broker.client("a"), linked(relay.url)
        for number in range(130):
            link.publish("a", b"%d" % number)
        until(link, lambda: len(heard.messages) == 130)
    assert (sorted(heard.on("a")), link.connections, link.unsent) == (list(range(130)), 1, 0)


@pytest.mark.slow
def test_a_given_rate_is_kept_so_that_a_broker_with_a_quota_drops_nothing(broker):
    with Relay(broker.port) as relay:
        link, began = linked(relay.url, max_publishes_per_second=20), time.monotonic()
        for _ in range(21):
            link.publish("a", b"1")
        until(link, lambda: not link.unacknowledged)
    assert time.monotonic() - began > 1


def test_a_refusal_is_a_problem_until_that_topic_gets_through_and_only_0x87_blames_the_acl(tmp_path):
    (tmp_path / "acl").write_text("topic open\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker, Relay(broker.port) as relay:
        link = linked(relay.url)
        link.publish("closed", b"1")
        until(link, lambda: link.unsent == 1)
        relay.publishes_per_second = 0
        with mock.patch("edge_agent.mqtt.link._MAX_ATTEMPTS", 1), mock.patch.object(Pace, "slow_down"):
            link.publish("open", b"1")
            until(link, lambda: link.unsent == 2)
        cures = {one.subject: one.cure for one in link.problems()}
        assert ("ACL" in cures["closed"], "ACL" in cures["open"]) == (True, False)
        assert "max_publishes_per_second" in cures["open"]
        relay.publishes_per_second = None
        link.publish("open", b"2")
        until(link, lambda: [one.subject for one in link.problems()] == ["closed"])


def test_closing_can_ask_for_the_will(broker):
    heard, link = broker.client("will"), linked(broker.url, will=Will("will", b"1"))
    link.close(with_will=True)
    assert wait_for(lambda: heard.on("will")) == [1]
