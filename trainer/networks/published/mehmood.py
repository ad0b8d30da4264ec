"""Mehmood (2014): eight wirings of one small network, with weekdays and weekends kept apart."""

from functools import partial

from trainer.history.history import History
from trainer.networks.published.design import Design, by_kind_of_day
from trainer.networks.published.inputs.signals import LOAD, TEMPERATURE
from trainer.networks.published.inputs.taps import days_back, hours_back
from trainer.networks.published.learners.codes import Proportional
from trainer.networks.published.learners.network import NeuralLearner, Search
from trainer.networks.published.learners.wiring import Wiring
from trainer.networks.published.optimisers.levenberg_marquardt import LevenbergMarquardt
from trainer.networks.published.recipe import Published, Settings
from trainer.networks.recipe import Option

WEEKDAY_INPUTS = (
    *hours_back(LOAD, (1, 24, 48, 72), joined=True),
    *days_back(LOAD, (7, 14)),
    *hours_back(TEMPERATURE, (0, 1, 24), joined=True),
)
WEEKEND_INPUTS = (
    *hours_back(LOAD, (1,), joined=True),
    *days_back(LOAD, (7, 14, 21)),
    *hours_back(TEMPERATURE, (0, 1), joined=True),
)

_wiring = partial(Wiring, bias=False)  # Appendix A gives the weekday and the weekend network the same sizes
WIRINGS = {
    "ffnn": (_wiring((9,)), "one tanh layer"),
    "cascade": (_wiring((9,), cascade=True), "ffnn, and the inputs feed the output too"),
    "rnn-local": (_wiring((9,), feedback="hidden"), "ffnn, its hidden layer fed back"),
    "rnn-global": (_wiring((9,), feedback="output"), "ffnn, its output fed back"),
    "cascade-rnn-local": (_wiring((9,), cascade=True, feedback="hidden"), "cascade, hidden layer fed back"),
    "cascade-rnn-global": (_wiring((9,), cascade=True, feedback="output"), "cascade, output fed back"),
    "ffnn-3": (_wiring((9, 18)), "two tanh layers"),
    "cascade-3": (_wiring((9, 9), cascade=True), "two tanh layers; each feeds all later ones"),
}
_OPTIONS = {"restarts": Option(1, "random starts; the best on validation wins", low=1, high=100)}


def _design(wiring: Wiring, history: History, settings: Settings) -> Design:
    network = NeuralLearner(
        wiring,
        optimisers=(LevenbergMarquardt(),),
        interval=(-1.0, 1.0),  # the thesis scales to [0, 1], and the toolbox's networks then rescale to this
        code=Proportional(-1.0, 1.0),
        search=Search(restarts=settings["restarts"]),
        warm_up=12 if wiring.feedback else 0,
        run=13 if wiring.feedback else 1,
    )
    # These networks read no clock. Unless they have seen the load leave its usual course and come back,
    # their loop drifts as soon as it does.
    return Design(by_kind_of_day(history, WEEKDAY_INPUTS, WEEKEND_INPUTS), network)


MODELS = {
    name: Published("Mehmood 2014", summary, partial(_design, wiring), _OPTIONS, least_days=42)
    for name, (wiring, summary) in WIRINGS.items()
}
