"""Khan (2018): a day's mean load, from the inputs that a ranking puts first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from edge_agent.forecast.card import DailyTarget
from edge_agent.series import Floats
from trainer.history.history import History
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.design import ALL_DAYS, DIVISIONS, Design, InputSet, Part, weather_read
from trainer.networks.published.inputs.day_grid import lay_out
from trainer.networks.published.inputs.signals import (
    LOAD,
    MONTH,
    TEMPERATURE,
    WEEKDAY,
    Daily,
    DailyChange,
    RunningMean,
)
from trainer.networks.published.inputs.taps import SignalTable, Tap, tap_positions
from trainer.networks.published.learners.codes import Proportional
from trainer.networks.published.learners.learner import TrainingSet
from trainer.networks.published.learners.network import NeuralLearner, Search
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.optimisers.levenberg_marquardt import LevenbergMarquardt
from trainer.networks.published.recipe import Published, Settings
from trainer.networks.recipe import Option
from trainer.ranking.ranking import rank_inputs

_TARGET = DailyTarget(statistic="mean")
_MEAN_LOAD, _MEAN_TEMPERATURE = Daily(LOAD, "mean"), Daily(TEMPERATURE, "mean")
_DAYS_BACK = 5
_COUNTS = range(3, 15)
_SIZES, _NEIGHBOURS = tuple(range(15, 26)), range(10, 51, 10)  # section 4.1


def _past_days(name: str, signal: Daily) -> dict[str, Tap]:
    days = range(1, _DAYS_BACK + 1)
    return {
        **{f"{name} {n} day{'s' * (n > 1)} earlier": Tap(signal, 24 * n) for n in days},
        **{f"{name} over the last {n} days": Tap(RunningMean(signal, n), 24) for n in days[1:]},
        **{
            f"{name} change from {n + 1} to {n} days earlier": Tap(DailyChange(signal), 24 * n)
            for n in days[:-1]
        },
    }


CANDIDATES = {
    **_past_days("load", _MEAN_LOAD),
    "temperature": Tap(_MEAN_TEMPERATURE),
    **_past_days("temperature", _MEAN_TEMPERATURE),
    "weekday": Tap(WEEKDAY),
    "month": Tap(MONTH),
}
_NAMES = {tap: name for name, tap in CANDIDATES.items()}


def candidate_table(history: History) -> tuple[tuple[str, ...], Floats, Floats]:
    """The site's candidates, their values (days, names), and each day's mean load. Gaps are NaN."""
    taps = [tap for tap in CANDIDATES.values() if tap.signal.reads in (None, "load", *history.weather_means)]
    grid, real_load = lay_out(history, 24, weather_read(taps))
    grid = replace(grid, readings={**grid.readings, "load": real_load})
    at = np.arange(_DAYS_BACK, grid.days)[:, None] * float(grid.slots)
    inputs = SignalTable(NUMPY, grid, taps).read(taps, tap_positions(NUMPY, grid, ALL_DAYS, taps, at))
    return tuple(_NAMES[tap] for tap in taps), inputs, _MEAN_LOAD.on(NUMPY, grid)[_DAYS_BACK:, 0]


def _top_ranked(settings: Settings, taps: Sequence[Tap], training_set: TrainingSet) -> list[InputSet]:
    method, sets = settings["ranking"], dict[frozenset[int], InputSet]()
    sweeps = method == "relieff" and settings["search"] == "full"
    for neighbours in _NEIGHBOURS if sweeps else [settings["neighbours"]]:
        ranked = rank_inputs(training_set.inputs, training_set.targets[:, 0], method, neighbours).tolist()
        how = f"{method} with {neighbours} neighbours" if sweeps else method
        for count in [settings["inputs"]] if settings["inputs"] else _COUNTS:
            names = [_NAMES[taps[column]] for column in ranked[:count]]
            note = f"the top {len(names)} inputs by {how}: {', '.join(names)}"
            sets.setdefault(frozenset(ranked[:count]), InputSet(ranked[:count], note))
    return list(sets.values())


def _design(history: History, settings: Settings) -> Design:
    network = NeuralLearner(
        Wiring(hidden=(settings["units"],)),
        # There are about as many weights as days, so a bold first step fits the noise.
        optimisers=(LevenbergMarquardt(first_damping=10.0),),
        interval=(-1.0, 1.0),
        code=Proportional(-1.0, 1.0),
        search=Search(_SIZES) if settings["search"] == "full" else Search(),
    )
    taps = tuple(tap for tap in CANDIDATES.values() if tap.signal.reads or settings["calendar"] == "on")
    parts = tuple(Part(taps, own) for own in DIVISIONS[settings["networks"]])
    return Design(parts, network, _TARGET, choices=partial(_top_ranked, settings))


_OPTIONS = {
    "ranking": Option("correlation", "how the candidates are ranked", ("correlation", "relieff")),
    "neighbours": Option(30, "ReliefF's k", low=1, high=500),
    "inputs": Option(0, "use this many of the best; 0 tries 3 to 14", high=len(CANDIDATES)),
    "units": Option(18, "hidden units", low=1, high=100),
    "search": Option("quick", "full tries 15 to 25 units, and 10 to 50 neighbours", ("quick", "full")),
    "calendar": Option("off", "also rank the weekday and the month", ("on", "off")),
    "networks": Option("one", "one network, or one for each weekday", ("one", "weekday")),
}
MODELS = {
    "daily-mean": Published(
        "Khan 2018", "the day's mean load, from ranked inputs", _design, _OPTIONS, daily=_TARGET
    )
}
