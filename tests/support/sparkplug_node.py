"""A Sparkplug node that feeds a site's intake on a made-up clock. An interval is a quarter of an hour."""

from edge_agent.ingest.rate_limit import TopicRateLimit
from edge_agent.payloads.payload import Message
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.host import SparkplugHost, WantedMetric
from edge_agent.payloads.sparkplug.session import Clocks
from tests.support.gateway import THURSDAY
from tests.support.metering import Metering
from tests.support.sparkplug_wire import DOUBLE, INT64, metric, payload


class Node:
    """Its device D has the load P and a voltage V. The methods named for a message give it, unsent."""

    def __init__(self, more="", skew=0, rebirth=True, per_second=1000):
        self.site = Metering(f'load = {{ sparkplug = "G/N/D", metric = "P", unit = "kW"{more} }}')
        wanted = [WantedMetric(SparkplugAddress("G", "N", "D"), "P", rebirth)]
        self.host = SparkplugHost(wanted, True, lambda: TopicRateLimit(per_second))
        self.skew, self.seq, self.bd_seq, self.alias, self.requests = skew, 0, 0, 1, 0
        self.cut_off()

    @property
    def time(self):
        return THURSDAY + self.site.now + self.skew

    def message(self, place, *metrics):
        self.seq += 1
        return place, payload(*metrics, at=self.time, seq=(self.seq - 1) % 256)

    def births(self, value, **stamp):
        self.seq = 0
        load = metric("P", DOUBLE, alias=self.alias, double=value, **stamp)
        voltage = metric("V", DOUBLE, alias=3 - self.alias, double=9000)
        own = metric("bdSeq", INT64, long=self.bd_seq)
        return [self.message("NBIRTH/N", own), self.message("DBIRTH/N/D", load, voltage)]

    def data(self, value, **how):
        return self.message("DDATA/N/D", metric(alias=self.alias, double=value, **how))

    def other_data(self):
        return self.message("DDATA/N/D", metric(alias=3 - self.alias, double=9000))

    def death(self):
        self.bd_seq += 1
        return "NDEATH/N", payload(metric("bdSeq", INT64, long=self.bd_seq - 1))

    def send(self, *messages):
        for place, content in messages:
            self._deliver(self.host.receive(Message(f"spBv1.0/G/{place}", content), self._clocks))

    def cut_off(self):
        self._deliver(self.host.cut_off(self._clocks))

    def wait(self, seconds):
        """Returns whether a rebirth was asked for at the end."""
        self.site.wait_until(self.site.now + seconds)
        self._deliver(self.host.tick(self._clocks))
        asked = len(self.host.rebirth_requests(self._clocks))
        self.requests += asked
        return bool(asked)

    @property
    def _clocks(self):
        return Clocks(round(1000 * (THURSDAY + self.site.now)), self.site.now)

    def _deliver(self, messages):
        for message in messages:
            self.site.intake.receive(message, THURSDAY + self.site.now)
