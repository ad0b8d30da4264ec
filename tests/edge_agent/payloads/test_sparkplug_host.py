"""A site fed by a Sparkplug node, on a made-up clock. An interval is an hour."""

import gzip
import zlib

import pytest

from edge_agent.ingest.rate_limit import TopicRateLimit
from edge_agent.payloads.payload import Message
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.host import SparkplugHost, WantedMetric
from edge_agent.payloads.sparkplug.session import Clocks
from edge_agent.times import HOUR
from tests.support import sparkplug_wire as wire
from tests.support.gateway import THURSDAY, Gateway
from tests.support.sparkplug_wire import DOUBLE, compressed, metric, payload


class Substation:
    """It starts with the node and its device born, and the metric P, alias 1, at 400."""

    def __init__(self, folder=None, wanted="P", born=True, rebirth=True, skew=0, per_second=1000):
        key = f'"{wanted}"' if isinstance(wanted, str) else wanted
        self.gateway = Gateway(folder, f'load = {{ sparkplug = "G/N/D", metric = {key}, unit = "kW" }}')
        inputs = [WantedMetric(SparkplugAddress("G", "N", "D"), wanted, rebirth)]
        self.host = SparkplugHost(inputs, True, lambda: TopicRateLimit(per_second))
        self.requests, self.seq, self.skew = [], 0, skew
        self.cut_off()
        if born:
            self.be_born(metric("P", DOUBLE, alias=1, double=400))

    @property
    def clocks(self):
        return Clocks(round(1000 * self.gateway.now), self.gateway.now)

    def be_born(self, *metrics, bd_seq=3):
        self.seq = 0
        self.say("NBIRTH/N", metric("bdSeq", wire.INT64, long=bd_seq))
        self.say("DBIRTH/N/D", *metrics)

    def cut_off(self):
        self._deliver(self.host.cut_off(self.clocks))

    def die(self, bd_seq=3):
        self.send("NDEATH/N", payload(metric("bdSeq", wire.INT64, long=bd_seq), at=THURSDAY - HOUR))

    def say(self, place, *metrics, pack=bytes):
        self.send(place, pack(payload(*metrics, at=self.gateway.now + self.skew, seq=self.seq)))
        self.seq = (self.seq + 1) % 256

    def data(self, *metrics, **options):
        self.say("DDATA/N/D", *metrics, **options)

    def send(self, place, content, retained=False):
        self._deliver(self.host.receive(Message(f"spBv1.0/G/{place}", content, retained), self.clocks))

    def wait(self, seconds):
        end = self.gateway.now + seconds
        while self.gateway.now < end:
            self.gateway.wait_until(min(end, self.gateway.now + (1 if seconds <= 60 else 60)))
            self._deliver(self.host.tick(self.clocks))
            self.requests += self.host.rebirth_requests(self.clocks)

    def loads(self, hours):
        """Of the first intervals, as they were published."""
        self.wait(THURSDAY + hours * HOUR + 10 - self.gateway.now)
        return [interval["load"] for interval in self.gateway.all("interval")]

    def _deliver(self, messages):
        for message in messages:
            self.gateway.published += self.gateway.site.receive(message, self.gateway.now)


@pytest.mark.parametrize("wanted", ["P", 1])
def test_a_value_holds_until_it_changes_by_name_or_by_alias(wanted):
    station = Substation(wanted=wanted)
    station.wait(2.5 * HOUR)
    station.data(metric(alias=1, double=500))
    station.wait(HOUR)
    station.data(metric("P", double=600))
    assert station.loads(4) == [400, 400, 450, 550]
    assert (station.requests, station.gateway.dropped()) == ([], {})


