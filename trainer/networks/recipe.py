"""What the trainer asks of an architecture, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, Protocol

import numpy as np
import onnx
from typing_extensions import TypeVar

from edge_agent.errors import InputError
from edge_agent.forecast.card import DEFAULT_HORIZON_HOURS, FORMAT_VERSION, DailyTarget
from edge_agent.forecast.graph_format import input_shapes
from edge_agent.forecast.network import Arrays
from edge_agent.forecast.old_formats import old_shapes
from trainer.history.history import History
from trainer.networks.backend import Array, Backend
from trainer.networks.graph import as_argument, trace_graph
from trainer.networks.numpy_backend import NUMPY

Effort = Literal["quick", "default", "thorough"]


class ExportError(InputError):
    """The fit ended in a network that must not be deployed."""


def diverged(name: str) -> ExportError:
    return ExportError(
        f"{name} diverges in closed loop on this history, so nothing was written. "
        "Try another --seed, more history, or another --model."
    )


@dataclass(frozen=True)
class Option:
    """Something `--set KEY=VALUE` can change: one of `choices`, or a number of the default's type."""

    default: str | int | float
    help: str
    choices: tuple[str, ...] = ()
    low: float = 0
    high: float = 1e6

    def parse(self, key: str, text: str) -> str | int | float:
        if self.choices:
            if text in self.choices:
                return text
            raise InputError(f'--set {key}: "{text}" is not a choice. Use one of {", ".join(self.choices)}.')
        whole = isinstance(self.default, int)
        try:
            number = int(text) if whole else float(text)
            if self.low <= number <= self.high:
                return number
        except ValueError:
            pass
        kind = "a whole number" if whole else "a number"
        raise InputError(
            f'--set {key}: "{text}" will not do. Give {kind} from {self.low:g} to {self.high:g}.'
        )


@dataclass(frozen=True)
class Trained:
    """A fitted network: a function from a graph's inputs to outputs. See docs/reference/model-file.md."""

    network: Callable[[Backend, Any], Mapping[str, Array]]  # takes a mapping by name; in format 1, `Windows`
    window_steps: int
    ahead_steps: int
    weather: tuple[str, ...]  # the quantities it reads
    optional_weather: tuple[str, ...] = ()  # of those, the ones whose absence does not degrade a forecast
    curve: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # for the engineer, about how the fit went
    state: Any = None  # the recipe's own, for a later fit to start from
    format_version: int = 1
    signals: tuple[str, ...] = ()  # their names, in the order of the rows of that input
    knows_site: bool = True  # False if nothing was fitted
    graph: onnx.ModelProto | None = None  # if the network has been traced already

    def predict(self, inputs: Mapping[str, Array]) -> Arrays:
        """The outputs for what `Model.arrays` gives a graph. Compiling would take longer than NumPy does."""
        with np.errstate(all="ignore"):  # a published network that overflows ends in `RAN_AWAY`
            given = {name: NUMPY.constant(values) for name, values in inputs.items()}
            outputs = self.network(NUMPY, as_argument(given))
            return {name: np.asarray(values, dtype=np.float32) for name, values in outputs.items()}

    def to_onnx(self) -> onnx.ModelProto:
        sizes = self.window_steps, self.window_steps + self.ahead_steps
        is_old = self.format_version < FORMAT_VERSION
        shapes = old_shapes(self.format_version, *sizes) if is_old else input_shapes(*sizes, self.weather)
        return self.graph or trace_graph(self.network, shapes)


Fitted = TypeVar("Fitted", default=Trained)


@dataclass(frozen=True)
class FitSettings(Generic[Fitted]):
    """How to fit a recipe, or one of its networks."""

    seed: int = 0
    effort: Effort = "default"
    settings: Mapping[str, Any] = field(default_factory=dict)  # a value for each of the recipe's options
    progress: Callable[[float], None] = lambda share_done: None
    # An export fits twice: without the latest weeks, to score on them, and then on everything.
    # The second fit is given the first, and may start from it.
    earlier: Fitted | None = None
    # These two are for the models that are built on the pretrained network.
    horizon_hours: int = DEFAULT_HORIZON_HOURS
    pretrained: Path | None = None  # its weights, if not the shipped ones

    def iterations(self, usual: int) -> int:
        return {"quick": max(usual // 5, 1), "default": usual, "thorough": 5 * usual}[self.effort]


Job = FitSettings  # its name in 0.1, which recipes outside this package import


class Recipe(Protocol):
    @property
    def source(self) -> str:
        """Who published it."""

    @property
    def summary(self) -> str: ...

    @property
    def options(self) -> Mapping[str, Option]: ...

    @property
    def needs(self) -> tuple[str, ...]:
        """The weather columns that it cannot be fitted without."""

    @property
    def least_days(self) -> int:
        """Days of readings that one fit needs. An export needs a week more, to score on."""

    @property
    def daily(self) -> DailyTarget | None:
        """What it forecasts, if that is one figure a day."""

    def fit(self, history: History, job: FitSettings) -> Trained: ...
