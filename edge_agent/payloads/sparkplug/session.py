"""Following one edge node: its messages go in, and samples of the metrics that inputs read come out."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from edge_agent.errors import did_you_mean
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample, Samples
from edge_agent.payloads.sparkplug.births import Birth
from edge_agent.payloads.sparkplug.metrics import BD_SEQ, GOOD_QUALITY, Metric, Payload
from edge_agent.payloads.sparkplug.sequence import RebirthRequests, SeqCheck
from edge_agent.payloads.values import ABSENT

_BIRTH_WAIT_SECONDS = 10  # for a device to be born again, before its values count as stale
_LARGEST_SKEW_MS = 300_000  # beyond it, a node's stamps say nothing of its clock
_MAX_NAMES_COMPARED = 2000  # for a hint, which is slow
_QUALITY_WORDS = {0: "bad", 500: "stale"}

_Place = tuple[str, str | int]  # a device, and a metric of it
News = dict[str, Samples]  # by device; the node's own metrics are under ""


class Clocks(NamedTuple):
    wall_ms: int
    monotonic: float


class NodeSession:
    """A node reports by exception, so a value holds until a sample says that it no longer does."""

    def __init__(self, wanted: Mapping[str, Collection[str | int]], live: bool) -> None:
        """`wanted` has each device's metrics. Unless `live`, the node's times are those of a replay."""
        self.wanted = wanted
        self.rebirth = RebirthRequests()
        self._live = live
        self._seq = SeqCheck()
        self._is_born = False
        self._bd_seq: object = None
        self._births: dict[str, Birth] = {}
        # The values that hold, each until that monotonic time. Some may still do from before a restart.
        self._held_until = {(device, key): math.inf for device in wanted for key in wanted[device] if live}
        self._stamps: dict[_Place, int] = {}  # of the newest values
        self._skew_ms = 0

    def start_over(self, now: Clocks) -> None:
        """After any time without the broker, in which births and deaths may have been missed."""
        self._forget_births(now)
        self.rebirth.want("its birth has not been received")

    def take(self, device: str, kind: str, payload: Payload, now: Clocks) -> News:
        if kind == "DEATH" and not device:
            return self._node_died(payload, now)
        if kind == "BIRTH" and not device:
            self._forget_births(now)
            self._is_born, self._bd_seq = True, payload.value_of(BD_SEQ)
        elif not self._is_born:
            self.rebirth.want("its birth has not been received")
        self._seq.note(payload.seq, now.monotonic)
        if payload.timestamp and abs(payload.timestamp - now.wall_ms) < _LARGEST_SKEW_MS:
            self._skew_ms = payload.timestamp - now.wall_ms
        if device not in self.wanted:
            return {}
        if kind == "DEATH":
            self._births.pop(device, None)
            its_own = [place for place in self._held_until if place[0] == device]
            return self._end(its_own, "the device is offline (DDEATH)", now)
        if kind == "BIRTH":
            self._births[device] = Birth(payload.metrics)
            return {device: self._absent(device, now) | self._samples(device, payload, now, is_birth=True)}
        if device not in self._births:
            self.rebirth.want("data came before a birth")
        return {device: self._samples(device, payload, now, is_birth=False)}

    def tick(self, now: Clocks) -> News:
        if self._seq.has_lost(now.monotonic):
            self.rebirth.want("a message was lost")
        unconfirmed = [place for place, until in self._held_until.items() if until <= now.monotonic]
        return self._end(unconfirmed, "no birth has come; check that the node and the device are online", now)

    def _forget_births(self, now: Clocks) -> None:
        self._is_born, self._bd_seq, self._seq = False, None, SeqCheck()
        self._births.clear()
        self.rebirth.settle()
        deadline = now.monotonic + _BIRTH_WAIT_SECONDS
        self._held_until = {place: min(until, deadline) for place, until in self._held_until.items()}

    def _node_died(self, payload: Payload, now: Clocks) -> News:
        bd_seq = payload.value_of(BD_SEQ)
        if None not in (bd_seq, self._bd_seq) and bd_seq != self._bd_seq:  # the will of an earlier connection
            return {}
        self._forget_births(now)
        return self._end(list(self._held_until), "the node is offline (NDEATH)", now)

    def _end(self, places: list[_Place], why: str, now: Clocks) -> News:
        news: News = {}
        for device, key in places:
            ending = self._ending((device, key), Refused(Refusal.UNAVAILABLE, why), now)
            news.setdefault(device, {})[key] = ending
        return news

    def _ending(self, place: _Place, why: Refused, now: Clocks) -> list[Sample]:
        self._held_until.pop(place, None)
        return [Sample(None, self._node_time(now) or ABSENT, why)]

    def _node_time(self, now: Clocks) -> int | None:
        """Now, on the clock of the node's values. A will's own time is that of its connection."""
        newest = max(self._stamps.values(), default=0)
        return max(now.wall_ms + self._skew_ms, newest + 1) if self._live else None

    def _absent(self, device: str, now: Clocks) -> Samples:
        birth, absent = self._births[device], Samples()
        for key in self.wanted[device]:
            if key not in birth.datatypes and key not in birth.names:
                names = [name for name in birth.datatypes if name.isprintable()][:_MAX_NAMES_COMPARED]
                why = f"its birth lists no metric {quoted(key)}.{did_you_mean(str(key), names)[:200]}"
                absent[key] = self._ending((device, key), Refused(Refusal.NO_VALUE, why), now)
        return absent

    def _samples(self, device: str, payload: Payload, now: Clocks, is_birth: bool) -> Samples:
        birth, wanted, samples = self._births.get(device) or Birth(), self.wanted[device], Samples()
        keys_by_name: dict[str, list[str | int]] = {}
        for key in wanted:
            keys_by_name.setdefault(key if isinstance(key, str) else birth.names.get(key, ""), []).append(key)
        unreadable = False
        for metric in birth.resolve(payload.metrics):
            # With no datatype, an integer's sign is not known.
            if not metric.name or (type(metric.value) is int and not metric.datatype):
                unreadable = True
                continue
            for key in keys_by_name.get(metric.name, ()):
                samples.setdefault(key, []).append(
                    self._sample((device, key), metric, payload, now, is_birth)
                )
        if unreadable and not is_birth:
            self.rebirth.want("data came that no birth explains")
            refusal = Refused(Refusal.NO_BIRTH, "a metric came that cannot be read without its birth")
            for key in set(wanted) - samples.keys() if device not in self._births else ():
                samples[key] = self._ending((device, key), refusal, now)
        return samples

    def _sample(self, place: _Place, metric: Metric, payload: Payload, now: Clocks, is_birth: bool) -> Sample:
        time, problem = metric.timestamp or payload.timestamp, _problem(metric)
        if metric.is_historical:
            return Sample(metric.value, metric.timestamp or ABSENT, problem, is_historical=True)
        self._held_until[place] = math.inf
        if time and (problem or metric.value is None) and time == self._stamps.get(place):
            time = self._node_time(now) or time + 1  # a value that turns stale may keep its stamp
        if is_birth and self._live and time:
            # The stamp may be that of the last change, long ago, but a birth vouches for the value now.
            time = max(time, payload.timestamp or 0)
        if time and (not self._live or time < now.wall_ms + _LARGEST_SKEW_MS):
            self._stamps[place] = time
        return Sample(metric.value, time or ABSENT, problem)


def _problem(metric: Metric) -> Refused | None:
    if metric.quality == GOOD_QUALITY:
        return None
    word = _QUALITY_WORDS.get(metric.quality, "not good")
    return Refused(Refusal.BAD_QUALITY, f"its Quality is {metric.quality}, {word}")
