"""What a learner is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from edge_agent.series import Flags, Floats
from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.recipe import FitSettings


@dataclass(frozen=True)
class TrainingSet:
    """One network's patterns, in order of time, with its days joined end to end. All in real units."""

    inputs: Floats  # (patterns, inputs), without gaps
    targets: Floats  # (patterns, outputs); NaN is not to be learnt
    from_calendar: Flags  # (inputs,)
    # Counts the network's patterns from the start of the history. Splitting by it puts a pattern in the
    # same part in both fits of an export, so the second validates on nothing that the first learnt.
    first_number: int = 0

    @property
    def usable(self) -> Flags:
        return np.asarray(np.isfinite(self.targets).any(axis=1))

    def with_inputs(self, columns: Sequence[int]) -> "TrainingSet":
        chosen = list(columns)
        return replace(self, inputs=self.inputs[:, chosen], from_calendar=self.from_calendar[chosen])


class Predictor(Protocol):
    def at_rest(self, backend: Backend) -> Arrays:
        """Its first state; most have none."""
        return ()

    def step(self, backend: Backend, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        """(1, inputs) to (1, outputs), in real units, and the next state."""


@dataclass(frozen=True)
class FitResult:
    predictor: Predictor
    error: float = 0.0  # on the validation patterns, %; it decides between rivals
    curve: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Learner(Protocol):
    @property
    def warm_up(self) -> int:
        """Steps that its state needs, from rest, before the first forecast."""

    def fit(self, training_set: TrainingSet, fitting: FitSettings[FitResult]) -> FitResult: ...


def percentage_error(forecast: Floats, actual: Floats) -> tuple[float, str]:
    """MAPE, and its name. Where load reaches zero a percentage of it means nothing, and nMAE stands in.

    >>> percentage_error(np.array([1.0, 5.0]), np.array([2.0, 4.0]))
    (37.5, 'MAPE')
    >>> percentage_error(np.array([1.0, 5.0]), np.array([0.0, 4.0]))
    (50.0, 'nMAE')
    """
    real = np.isfinite(actual)
    actual, miss = actual[real], np.abs(forecast - actual)[real]
    if actual.min() > 0.01 * actual.mean() > 0:
        return float(100 * np.mean(miss / actual)), "MAPE"
    return float(100 * miss.mean() / (np.abs(actual).mean() or 1.0)), "nMAE"
