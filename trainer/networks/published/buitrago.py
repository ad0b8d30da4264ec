"""Buitrago and Asfour (2017): a NARX network trained open loop and run closed loop, and its three rivals."""

from dataclasses import replace
from functools import partial
from typing import Literal

from trainer.history.history import History
from trainer.networks.published.design import Design, Part
from trainer.networks.published.inputs.signals import DATE, DEW_POINT, HOUR, LOAD, TEMPERATURE, Signal
from trainer.networks.published.inputs.taps import days_back, hours_back, now
from trainer.networks.published.learners.arima import Arima, arima_taps
from trainer.networks.published.learners.network import NeuralLearner, Search
from trainer.networks.published.learners.one_layer_steps import OneLayerSteps
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.optimisers.levenberg_marquardt import LevenbergMarquardt
from trainer.networks.published.recipe import Published, Settings
from trainer.networks.recipe import Option

_EARLIER_LOAD = days_back(LOAD, (1, 7))
_SEARCHES = {"quick": Search((15,), restarts=4), "full": Search((5, 10, 15, 20, 25, 30), restarts=10)}
# The paper converges in under 50 epochs, and leaves the damping open. Bold steps give weights that fit the
# next hour a little better, and let errors build up in closed loop.
_OPTIMISER = LevenbergMarquardt(iterations=50, first_damping=10.0, least_damping=0.1, solver=OneLayerSteps)


def _data_options(history_days: int) -> dict[str, Option]:
    return {
        "history_days": Option(history_days, "learn from this many of the latest days", low=14, high=36500),
        "dew_point": Option("on", "read the dew point, where the site has it", ("on", "off")),
    }


_NETWORK_OPTIONS = {
    "search": Option("quick", "quick: 15 units, 4 starts; full: 5, 10 ... 30 units, 10 each", (*_SEARCHES,)),
    "units": Option(0, "hidden units; 0 leaves them to the search", high=30),
    "average": Option(3, "forecast the mean of so many of the best starts; the paper has 1", low=1, high=10),
    "delays": Option(24, "hours of delayed inputs", low=1, high=48),
    **_data_options(history_days=5 * 365),  # section 2.1 E
}
_CHOOSE = Option("closed-loop", "the error that ranks the starts", ("closed-loop", "open-loop"))
_ARIMA_OPTIONS = {
    "ar": Option(2, "autoregressive order", low=1, high=24),
    "ma": Option(8, "moving-average order", low=1, high=24),
    **_data_options(history_days=365),
}


def _weather(history: History, settings: Settings) -> tuple[Signal, ...]:
    has_dew_point = settings["dew_point"] == "on" and "dew_point" in history.weather_means
    return (TEMPERATURE, DEW_POINT) if has_dew_point else (TEMPERATURE,)


def _network(feedback: bool, history: History, settings: Settings) -> Design:
    delays = settings["delays"]
    taps = (
        *hours_back(LOAD, range(1, delays + 1) if feedback else ()),
        *_EARLIER_LOAD,
        *(tap for signal in _weather(history, settings) for tap in hours_back(signal, range(delays + 1))),
        *hours_back(HOUR, range(min(delays + 1, 24))),
        # The date changes once a day, so the delays between these two would add weights and no news.
        *(tap for signal in DATE for tap in hours_back(signal, (0, delays))),
    )
    taps, search = tuple(dict.fromkeys(taps)), _SEARCHES[settings["search"]]
    sizes = (settings["units"],) if settings["units"] else search.sizes
    search = replace(search, sizes=sizes, averaged=settings["average"])
    if feedback and settings["choose"] == "closed-loop":
        search = replace(
            search, closed_loop_lags=tuple(int(tap.hours) * (tap.signal == LOAD) for tap in taps)
        )
    network = NeuralLearner(
        Wiring(hidden=(10,), activation="logistic"),
        optimisers=(_OPTIMISER,),
        search=search,
        initial_bound=4.0,
    )
    return Design((Part(taps),), network, history_days=settings["history_days"])


def _arima(
    form: Literal["difference equation", "state space"], history: History, settings: Settings
) -> Design:
    exogenous = (*now(*DATE, HOUR, *_weather(history, settings)), *_EARLIER_LOAD)
    learner = Arima(form, settings["ar"], settings["ma"])
    return Design((Part(arima_taps(exogenous)),), learner, history_days=settings["history_days"])


_model = partial(Published, "Buitrago and Asfour 2017", least_days=21)
MODELS = {
    "narx-lm": _model(
        "one logistic layer, its output fed back",
        partial(_network, True),
        _NETWORK_OPTIONS | {"choose": _CHOOSE},
    ),
    "fitnet": _model("narx-lm without the feedback", partial(_network, False), _NETWORK_OPTIONS),
    "armax": _model(
        "ARIMA(2,1,8) with exogenous inputs", partial(_arima, "difference equation"), _ARIMA_OPTIONS
    ),
    "state-space": _model("armax, run as a Kalman filter", partial(_arima, "state space"), _ARIMA_OPTIONS),
}
