"""A history, prepared as a design says and cut into the patterns that each of its networks learns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import DailyTarget
from edge_agent.series import Floats
from trainer.history.history import History
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.design import Design, figure_of, weather_read
from trainer.networks.published.inputs.cleaning import stray_readings
from trainer.networks.published.inputs.day_grid import lay_out
from trainer.networks.published.inputs.growth import BaseYear, learn_growth
from trainer.networks.published.inputs.signals import ByMeanLoad
from trainer.networks.published.inputs.taps import OwnDays, SignalTable, Tap, tap_positions
from trainer.networks.published.learners.learner import TrainingSet


class Patterns:
    def __init__(self, history: History, design: Design) -> None:
        taps = [tap for part in design.parts for tap in part.taps]
        grid, load = lay_out(history, design.slots, weather_read(taps))
        self._design, self._growth = design, np.ones((grid.days, 1))
        self._first_whole_day = int(history.calendar[0, CalendarColumn.HOUR] >= 1)
        self.base_year: BaseYear | None = None
        self.notes: list[str] = []

        if np.isfinite(load).any():
            if design.corrects_growth:
                self.base_year, self._growth = learn_growth(grid, load)
            if design.cleaning:
                stray = stray_readings(grid, load, design.cleaning)
                share = stray.sum() / np.isfinite(load).sum()
                self.notes.append(f"Cleaning rejected {share:.1%} of the hours as off their typical curve.")
                load = np.where(stray, np.nan, load)
            load = load / self._growth
            encoded = {tap.signal for tap in taps if isinstance(tap.signal, ByMeanLoad)}
            grid = replace(grid, symbols={signal: signal.learn(grid, load) for signal in encoded})
        if not design.learns_holidays:
            load = np.where(grid.trait(CalendarColumn.HOLIDAY) > 0, np.nan, load)
        self.grid, self._load = grid, load

    def training_set(self, own: OwnDays, taps: Sequence[Tap]) -> TrainingSet:
        grid, design = self.grid, self._design
        at = np.arange(0, grid.days * grid.slots, design.stride)
        at = at[own.on(NUMPY, grid)[at // grid.slots] > 0]
        positions = tap_positions(NUMPY, grid, own, taps, at[:, None].astype(np.float64))
        earliest = np.array([self._first_whole_day + tap.signal.extra_days for tap in taps]) * grid.slots
        kept = (positions >= earliest).all(axis=1)
        if design.history_days:
            kept &= at >= (grid.days - design.history_days) * grid.slots
        at, targets = at[kept], self._targets[at[kept] // design.stride]

        from_calendar = np.array([tap.signal.reads is None for tap in taps])
        inputs = np.zeros((len(at), len(taps)))
        if np.isfinite(targets).any():
            # As in a forecast, all the loads of one pattern are rescaled by the same factor.
            is_load = np.array([tap.signal.reads == "load" for tap in taps])
            growth = np.where(is_load, self._growth[at // grid.slots], 1.0)
            inputs = SignalTable(NUMPY, grid, taps).read(taps, positions[kept]) / growth
        return TrainingSet(inputs, targets, from_calendar, first_number=int((~kept).sum()))

    @property
    def _targets(self) -> Floats:
        """(patterns, outputs)"""
        output = self._design.output
        if isinstance(output, DailyTarget):
            return figure_of(output).on(NUMPY, replace(self.grid, readings={"load": self._load}))
        return self._load.reshape(-1, self._design.stride)
