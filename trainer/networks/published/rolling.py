"""Running a fitted design from any origin: the function that becomes the ONNX graph.

The windows are laid out on the wall-clock grid. Recurrent state is warmed up on the readings before the
origin. Then each forecast is written into the grid, where the next step reads it as if it were a reading.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from edge_agent.forecast.card import DailyTarget
from edge_agent.forecast.old_formats import Windows
from edge_agent.times import DAY, HOUR
from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.published.design import Design, weather_read
from trainer.networks.published.fitting import FittedPart
from trainer.networks.published.inputs.day_grid import DayGrid, WallClock, clip, whole_part
from trainer.networks.published.inputs.growth import RECENT_DAYS, BaseYear
from trainer.networks.published.inputs.signals import LOAD
from trainer.networks.published.inputs.taps import SignalTable, Tap, tap_positions

# From 23:30, 24 real hours end on the day after tomorrow if the clocks go forward meanwhile.
_DAYS_AHEAD = 3
_CLOCK_CHANGE_HOURS = 2  # the longest there is
RAN_AWAY = 1e30  # no agent accepts this forecast: it falls back, and says that the model failed


@dataclass(frozen=True)
class Rolling:
    design: Design
    networks: Sequence[FittedPart]
    step_seconds: int
    symbols: Mapping[Any, Any]
    base_year: BaseYear | None
    load_range: tuple[float, float]  # in training

    @cached_property
    def taps(self) -> list[Tap]:
        return [tap for each in self.networks for tap in each.taps]

    @cached_property
    def today(self) -> int:
        """The origin's day in the grid, which is how many earlier days a forecast reads."""
        warm_up_hours = self.design.learner.warm_up * self.design.stride * 24 // self.design.slots
        reach = max(each.own.reach_days(each.taps, warm_up_hours) for each in self.networks)
        return max(reach, RECENT_DAYS if self.base_year else 1)

    @property
    def window_steps(self) -> int:
        days = self.today + (not self.is_daily)  # a daily model's origin is midnight
        return (days * DAY + _CLOCK_CHANGE_HOURS * HOUR) // self.step_seconds

    @property
    def ahead_steps(self) -> int:
        return (self._days_ahead * DAY + _CLOCK_CHANGE_HOURS * HOUR) // self.step_seconds

    @property
    def is_daily(self) -> bool:
        return isinstance(self.design.output, DailyTarget)

    @property
    def _days_ahead(self) -> int:
        return 1 if self.is_daily else _DAYS_AHEAD

    def __call__(self, backend: Backend, windows: Windows) -> dict[str, Array]:
        slots, xp = self.design.slots, backend.xp
        clock = WallClock(backend, windows.calendar, self.window_steps, self.step_seconds, slots)
        rows = clock.rows(range(-self.today, self._days_ahead))
        grid = clock.grid(rows, windows.load, windows.weather, weather_read(self.taps))
        growth = self.base_year.growth_before(backend, grid, self.today) if self.base_year else 1.0
        grid = DayGrid({**grid.readings, "load": grid.readings["load"] / growth}, grid.calendar, self.symbols)
        run = _Run(backend, self.design, grid, SignalTable(backend, grid, self.taps), self.today)
        if self.is_daily:
            return {"daily": xp.reshape(run.daily_figure(self.networks), (1,)) * growth}
        load = run.closed_loop(self.networks, clock.slot_now + float(self.today * slots))
        forecast = clock.next_day(load, self.today) * growth
        return {"forecast": self._unless_run_away(backend, forecast, windows.load)}

    def _unless_run_away(self, backend: Backend, forecast: Array, recent: Array) -> Array:
        """A loop trained open can run away, and need not get far enough for the agent's own check."""
        xp, (low, high) = backend.xp, self.load_range
        high = xp.maximum(backend.max(recent, axis=0), high)
        low = xp.minimum(-backend.max(-recent, axis=0), low)
        plausible = (forecast >= low - (high - low)) & (forecast <= high + (high - low))  # NaN is not
        return xp.where(plausible, forecast, backend.constant(RAN_AWAY))


