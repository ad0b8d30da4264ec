"""Reading the meters of one line in turn, so that a dead one does not hold up the others."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from edge_agent.modbus.line import Line, Refused, Unreachable
from edge_agent.modbus.settings import MeterSettings

log = logging.getLogger(__name__)

_DEAD_SHARE = 0.1  # of a line's time, at most, goes to waiting for meters that do not answer


class Reading(NamedTuple):
    meter: str
    timestamp: float
    values: dict[str, float | None]


class Rounds:
    """Meters that share a line. It has one master, so they also share a thread."""

    def __init__(self, meters: Mapping[str, MeterSettings]) -> None:
        self.meters = meters
        self._timeout_seconds = max(meter.timeout for meter in meters.values())
        self.line = Line(next(iter(meters.values())).line, self._timeout_seconds)
        self._next_attempts: dict[str, float] = {}  # of the dead ones

    def run(self, deliver: Callable[[Reading], None], stop: threading.Event) -> None:
        due = dict.fromkeys(self.meters, time.monotonic())
        while True:
            name = min(due, key=due.__getitem__)
            if stop.wait(max(0.0, due[name] - time.monotonic())):
                return self.line.close()
            deliver(self.read(name))
            due[name] = max(due[name] + self.meters[name].every, time.monotonic())

    def read(self, name: str) -> Reading:
        """A value that was not read in this very round is None."""
        meter = self.meters[name]
        values: dict[str, float | None] = dict.fromkeys(meter.values)
        if time.monotonic() < self._next_attempts.get(name, 0):
            return Reading(name, time.time(), values)
        try:
            for key, register in meter.values.items():
                try:
                    values[key] = register.decode(self.line.read(meter, register))
                except Refused as cause:
                    log.warning("%s, %s: %s", name, key, cause, extra={"subject": (name, key)})
        except Unreachable as cause:
            log.warning("%s: %s", name, cause, extra={"subject": name})
            dead = len({name, *self._next_attempts})
            self._next_attempts[name] = time.monotonic() + dead * self._timeout_seconds / _DEAD_SHARE
        else:
            if self._next_attempts.pop(name, None):
                log.info("%s answers again", name, extra={"subject": name})
        return Reading(name, time.time(), values)


def rounds_of(meters: Mapping[str, MeterSettings]) -> Iterator[Rounds]:
    for line in dict.fromkeys(meter.line for meter in meters.values()):
        yield Rounds({name: meter for name, meter in meters.items() if meter.line == line})
