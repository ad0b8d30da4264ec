"""Faults of meters, thermometers and weather feeds, and real load that looks like one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR

_PHASES = (0.31, 0.33, 0.36)


@dataclass(frozen=True)
class Stretch:
    """An input's true values from the moment of the fault."""

    values: Floats
    before: Floats  # the four weeks before it
    step_seconds: int
    random: np.random.Generator
    clock_changes: Floats | float = 0.0  # how many hours the wall clock has been put forward since

    @property
    def last(self) -> float:
        return float(self.before[np.isfinite(self.before)][-1])

    @property
    def size(self) -> float:
        return float(np.nanmean(np.abs(self.before)))

    @property
    def days(self) -> Floats:
        return np.arange(len(self.values)) * self.step_seconds / DAY

    @property
    def hours(self) -> Floats:
        """Of the day on the wall clock, from the one at which the stretch begins."""
        return (np.arange(len(self.values)) * self.step_seconds / HOUR + self.clock_changes) % 24

    def peaks(self) -> Floats:
        """On one day in six, three hours at a random time stand at 1.15 times the highest load."""
        days = self.days.astype(int)
        begins = np.where(
            self.random.random(days[-1] + 1) < 1 / 6, self.random.integers(0, 22, days[-1] + 1), 24
        )
        since = self.hours - begins[days]
        return np.where((since >= 0) & (since < 3), 1.15 * np.nanmax(self.values), self.values)

    def export(self) -> Floats:
        """New generation that grows for a week, until it takes the load well below zero on a good day."""
        good = self.random.uniform(0.3, 1, int(self.days[-1]) + 1)[self.days.astype(int)]
        bell = np.sin(np.pi * np.minimum(self.hours, 12) / 12) ** 2
        return self.values - 2 * self.size * good * bell * np.minimum(self.days / 7, 1)

    def noise(self, deviation: float) -> Floats:
        return self.random.normal(0, deviation, len(self.values))

    def sometimes(self, share: float, value: Floats | float) -> Floats:
        return np.where(self.random.random(len(self.values)) < share, value, self.values)

    def late(self, hours: int) -> Floats:
        steps = hours * HOUR // self.step_seconds
        return np.concatenate([self.before[-steps:], self.values[:-steps]])


@dataclass(frozen=True)
class FaultKind:
    name: str
    spoils: Literal["load", "phase", "thermometer", "feed"]
    change: Callable[[Stretch], Floats]
    is_real: bool = False  # the load has truly changed, so the forecast is scored against the change


FAULTS = (
    FaultKind("meter silent", "load", lambda true: true.values * np.nan),
    FaultKind("meter loses 3 readings in 10", "load", lambda true: true.sometimes(0.3, np.nan)),
    FaultKind("meter reads zero", "load", lambda true: true.values * 0),
    FaultKind("meter reads noise round zero", "load", lambda true: true.noise(3e-4 * true.size)),
    FaultKind("meter frozen", "load", lambda true: true.values * 0 + true.last),
    FaultKind(
        "meter frozen, last digit moves", "load", lambda true: true.last + true.noise(3e-4 * true.size)
    ),
    FaultKind("meter drops to zero, 1 in 5", "load", lambda true: true.sometimes(0.2, 0.0)),
    FaultKind("meter spikes, 1 in 10", "load", lambda true: true.sometimes(0.1, true.values + 3 * true.size)),
    FaultKind("meter noisy, 30 %", "load", lambda true: true.values + true.noise(0.3 * true.size)),
    FaultKind(
        "meter clips at the median", "load", lambda true: true.values.clip(None, np.nanmedian(true.before))
    ),
    FaultKind("meter in another unit", "load", lambda true: true.values * 1000),
    FaultKind("meter's sign reversed", "load", lambda true: -true.values),
    FaultKind("meter's ratio halved", "load", lambda true: true.values / 2),
    FaultKind("meter's ratio doubled", "load", lambda true: true.values * 2),
    FaultKind("meter 6 hours late", "load", lambda true: true.late(6)),
    FaultKind("meter drifts, 20 % a day", "load", lambda true: true.values * (1 + 0.2 * true.days)),
    FaultKind("one phase reads zero", "phase", lambda true: true.values * 0),
    FaultKind("one phase frozen", "phase", lambda true: true.last + true.noise(3e-4 * true.size)),
    FaultKind("one phase reversed", "phase", lambda true: -true.values),
    FaultKind("load transfer, times 1.4", "load", lambda true: true.values * 1.4, is_real=True),
    FaultKind("load transfer, times 0.6", "load", lambda true: true.values * 0.6, is_real=True),
    FaultKind("thermometer silent", "thermometer", lambda true: true.values * np.nan),
    FaultKind("thermometer frozen", "thermometer", lambda true: true.last + true.noise(0.02)),
    FaultKind("thermometer in Fahrenheit", "thermometer", lambda true: 1.8 * true.values + 32),
    FaultKind("thermometer 12 °C high", "thermometer", lambda true: true.values + 12),
    FaultKind("thermometer noisy, 5 °C", "thermometer", lambda true: true.values + true.noise(5)),
    FaultKind(
        "thermometer's error code, half of each day",
        "thermometer",
        lambda true: np.where(true.days % 1 < 0.5, -63.5, true.values),
    ),
    FaultKind("feed 15 °C high", "feed", lambda true: true.values + 15),
    FaultKind("feed 8 °C low", "feed", lambda true: true.values - 8),
    FaultKind("feed in Fahrenheit", "feed", lambda true: 1.8 * true.values + 32),
    FaultKind("feed frozen", "feed", lambda true: true.values * 0 + true.last),
    FaultKind("feed 12 hours late", "feed", lambda true: true.late(12)),
)