@dataclass(frozen=True)
class _Run:
    backend: Backend
    design: Design
    grid: DayGrid
    table: SignalTable
    today: int

    def daily_figure(self, networks: Sequence[FittedPart]) -> Array:
        at, total = self._midnight, 0.0
        for each in networks:
            inputs = self.table.read(each.taps, self._positions(each, at))
            figure, _ = each.fit_result.predictor.step(self.backend, inputs, self._warmed_up(each, at))
            total = total + figure * self._serves(each, at)
        return total

    def closed_loop(self, networks: Sequence[FittedPart], now: Array) -> Array:
        """The grid's load, flat, with forecasts from the position `now` (1,) on."""
        backend, xp, stride = self.backend, self.backend.xp, self.design.stride
        # Beyond the 24 hours: the origin's own slot, a clock change, and a neighbour to take the slope from.
        steps = self.grid.slots * (24 + _CLOCK_CHANGE_HOURS) // 24 + 2 if stride == 1 else _DAYS_AHEAD
        first = xp.reshape(now, (1, 1)) if stride == 1 else self._midnight
        at = first + backend.constant(np.arange(steps)[:, None] * stride)
        states = [self._warmed_up(each, first) for each in networks]
        given = [at]
        for each in networks:
            positions = self._positions(each, at)
            given += [positions, self.table.read(each.taps, positions), self._serves(each, at)]
        places = backend.constant(np.arange(self.grid.days * self.grid.slots))

        def step(carried: Arrays, row: Arrays) -> tuple[Arrays, Arrays]:
            load, rest = carried[0], iter(carried[1:])
            made, later = 0.0, list[Array]()
            for number, each in enumerate(networks):
                positions, inputs, serves = row[1 + 3 * number : 4 + 3 * number]
                state = tuple(next(rest) for _ in states[number])
                fed_back = backend.constant([tap.signal == LOAD for tap in each.taps])
                inputs = backend.take(load, positions) * fed_back + inputs * (1.0 - fed_back)
                outputs, moved = each.fit_result.predictor.step(backend, xp.reshape(inputs, (1, -1)), state)
                made = made + xp.reshape(outputs, (-1,)) * serves
                # A network's state stands still on the other networks' days.
                later += [new * serves + old * (1.0 - serves) for new, old in zip(moved, state, strict=True)]
            offset = places - row[0]
            written = (offset >= 0.0) & (offset < float(stride)) & (places >= now)
            made = backend.take(made, clip(backend, offset, 0.0, float(stride - 1)))
            return (xp.where(written, made, load), *later), ()

        load = xp.reshape(self.grid.readings["load"], (-1,))
        return backend.scan(step, (load, *(part for state in states for part in state)), given)[0][0]

    def _warmed_up(self, network: FittedPart, first: Array) -> Arrays:
        """The state after the network's own latest patterns before the position `first` (1, 1)."""
        backend, xp, predictor = self.backend, self.backend.xp, network.fit_result.predictor
        if not (steps := self.design.learner.warm_up):
            return predictor.at_rest(backend)
        end = self._midnight + (first - self._midnight) * self._serves(network, first)
        back = backend.constant(np.arange(steps, 0, -1) * self.design.stride)
        at = xp.reshape(network.own.earlier(backend, self.grid, end, back), (-1, 1))

        def step(state: Arrays, row: Arrays) -> tuple[Arrays, Arrays]:
            return predictor.step(backend, xp.reshape(row[0], (1, -1)), state)[1], ()

        inputs = self.table.read(network.taps, self._positions(network, at))
        return backend.scan(step, predictor.at_rest(backend), [inputs])[0]

    @property
    def _midnight(self) -> Array:
        return self.backend.constant([[self.today * self.grid.slots]])

    def _positions(self, network: FittedPart, at: Array) -> Array:
        return tap_positions(self.backend, self.grid, network.own, network.taps, at)

    def _serves(self, network: FittedPart, at: Array) -> Array:
        """1 where the position is on one of the network's own days, else 0."""
        day = whole_part(self.backend, at, self.grid.slots)
        return self.backend.take(network.own.on(self.backend, self.grid), day)
