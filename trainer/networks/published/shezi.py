"""Shezi (2015): yesterday's half-hours in and tomorrow's out, by three optimisers, and a regression."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from trainer.history.history import History
from trainer.networks.published.design import Design, InputSet, Part, by_kind_of_day, weather_read
from trainer.networks.published.inputs.signals import HUMIDITY, LOAD, TEMPERATURE, WEEKDAY, Daily, Measured
from trainer.networks.published.inputs.taps import Tap, days_back, now
from trainer.networks.published.learners.learner import TrainingSet
from trainer.networks.published.learners.network import NeuralLearner, Search
from trainer.networks.published.learners.regression import Regression
from trainer.networks.published.learners.split import Split
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.optimisers.back_propagation import BackPropagation
from trainer.networks.published.optimisers.particle_swarm import ParticleSwarm
from trainer.networks.published.optimisers.scaled_conjugate_gradient import ScaledConjugateGradient
from trainer.networks.published.recipe import Published, Settings
from trainer.networks.recipe import Option
from trainer.ranking.ranking import correlations

_SOURCE = "Shezi 2015"
_network = partial(NeuralLearner, split=Split(test=0))


def _sizes(settings: Settings, largest: int) -> Search:
    """Tables 3.3 and 3.11 try the hidden sizes in steps of five."""
    return Search(tuple(range(5, largest + 1, 5))) if settings["search"] == "full" else Search()


def _ann(settings: Settings) -> NeuralLearner:
    return _network(Wiring((settings["units"],)), (ScaledConjugateGradient(),), search=_sizes(settings, 100))


def _elman(settings: Settings) -> NeuralLearner:
    optimiser = BackPropagation(settings["rate"], iterations=settings["epochs"], patience=50)
    wiring = Wiring((settings["units"],), feedback="hidden")
    return _network(wiring, (optimiser,), search=_sizes(settings, 50), warm_up=2, run=3)


def _swarm(settings: Settings) -> NeuralLearner:
    swarm = ParticleSwarm(settings["particles"], settings["iterations"])
    first = (ScaledConjugateGradient(),) if settings["start"] == "trained" else ()
    return _network(Wiring((settings["units"],)), (*first, swarm), search=_sizes(settings, 100))


def _slots(history: History) -> int:
    """Half-hours, unless the site's intervals do not add up to them."""
    return 24 if 1800 % history.step_seconds else 48


def correlation_study(least: float, taps: Sequence[Tap], training_set: TrainingSet) -> list[InputSet]:
    """Keeps a kind of weather if one of its inputs correlates by `least` with the day's mean load."""
    strength = np.abs(correlations(training_set.inputs, training_set.targets.mean(axis=1)))
    reads = np.array([tap.signal.reads for tap in taps])
    best = {name: float(strength[reads == name].max()) for name in weather_read(taps)}
    kept = [column for column, name in enumerate(reads) if best.get(name, 1.0) >= least]
    found = (f"{name} correlates by {r:.2f}{', left out' if r < least else ''}" for name, r in best.items())
    return [InputSet(kept, "; ".join(found))]


def _design(
    network: Callable[[Settings], NeuralLearner],
    weather: Sequence[Measured],
    history: History,
    settings: Settings,
) -> Design:
    extremes = [each for reading in weather for each in (Daily(reading, "min"), Daily(reading, "max"))]
    taps = (
        Tap(LOAD, 24, whole_day=True),
        *(tap for signal in (*extremes, WEEKDAY) for tap in days_back(signal, (1, 0))),
    )
    return Design(
        by_kind_of_day(history, taps, taps),
        network(settings),
        "whole day",
        _slots(history),
        partial(correlation_study, settings.get("least_correlation", 0.0)),
        learns_holidays=False,
    )


def _regression(history: History, settings: Settings) -> Design:
    taps = (Tap(LOAD, 24), *now(WEEKDAY, TEMPERATURE, HUMIDITY))
    return Design((Part(taps),), Regression(), slots=_slots(history), learns_holidays=False)


def _model(
    summary: str,
    network: Callable[[Settings], NeuralLearner],
    options: Mapping[str, Option],
    *weather: Measured,
) -> Published:
    study = Option(0.0, "leave out weather that correlates less with the day's load", high=1)
    return Published(
        _SOURCE,
        summary,
        partial(_design, network, weather),
        {**options, **({"least_correlation": study} if weather else {})},
        needs=tuple(reading.name for reading in weather),
    )


_SEARCH = Option("quick", "full tries 5, 10 ... hidden units, in place of `units`", ("quick", "full"))
_ANN = {"units": Option(80, "hidden units", low=1, high=500), "search": _SEARCH}
_ELMAN = {
    "units": Option(20, "hidden units", low=1, high=500),
    "search": _SEARCH,
    "epochs": Option(500, "at most; the thesis has 10", low=1, high=100_000),
    "rate": Option(0.001, "learning rate", low=1e-6, high=1),
}
_SWARM = {
    "start": Option("trained", "start the swarm from a trained ann-t, or at random", ("trained", "random")),
    "particles": Option(20, "in the swarm", low=2, high=200),
    "iterations": Option(100, "of the swarm", low=1, high=100_000),
    **_ANN,
}
MODELS = {
    "ann": _model("yesterday's half-hours to tomorrow's, one tanh layer", _ann, _ANN),
    "ann-t": _model("ann with temperature", _ann, _ANN, TEMPERATURE),
    "ann-w": _model("ann with temperature and humidity", _ann, _ANN, TEMPERATURE, HUMIDITY),
    "elman": _model("a smaller ann with a context layer", _elman, _ELMAN),
    "elman-t": _model("elman with temperature", _elman, _ELMAN, TEMPERATURE),
    "elman-w": _model("elman with temperature and humidity", _elman, _ELMAN, TEMPERATURE, HUMIDITY),
    "pso-ann": _model("ann-t, its weights refined by particle swarm", _swarm, _SWARM, TEMPERATURE),
    "mlr": Published(
        _SOURCE, "linear regression", _regression, needs=("temperature", "humidity"), least_days=14
    ),
}