@dataclass(frozen=True)
class RealKind:
    """Load that is unlike the past, and true."""

    kind: FaultKind
    from_day: int = 2  # forecasts are judged from this day to the fourteenth
    max_error_ratio: float = np.inf  # in proportion to the load, over the error without it


def _real(name: str, change: Callable[[Stretch], Floats]) -> FaultKind:
    return FaultKind(name, "load", change, is_real=True)


REAL = (
    RealKind(_real("irregular peaks", Stretch.peaks)),
    RealKind(_real("first exports", Stretch.export)),
    RealKind(
        _real(
            "transfer to 0.6, over six hours",
            lambda true: true.values * np.interp(true.days, (0, 0.25), (1, 0.6)),
        ),
        max_error_ratio=1.3,
    ),
    RealKind(
        _real(
            "transfer to 1.5, over three days",
            lambda true: true.values * np.interp(true.days, (0, 3), (1, 1.5)),
        ),
        from_day=5,
        max_error_ratio=1.3,
    ),
    RealKind(
        _real("new habit, four hours a day", lambda true: true.values + 0.4 * true.size * (true.hours < 4)),
        from_day=5,
        max_error_ratio=1.2,
    ),
)


def inject(
    kind: FaultKind, series: Series, start: int, seed: int, calendar: SiteCalendar | None = None
) -> tuple[Series, Series | None]:
    """What the site's sensors say with the fault from `start` on, and its feed, if the fault needs one."""
    random = np.random.default_rng(seed)
    step = series.step_seconds
    row = (start - series.start) // step
    offsets = calendar.utc_offsets(series.instants[row:]) if calendar else np.zeros(1)
    clock_changes = (offsets - offsets[0]) / HOUR

    def spoilt(values: Floats) -> Floats:
        before = values[max(0, row - 28 * DAY // step) : row]
        true = Stretch(values[row:], before, step, random, clock_changes)
        return np.concatenate([values[:row], kind.change(true)])

    if kind.spoils == "feed":
        return series, series.weather().with_columns(temperature=spoilt(series["temperature"]))
    if kind.spoils == "thermometer":
        return series.with_columns(temperature=spoilt(series["temperature"])), None
    if kind.spoils == "load":
        return series.with_columns(load=spoilt(series["load"])), None
    # No open site has its phases, so they are made up: shares of the load that wander a little.
    shares = np.array(_PHASES)[:, None] + random.normal(0, 0.003, (len(_PHASES), len(series)))
    phases = series["load"] * shares / shares.sum(axis=0)
    phases[-1] = spoilt(phases[-1])
    parts = {f"load.{number}": phase for number, phase in enumerate(phases, start=1)}
    return series.with_columns(load=phases.sum(axis=0), **parts), None
