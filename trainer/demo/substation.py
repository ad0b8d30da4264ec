"""The live demo's made-up substation. Its feeders are parts of Victoria's year, scaled and moved to now."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge_agent.series import Series
from edge_agent.times import DAY, WEEK
from trainer.demo.victoria import victoria_2014

STEP_SECONDS = 1800
_CYCLE_WEEKS = 24  # from 7 April, in which Melbourne's clocks do not change; then it starts again
_FIRST_WEEK = 14
_HISTORY_WEEKS = 8
_FAULT_EVERY_SECONDS, _FAULT_SECONDS = 3 * DAY, DAY

_CONFIG = """[defaults]
timezone = "Australia/Brisbane"
step = "30m"

[sites.substation]
sum = ["high-street", "harbour"]
limit = 1250
"""


class DemoFeeder(NamedTuple):
    name: str
    kw_per_mw: float
    weeks_ahead: int  # in Victoria's year
    settings: str = ""
    has_history: bool = True
    meter_sticks: bool = False

    @property
    def topics(self) -> dict[str, str]:
        return {"load": f"meters/{self.name}/power", "temperature": f"meters/{self.name}/temperature"}


FEEDERS = (
    DemoFeeder("high-street", 0.1, 4, "limit = 600\nemergency_limit = 690"),
    DemoFeeder("harbour", 0.08, 8, "limit = 630"),
    DemoFeeder("pump-station", 0.03, 2, "limit = 250", meter_sticks=True),
    DemoFeeder("new-estate", 0.045, 6, "limit = 400", has_history=False),
)


def config_text() -> str:
    tables = [
        f'[sites.{feeder.name}]\nload = {{ topic = "{feeder.topics["load"]}", unit = "kW" }}\n'
        f'temperature = {{ topic = "{feeder.topics["temperature"]}", unit = "C" }}\n{feeder.settings}\n'
        for feeder in FEEDERS
    ]
    return "\n".join([_CONFIG, *tables])


class DemoSubstation:
    """Its data go on for ever from `start`, each interval on its own weekday and time of day."""

    def __init__(self, start: int) -> None:
        self.start = start
        year = victoria_2014()
        first = year.start + _FIRST_WEEK * WEEK
        self._cycle = year.between(first, first + _CYCLE_WEEKS * WEEK)
        self._zero = start - _HISTORY_WEEKS * WEEK - (start - first) % WEEK

    def histories(self) -> dict[str, Series]:
        since = self.start - _HISTORY_WEEKS * WEEK
        return {one.name: self._measured(one, since, self.start) for one in FEEDERS if one.has_history}

    def intervals(self) -> Iterator[tuple[int, dict[DemoFeeder, Series]]]:
        instant = self.start
        while True:
            yield instant, {one: self._measured(one, instant, instant + STEP_SECONDS) for one in FEEDERS}
            instant += STEP_SECONDS

    def _measured(self, feeder: DemoFeeder, start: int, end: int) -> Series:
        def column(name: str, instants: np.ndarray) -> np.ndarray:
            rows = (instants - self._zero + feeder.weeks_ahead * WEEK) // STEP_SECONDS
            return self._cycle[name].take(rows, mode="wrap")

        instants = read_at = np.arange(start, end, STEP_SECONDS)
        if feeder.meter_sticks:
            stuck_for = (instants - self.start - DAY) % _FAULT_EVERY_SECONDS
            read_at = instants - np.where(
                (instants >= self.start) & (stuck_for < _FAULT_SECONDS), stuck_for, 0
            )
        load = (feeder.kw_per_mw * column("load", read_at)).round(2)
        return Series(start, STEP_SECONDS, {"load": load, "temperature": column("temperature", instants)})
