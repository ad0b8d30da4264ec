"""Following one edge node: its messages go in, and samples of the metrics that inputs read come out."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from edge_agent.errors import did_you_mean
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample, Samples
from edge_agent.payloads.sparkplug.births import Birth
from edge_agent.payloads.sparkplug.codec import Envelope, read_metrics
from edge_agent.payloads.sparkplug.metrics import BD_SEQ, SEQ_MODULUS, Metric, Payload
from edge_agent.payloads.sparkplug.node_clock import NodeClock
from edge_agent.payloads.sparkplug.sequence import RebirthRequests, Resequencer
from edge_agent.payloads.values import ABSENT

_BIRTH_WAIT_SECONDS = 10  # for a device to be born again, before its values count as stale
_OVERLOAD_PAUSE_SECONDS = 30  # without a message too many, before a rebirth adds to the work
_MAX_NAMES_COMPARED = 2000  # for a hint, which is slow

_Place = tuple[str, str | int]  # a device, and a metric of it
News = Iterator[tuple[str, Samples]]  # each of one device; the node's own metrics are under ""


class Clocks(NamedTuple):
    wall_ms: int
    monotonic: float


class NodeMessage(NamedTuple):
    device: str
    kind: str  # BIRTH, DATA or DEATH
    envelope: Envelope
    refusal: Refused | None
    arrival: Clocks


class NodeSession:
    """A node sends only changes, so a value holds while every change is known to have been read.

    Any doubt ends the hold, from the last moment at which there was none. Samples come out in the order in
    which they take effect, with times on the gateway's clock.
    """

    def __init__(self, live: bool) -> None:
        """Unless `live`, the node's times are those of a replay."""
        self.wanted: dict[str, set[str | int]] = {}  # by device
        self.metrics_read = 0
        self.rebirth = RebirthRequests()
        self.may_ask_rebirth = True
        self.refused_births: dict[str, Refused] = {}  # by device; a rebirth would bring the same
        self._live = live
        self._order = Resequencer[NodeMessage]()
        self._clock = NodeClock()
        self._is_born = False
        self._bd_seq: object = None
        self._births: dict[str, Birth] = {}
        self._held: set[_Place] = set()
        self._awaited: dict[_Place, Clocks] = {}  # values that a birth has yet to confirm, and since when
        self._whole_until = 0  # the time of the last message up to which none is missing
        self._newest_stamp = 0  # of those messages, on the node's clock
        self._data_seq: int | None = None  # of the last one, if that was data
        self._counts = False  # whether its data have been seen to differ in `seq`
        self._died_at = -math.inf
        self._dead_bd_seq: object = None

    @property
    def lacks_values(self) -> bool:
        return len(self._held) < sum(map(len, self.wanted.values()))

    def cut_off(self, now: Clocks) -> News:
        """The way from the node has broken or come back, so that anything may have been missed."""
        yield from self._release(math.inf)
        yield from self._end(self._held, "the way from its node was broken", now.wall_ms)
        if self.may_ask_rebirth:  # else the aliases have to last, unless `seq` shows a gap
            self._forget_births()
            self._order = Resequencer()
        self._bd_seq = None
        if not self._whole_until and self._live:
            self._awaited = {(device, key): now for device in self.wanted for key in self.wanted[device]}
        self.rebirth.settle()
        self.rebirth.want("its birth has not been received")

    def take(self, message: NodeMessage) -> News:
        if not message.device and message.kind == "DEATH":
            yield from self._node_died(message)
        elif not message.device and message.kind == "BIRTH":
            yield from self._node_born(message)
        else:
            yield from self._line_up(message)

    def tick(self, now: Clocks) -> News:
        yield from self._release(now.monotonic)
        for place, since in list(self._awaited.items()):
            if now.monotonic - since.monotonic >= _BIRTH_WAIT_SECONDS:
                why = "no birth has come; check that the node and the device are online"
                yield from self._end([place], why, since.wall_ms)

    def _line_up(self, message: NodeMessage) -> News:
        for lost, due in self._order.add(message.envelope.seq, message, message.arrival.monotonic):
            yield from self._take_in_order(due, lost)

    def _release(self, monotonic: float) -> News:
        for lost, due in self._order.release(monotonic):
            yield from self._take_in_order(due, lost)

    def _forget_births(self) -> None:
        self._is_born, self._bd_seq = False, None
        self._births.clear()

    def _node_born(self, message: NodeMessage) -> News:
        stamp, now = message.envelope.timestamp, message.arrival
        bd_seq = _bd_seq_of(message)
        has_just_died = (
            bd_seq == self._dead_bd_seq and now.wall_ms - self._died_at < 1000 * _BIRTH_WAIT_SECONDS
        )
        if self._live and has_just_died and self._clock.sent_at(stamp, now.wall_ms) < self._died_at:
            self.rebirth.want("its birth came after its death")
            return
        waiting = [one for _, one in self._order.release(math.inf)]
        # Those that were sent after the birth have overtaken it. Any other was waiting for a lost one.
        early = [one for one in waiting if stamp and (one.envelope.timestamp or 0) >= stamp]
        if waiting or (None not in (bd_seq, self._bd_seq) and bd_seq != self._bd_seq):
            yield from self._end(self._held, "the node started again unseen", self._whole_until)
        self._forget_births()
        self._is_born, self._bd_seq, self._died_at, self._newest_stamp = True, bd_seq, -math.inf, 0
        self._awaited = dict.fromkeys(self._held, now) | self._awaited
        self._order = Resequencer()
        self.rebirth.settle()
        for one in (message, *early):
            yield from self._line_up(one)

    def _node_died(self, message: NodeMessage) -> News:
        bd_seq, ours, ahead = _bd_seq_of(message), self._bd_seq, 0
        if isinstance(bd_seq, int) and isinstance(ours, int):
            ahead = (bd_seq - ours) % SEQ_MODULUS
        if ahead >= SEQ_MODULUS // 2:  # the will of an earlier connection
            return
        yield from self._release(math.inf)
        self._died_at, self._dead_bd_seq = message.arrival.wall_ms, bd_seq
        since = self._whole_until if ahead else message.arrival.wall_ms  # a whole life was missed
        yield from self._end(self._held | self._awaited.keys(), "the node is offline (NDEATH)", since)
        self._forget_births()
        self._order = Resequencer()
        self.rebirth.settle()
        if ahead or ours is None:
            self.rebirth.want("a death came that matches no birth")

    def _take_in_order(self, message: NodeMessage, lost: int) -> News:
        stamp, now, seq = message.envelope.timestamp, message.arrival, message.envelope.seq
        if None not in (seq, self._data_seq):
            self._counts |= seq != self._data_seq and message.kind == "DATA"
            if self._counts and seq == self._data_seq and stamp != self._newest_stamp:
                lost = SEQ_MODULUS - 1  # it has come round to the same number, or started again unseen
        self._data_seq = seq if message.kind == "DATA" else None
        if lost:
            yield from self._end(self._held, "a message of its node was lost", self._whole_until)
            self._bd_seq = None
            if lost > 1:  # enough for a node's birth and a device's, with other aliases
                self._forget_births()
            self.rebirth.want("a message was lost")
        is_overtaken = lost and stamp and stamp < self._newest_stamp
        if is_overtaken or (self._live and self._clock.sent_at(stamp, now.wall_ms) <= self._died_at):
            return
        if not self._is_born:
            self.rebirth.want("its birth has not been received")
        self._newest_stamp = stamp or self._newest_stamp
        self._whole_until = self._clock.follow(stamp, now.wall_ms, message.kind == "BIRTH")
        yield from self._apply(message)

    def _apply(self, message: NodeMessage) -> News:
        device, kind, _, refusal, now = message
        if kind != "DATA":
            self._births.pop(device, None)
            self.refused_births.pop(device, None)
        if device not in self.wanted:
            return
        places = [(device, key) for key in self.wanted[device]]
        if kind == "DEATH":
            yield from self._end(places, "the device is offline (DDEATH)", self._whole_until)
            return
        try:
            if refusal:
                raise refusal
            yield from self._read(message)
        except Refused as why:
            yield from self._end(places, why.with_traceback(None), self._whole_until)
            if why.kind == Refusal.TOO_FAST:
                self.rebirth.put_off(now.monotonic + _OVERLOAD_PAUSE_SECONDS)
            elif kind == "BIRTH":
                self.refused_births[device] = why
            if device not in self.refused_births:
                self.rebirth.want(f"a message was dropped as {why.kind}")

    def _read(self, message: NodeMessage) -> News:
        device, kind, envelope, *_ = message
        wanted = self.wanted[device]
        birth = self._births.get(device) or Birth(wanted=wanted)
        self.metrics_read += len(envelope.metrics)  # all, if it is refused
        read = read_metrics(envelope, birth.unwanted)
        self.metrics_read -= len(envelope.metrics) - len(read)
        if kind == "BIRTH":
            birth = self._births[device] = Birth(read, wanted)
            for key in wanted:
                if key not in birth.datatypes and key not in birth.names:
                    names = [name for name in birth.datatypes if name.isprintable()][:_MAX_NAMES_COMPARED]
                    why = f"its birth lists no metric {quoted(key)}.{did_you_mean(str(key), names)[:200]}"
                    yield from self._end([(device, key)], Refused(Refusal.NO_VALUE, why), self._whole_until)
        found: dict[str | int, list[Metric]] = {}
        is_explained = True
        for metric in birth.resolve(read):
            # With no datatype, an integer's sign is not known.
            if not metric.name or (type(metric.value) is int and not metric.datatype):
                is_explained = kind == "BIRTH"
                continue
            for key in birth.keys_by_name.get(metric.name, ()):
                found.setdefault(key, []).append(metric)
        if not (is_explained and device in self._births) and device not in self.refused_births:
            self.rebirth.want("data came that no birth explains")
        if not is_explained and device not in self._births:
            refusal = Refused(Refusal.NO_BIRTH, "a metric came that cannot be read without its birth")
            yield from self._end(
                [(device, key) for key in wanted if key not in found], refusal, self._whole_until
            )
        yield device, {key: self._samples((device, key), own, message) for key, own in found.items()}

    def _samples(self, place: _Place, metrics: list[Metric], message: NodeMessage) -> list[Sample]:
        sent = message.envelope.timestamp or (self._whole_until + self._clock.offset if self._live else None)
        # In a birth the stamp may be that of the last change, long ago, but it vouches for the value now.
        is_vouched = self._live and message.kind == "BIRTH"
        stamps = [
            one.timestamp if one.is_historical else sent if is_vouched else one.timestamp or sent
            for one in metrics
        ]
        live_stamps = [
            stamp or 0 for stamp, one in zip(stamps, metrics, strict=True) if not one.is_historical
        ]
        stored_offset = live_offset = self._clock.offset if self._live else 0
        if live_stamps:
            self._held.add(place)
            self._awaited.pop(place, None)
            live_offset = self._clock.offset_of(live_stamps, self._whole_until) if self._live else 0
        samples = []
        for metric, stamp in zip(metrics, stamps, strict=True):
            offset = stored_offset if metric.is_historical else live_offset
            time, context = stamp - offset if stamp else ABSENT, {"Quality": metric.quality}
            samples.append(
                Sample(metric.value, time, None, context, metric.is_historical, None, offset / 1000)
            )
        return samples

    def _end(self, places: Collection[_Place], why: str | Refused, since: int) -> News:
        refusal = Refused(Refusal.UNAVAILABLE, why) if isinstance(why, str) else why
        time, offset = (since, self._clock.offset / 1000) if self._live and since else (ABSENT, 0.0)
        for device, key in list(places):
            self._held.discard((device, key))
            self._awaited.pop((device, key), None)
            yield device, {key: [Sample(None, time, refusal, clock_offset=offset)]}


def _bd_seq_of(message: NodeMessage) -> object:
    try:
        return Payload(None, read_metrics(message.envelope)).value_of(BD_SEQ)
    except Refused:
        return None