@pytest.mark.parametrize(
    ("datatype", "value", "expected"),
    [
        (wire.INT8, {"int": 0xFB}, -5),
        (wire.INT16, {"int": 0xFFFB}, -5),
        (wire.INT16, {"int": 0xFFFFFFFB}, -5),
        (wire.INT32, {"int": 0xFFFFFFFB}, -5),
        (wire.INT64, {"long": 2**64 - 5}, -5),
        (wire.UINT16, {"int": 0xFFFB}, 65531),
        (wire.FLOAT, {"float": 412.3}, 412.3),
        (wire.STRING, {"string": "412.5"}, 412.5),
    ],
    ids=str,
)
def test_data_with_no_datatype_take_their_sign_from_the_birth(datatype, value, expected):
    station = Substation(born=False)
    station.be_born(metric("P", datatype, alias=1, null=True))
    station.wait(1)
    station.data(metric(alias=1, **value))
    assert station.loads(1) == [expected]


def test_a_templates_member_is_read_under_its_instances_name():
    station = Substation(wanted="Meter/P", born=False)
    station.be_born(metric("Meter", wire.TEMPLATE, alias=1, members=[metric("P", wire.INT16, int=4)]))
    station.wait(HOUR)
    station.data(metric(alias=1, members=[metric("P", int=0xFFFB)]))
    assert station.loads(2) == [4, -5]


