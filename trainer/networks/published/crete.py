"""The Crete thesis: logistic perceptrons on cleaned, growth-corrected load, with Gray-coded outputs."""

from functools import partial
from typing import Literal

from edge_agent.forecast.card import DailyTarget
from trainer.history.history import History
from trainer.networks.published.design import DIVISIONS, Design, Part, figure_of
from trainer.networks.published.inputs.signals import (
    HOUR,
    LOAD,
    MONTH,
    TEMPERATURE,
    WEEKDAY,
    ByMeanLoad,
    Daily,
    IsWeekday,
)
from trainer.networks.published.inputs.taps import Tap, days_back, hours_back, now
from trainer.networks.published.learners.codes import CODES
from trainer.networks.published.learners.network import NeuralLearner
from trainer.networks.published.learners.split import Split
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.optimisers.back_propagation import BackPropagation
from trainer.networks.published.recipe import Published, Settings
from trainer.networks.recipe import Option

_TEMPERATURES = (
    *days_back(ByMeanLoad(Daily(TEMPERATURE, "min")), (1, 7, 0)),
    *days_back(ByMeanLoad(Daily(TEMPERATURE, "max")), (1, 7, 0)),
)
_HOURLY_INPUTS = (  # Table 5.4
    *hours_back(LOAD, (1, 2, 3, 4, 24, 25, 26, 27, 168, 169, 170, 171)),
    *_TEMPERATURES,
    *now(ByMeanLoad(WEEKDAY), ByMeanLoad(HOUR)),
)
_PROFILE_INPUTS = (  # Table 5.22
    Tap(LOAD, 24, whole_day=True),
    Tap(LOAD, 168, whole_day=True),
    *_TEMPERATURES,
    *now(*map(IsWeekday, range(7))),
)
_MAX_EPOCHS = 350  # the thesis's own networks took up to 310


def _options(units: int, binned: bool = True) -> dict[str, Option]:
    output = {"output": Option("gray", "how the output units stand for a load", (*CODES,))}
    return (output if binned else {}) | {
        "units": Option(units, "in each of the two hidden layers", low=1, high=200),
        "rate": Option(0.3, "learning rate", low=1e-4, high=2),
        "momentum": Option(0.9, "share of each weight change that carries over", high=0.99),
        "tolerance": Option(0.0, "an output this near its target has no error", high=0.1),
        "schedule": Option("fixed", "adaptive sets its own rate and momentum", ("fixed", "adaptive")),
        "high_load_copies": Option(0, "extra copies of patterns in the top quarter of the range", high=10),
        "networks": Option("one", "one network, or one for each weekday, season or quarter", (*DIVISIONS,)),
        "cleaning": Option(15.0, "reject readings this many % off their curve; 0 keeps all", high=100),
        "growth": Option("on", "rescale each month to the base year", ("on", "off")),
    }


def _design(
    taps: tuple[Tap, ...],
    output: Literal["next slot", "whole day"] | DailyTarget,
    history: History,
    settings: Settings,
) -> Design:
    optimiser = BackPropagation(
        settings["rate"], settings["momentum"], settings["schedule"] == "adaptive", _MAX_EPOCHS
    )
    network = NeuralLearner(
        Wiring(hidden=(settings["units"],) * 2, activation="logistic", output_activation="logistic"),
        optimisers=(optimiser,),
        code=CODES[settings.get("output", "single")],
        split=Split(test=0),
        high_load_copies=settings["high_load_copies"],
        tolerance=settings["tolerance"],
        counts_bins=True,
    )
    return Design(
        tuple(Part(taps, own) for own in DIVISIONS[settings["networks"]]),
        network,
        output,
        cleaning=settings["cleaning"] / 100,
        corrects_growth=settings["growth"] == "on",
    )


_model = partial(Published, "the Crete thesis")


def _peak(from_hour: int, until_hour: int) -> Published:
    target = DailyTarget(statistic="peak", from_hour=from_hour, until_hour=until_hour)
    # Table 5.27
    taps = (*days_back(figure_of(target), (1, 7)), *_TEMPERATURES, *now(*map(ByMeanLoad, (WEEKDAY, MONTH))))
    summary = f"the day's peak from {from_hour}:00 to {until_hour}:00, Gray-coded"
    return _model(summary, partial(_design, taps, target), _options(10), daily=target)


MODELS = {
    "gray-hourly": _model(
        "the next hour as one of 16 Gray-coded bins",
        partial(_design, _HOURLY_INPUTS, "next slot"),
        _options(20),
    ),
    "day-profile": _model(
        "a day's 24 hours at once", partial(_design, _PROFILE_INPUTS, "whole day"), _options(50, binned=False)
    ),
    "noon-peak": _peak(12, 14),
    "evening-peak": _peak(19, 21),
}
