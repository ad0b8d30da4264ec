"""The live demo's invented substation: parts of Victoria's year, scaled, with made-up sun and prices."""

from typing import NamedTuple

import numpy as np

from edge_agent.quantities import signal_column
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.demo.victoria import victoria_2014

STEP_SECONDS = 1800
_CYCLE_WEEKS = 24  # from 7 April, in which Melbourne's clocks do not change; then it starts again
_FIRST_WEEK = 14
_HISTORY_WEEKS = 8
_FAULT_EVERY_SECONDS, _FAULT_SECONDS = 3 * DAY, DAY
PRICE = signal_column("price")
_MEAN_PRICE = 80
_UTC_OFFSET_SECONDS = 10 * HOUR

_CONFIG = """[defaults]
timezone = "Australia/Brisbane"
step = "30m"
horizon = "7d"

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
    solar_kw: float = 0.0  # behind the meter, in full sun
    kw_per_price: float = 0.0  # less, for each unit by which the price is above its mean

    @property
    def topics(self) -> dict[str, str]:
        extra = ["irradiance"] * bool(self.solar_kw) + [PRICE] * bool(self.kw_per_price)
        return {name: f"meters/{self.name}/{name}" for name in ("load", "temperature", *extra)}


FEEDERS = (
    DemoFeeder("high-street", 0.1, 4, "limit = 600\nemergency_limit = 690\nrisk = 0.05"),
    DemoFeeder("harbour", 0.08, 8, 'transformer = { rating = 400, cooling = "small", enclosure = 15 }'),
    DemoFeeder(
        "solar-park", 0.03, 3, "limit = 400\nexport_limit = 300\nrisk = 0.1\nsplit = true", solar_kw=560
    ),
    DemoFeeder("bus-depot", 0.04, 5, "limit = 450", kw_per_price=2),
    DemoFeeder("pump-station", 0.03, 2, "limit = 250", meter_sticks=True),
    DemoFeeder("new-estate", 0.045, 6, "limit = 400", has_history=False),
)
_INPUTS = {
    "load": 'load = {{ topic = "{}", unit = "kW" }}',
    "temperature": 'temperature = {{ topic = "{}", unit = "C" }}',
    "irradiance": 'irradiance = {{ topic = "{}", unit = "W/m2" }}',
    PRICE: 'signals.price = {{ topic = "{}" }}',
}


def config_text() -> str:
    lines = [_CONFIG]
    for feeder in FEEDERS:
        inputs = (_INPUTS[name].format(topic) for name, topic in feeder.topics.items())
        lines += [f"[sites.{feeder.name}]", *inputs, f"{feeder.settings}\n"]
    return "\n".join(lines)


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
        return {one.name: self.measured(one, since, self.start) for one in FEEDERS if one.has_history}

    def measured(self, feeder: DemoFeeder, start: int, end: int) -> Series:
        def column(name: str, instants: np.ndarray) -> np.ndarray:
            rows = (instants - self._zero + feeder.weeks_ahead * WEEK) // STEP_SECONDS
            return self._cycle[name].take(rows, mode="wrap")

        instants = read_at = np.arange(start, end, STEP_SECONDS)
        if feeder.meter_sticks:
            stuck_for = (instants - self.start - DAY) % _FAULT_EVERY_SECONDS
            read_at = instants - np.where(
                (instants >= self.start) & (stuck_for < _FAULT_SECONDS), stuck_for, 0
            )
        day, hour = np.divmod((instants + _UTC_OFFSET_SECONDS) / HOUR, 24)
        # Sines of unrelated periods stand in for chance, so that any span gives the same days.
        sun = np.maximum(np.cos((hour - 12) * np.pi / 12), 0) * (0.8 + 0.2 * np.sin(2.4 * day))
        price = _MEAN_PRICE + 45 * np.cos((hour - 18 + 3 * np.sin(1.7 * day)) * np.pi / 12)
        load = feeder.kw_per_mw * column("load", read_at)
        load -= feeder.solar_kw * sun + feeder.kw_per_price * (price - _MEAN_PRICE)
        columns = {
            "load": load,
            "temperature": column("temperature", instants),
            "irradiance": 1000 * sun,
            PRICE: price,
        }
        return Series(start, STEP_SECONDS, {name: columns[name].round(2) for name in feeder.topics})