@pytest.mark.parametrize("squeeze", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_read(squeeze):
    station = Substation()
    station.wait(HOUR)
    station.data(metric(alias=1, double=500), pack=lambda plain: compressed(squeeze(plain)))
    assert (station.loads(2), station.requests) == ([400, 500], [])


@pytest.mark.parametrize(
    ("event", "word"),
    [
        (lambda station: station.die(), "unavailable"),
        (lambda station: station.say("DDEATH/N/D"), "unavailable"),
        (lambda station: station.say("NBIRTH/N"), "unavailable"),
        (lambda station: station.cut_off(), "unavailable"),
        (lambda station: station.be_born(metric("Q", DOUBLE, alias=1, double=9)), "no_value"),
        (lambda station: station.data(metric(alias=1, null=True)), "unavailable"),
        (lambda station: station.data(metric(alias=1, double=0, quality=0)), "bad_quality"),
        (lambda station: station.data(metric(alias=1, double=400, quality=500, at=THURSDAY)), "bad_quality"),
        (lambda station: station.data(metric(alias=1, double=float("inf"))), "not_a_number"),
        (lambda station: station.data(metric(alias=1, double=5, at=60)), "bad_time"),
    ],
    ids=["death", "device's death", "birth without the device", "new connection", "birth without the metric",
         "null", "bad", "stale with its old stamp", "infinite", "unset clock"],
)  # fmt: skip
def test_a_value_stops_holding_and_a_birth_brings_it_back(event, word):
    station = Substation()
    station.wait(HOUR)
    event(station)
    station.wait(HOUR)
    station.be_born(metric("P", DOUBLE, alias=1, double=400, at=THURSDAY))  # unchanged for two hours
    assert station.loads(3) == [400, None, 400]
    assert station.gateway.dropped() == {word: 1}


@pytest.mark.parametrize("skew", [-90, 90])
def test_a_death_falls_between_the_values_of_a_node_whose_clock_is_off(skew):
    station = Substation(skew=skew)
    station.wait(HOUR)
    station.data(metric(alias=1, double=500))
    station.die()
    station.wait(HOUR)
    station.be_born(metric("P", DOUBLE, alias=1, double=600))
    station.die()
    station.wait(5)
    station.be_born(metric("P", DOUBLE, alias=1, double=600))
    assert station.loads(4)[1:] == [None, 600, 600]


def test_a_value_from_before_a_restart_ends_if_no_birth_confirms_it(tmp_path):
    before = Substation(tmp_path)
    before.wait(600)
    before.gateway.site.stop()
    after = Substation(born=False)
    after.gateway = before.gateway
    after.gateway.restart()
    assert after.loads(2) == [None, None]


def test_the_will_of_an_earlier_connection_is_no_death():
    station = Substation()
    station.die(bd_seq=2)
    assert station.loads(1) == [400]


def test_historical_values_fill_the_outage_and_are_not_the_present(tmp_path):
    station = Substation(tmp_path)
    station.wait(HOUR)
    station.die()
    station.wait(2 * HOUR + 10)
    station.be_born(metric("P", DOUBLE, alias=1, double=700))
    stored = [(THURSDAY + HOUR + 1, 500), (THURSDAY + 2 * HOUR, 600)]
    station.data(*(metric(alias=1, double=value, at=at, historical=True) for at, value in stored))
    station.data(metric(alias=1, double=9000, historical=True))
    assert station.loads(5)[-1] == 700
    assert station.gateway.stored(THURSDAY, THURSDAY + 3 * HOUR)["load"].tolist() == [400, 500, 600]
    assert station.gateway.dropped()["bad_time"] == 1


def test_seq_counts_all_of_a_nodes_messages_through_its_wrap_and_a_swap():
    station = Substation()
    for _ in range(300):
        station.say("DDATA/N/Other", metric(alias=9, double=1))
        station.say("NDATA/N", metric(alias=8, double=1))
    station.send("NCMD/N", payload(seq=99))
    for ahead in (1, 0):
        station.send("DDATA/N/Other", payload(seq=station.seq + ahead))
    station.wait(10)
    assert station.requests == []


@pytest.mark.parametrize("lost", [1, 200])
def test_a_lost_message_brings_one_request_for_a_rebirth(lost):
    station = Substation()
    station.seq += lost
    station.data(metric(alias=1, double=400))
    station.wait(3)
    station.be_born(metric("P", DOUBLE, alias=1, double=400))
    station.wait(60)
    [(topic, command)] = station.requests
    assert topic == "spBv1.0/G/NCMD/N"
    asked = metric("Node Control/Rebirth", wire.BOOLEAN, at=THURSDAY + 2, boolean=True)
    assert command == payload(asked, at=THURSDAY + 2)


def test_without_a_birth_aliases_are_not_guessed_and_requests_thin_out():
    station = Substation(born=False)
    station.data(metric(alias=1, double=400))
    assert (station.loads(1), station.gateway.dropped()) == ([None], {"no_birth": 1})
    assert 3 < len(station.requests) < 15


def test_a_node_that_may_not_be_asked_is_still_read_by_name():
    station = Substation(born=False, rebirth=False)
    station.data(metric("P", wire.INT16, int=0xFFFB))
    assert (station.loads(1), station.requests) == ([-5], [])


def test_a_new_birth_may_give_an_alias_to_another_metric():
    station = Substation()
    station.wait(HOUR)
    station.be_born(metric("V", DOUBLE, alias=1, double=11), metric("P", DOUBLE, alias=2, double=450))
    station.wait(60)
    station.data(metric(alias=1, double=11.2))
    assert station.loads(2) == [400, 450]


def nested(depth):
    return metric("T", members=[nested(depth - 1)]) if depth else metric("P", double=1)


@pytest.mark.parametrize(
    ("content", "retained", "word"),
    [
        (b'{"value": 412}', False, "malformed"),
        (payload(metric(alias=1, double=9))[:-3], False, "malformed"),
        (compressed(zlib.compress(payload(metric(alias=1, double=9)))[:-5]), False, "malformed"),
        (bytes(2**20 + 1), False, "too_large"),
        (compressed(zlib.compress(bytes(2**22))), False, "too_large"),
        (payload(*[b""] * 20_001), False, "too_large"),
        (payload(nested(20)), False, "too_deep"),
        (payload(metric(alias=1, double=9), at=THURSDAY), True, "retained"),
    ],
    ids=["json", "cut short", "body cut short", "large", "unpacks large", "many", "deep", "retained"],
)
def test_a_bad_payload_is_counted_and_ends_the_hold_unless_it_is_only_retained(content, retained, word):
    station = Substation()
    station.send("DDATA/N/D", content, retained)
    assert (station.loads(1), station.gateway.dropped()) == ([400 if retained else None], {word: 1})
    assert bool(station.requests) != retained


def test_a_flood_of_metrics_is_dropped_before_they_are_read():
    station = Substation(per_second=1)  # and so 20 metrics at once, and the message that passes them
    for _ in range(5):
        station.data(*[b"\xff"] * 25)
    assert station.gateway.dropped() == {"malformed": 1, "too_fast": 4}
