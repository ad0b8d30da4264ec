"""Fitting a wired network: scale, split, try each size and restart, and keep the best."""

from dataclasses import dataclass, field, replace

import numpy as np

from edge_agent.series import Floats, Instants
from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.learners.closed_loop import closed_loop_error
from trainer.networks.published.learners.codes import Code, Proportional, Scaling, bin_of
from trainer.networks.published.learners.learner import FitResult, Predictor, TrainingSet, percentage_error
from trainer.networks.published.learners.split import Split
from trainer.networks.published.learners.wiring import Circuit, Wiring, WithinTolerance
from trainer.networks.published.optimisers.objective import Objective
from trainer.networks.published.optimisers.stopping import Optimiser, minimise
from trainer.networks.recipe import FitSettings

_HIGH_LOAD = 0.75  # of the training range
_CURVE_POINTS = 100


@dataclass(frozen=True)
class Search:
    sizes: tuple[int, ...] = (0,)  # units in each hidden layer; 0 keeps the wiring's own
    restarts: int = 1
    # With these, as `closed_loop_error` takes them, that error ranks the starts, not the validation error.
    closed_loop_lags: tuple[int, ...] = ()
    averaged: int = 1  # so many of the best are kept


@dataclass(frozen=True)
class FittedNetwork:
    circuit: Circuit
    weights: Floats
    scaling: Scaling
    code: Code
    low: float  # of the training load
    span: float

    def at_rest(self, backend: Backend) -> Arrays:
        return self.circuit.at_rest(backend, 1)

    def step(self, backend: Backend, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        layers = [
            (backend.constant(matrix), None if bias is None else backend.constant(bias))
            for matrix, bias in self.circuit.layers(self.weights)
        ]
        units, state = self.circuit.step(backend, layers, self.scaling.apply(backend, inputs), state)
        return self.code.decode(backend, units) * self.span + self.low, state


@dataclass(frozen=True)
class MeanOfNetworks(Predictor):
    """Of networks without state. In closed loop the mean is what each of them reads back."""

    members: tuple[Predictor, ...]

    def step(self, backend: Backend, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        first, *others = (each.step(backend, inputs, ())[0] for each in self.members)
        return sum(others, first) / float(len(self.members)), ()


@dataclass(frozen=True)
class NeuralLearner:
    wiring: Wiring
    optimisers: tuple[Optimiser, ...]  # one after the other
    interval: tuple[float, float] = (0.0, 1.0)  # that inputs are scaled to
    code: Code = field(default_factory=Proportional)
    split: Split = field(default_factory=Split)
    search: Search = field(default_factory=Search)
    initial_bound: float = np.inf  # first weights lie within this / sqrt(hidden units * outputs)
    # A recurrent network is trained through time, on runs of `run` scored steps that follow `warm_up`
    # unscored ones. A run must not divide the day or week, or the state would learn to count as a clock.
    warm_up: int = 0
    run: int = 1
    high_load_copies: int = 0  # of each training pattern in the top quarter of the range
    tolerance: float = 0.0  # an output this near its target has no error in training
    counts_bins: bool = False

    def fit(self, training_set: TrainingSet, fitting: FitSettings[FitResult]) -> FitResult:
        earlier = fitting.earlier and fitting.earlier.predictor
        members = earlier.members if isinstance(earlier, MeanOfNetworks) else (earlier,)
        trained_on = [each for each in members if isinstance(each, FittedNetwork)]
        # A few more weeks change little, so networks that go on from an earlier fit share its iterations.
        course = _Course(self, training_set, fitting, sharing=len(trained_on) or 1)
        starts = [(each.circuit, each.weights, np.random.default_rng(fitting.seed)) for each in trained_on]
        starts = starts or self._random_starts(course, fitting)
        rivals = []
        for circuit, weights, random in starts:
            rivals.append(course.train(circuit, weights, random))
            fitting.progress(len(rivals) / len(starts))

        errors = [each.error for each in rivals]
        if (lags := self.search.closed_loop_lags) and len(rivals) > self.search.averaged:
            errors = [closed_loop_error(each.predictor, course.seen, lags) for each in rivals]
        best = [rivals[number] for number in np.argsort(errors, kind="stable")[: self.search.averaged]]
        if len(best) == 1:
            return best[0]
        notes = (
            *(note for each in best for note in each.notes),
            f"the forecast is the mean of these {len(best)}",
        )
        return replace(best[0], predictor=MeanOfNetworks(tuple(each.predictor for each in best)), notes=notes)

    def _random_starts(
        self, course: "_Course", fitting: FitSettings[FitResult]
    ) -> list[tuple[Circuit, Floats, np.random.Generator]]:
        starts = []
        for units in self.search.sizes:
            resized = replace(self.wiring, hidden=(units,) * len(self.wiring.hidden))
            circuit = (resized if units else self.wiring).sized(*course.widths)
            fan = np.sqrt(circuit.wiring.hidden[0] * circuit.outputs)
            for restart in range(self.search.restarts):
                random = np.random.default_rng([fitting.seed, units, restart])
                weights = circuit.random_weights(random, self.initial_bound / fan)
                starts.append((circuit, weights, random))
        return starts[:1] if fitting.effort == "quick" else starts


class _Course:
    """The training set in a network's own units."""

    def __init__(
        self, network: NeuralLearner, training_set: TrainingSet, fitting: FitSettings[FitResult], sharing: int
    ) -> None:
        self._network, self._fitting, self._sharing = network, fitting, sharing
        self.seen = seen = network.split.only(
            training_set, fitting.seed, network.run, ("training", "validation")
        )
        self._scaling = Scaling.of(seen.inputs[seen.usable], network.interval, seen.from_calendar)
        self._low = float(np.nanmin(seen.targets))
        self._span = float(np.nanmax(seen.targets)) - self._low or 1.0
        self._inputs = self._scaling.apply(NUMPY, training_set.inputs)
        # With a last row of gaps, for row -1.
        self._targets = np.pad(training_set.targets, ((0, 1), (0, 0)), constant_values=np.nan)
        shares = (self._targets - self._low) / self._span
        self._units = network.code.encode(np.nan_to_num(shares))
        self._scored = np.broadcast_to(np.isfinite(shares), self._units.shape).astype(np.float64)
        self.widths = self._inputs.shape[1], self._units.shape[1]

        self._parts = network.split.deal(training_set, fitting.seed, network.run)
        rows = self._parts.training
        high = rows[(shares[rows] > _HIGH_LOAD).any(axis=(1, 2))]
        self._training = self._samples(np.concatenate([rows, *[high] * network.high_load_copies]))
        self._validation = self._samples(self._parts.validation)

    def train(self, circuit: Circuit, weights: Floats, random: np.random.Generator) -> FitResult:
        tolerance = self._network.tolerance
        training = Objective(WithinTolerance(circuit, tolerance) if tolerance else circuit, self._training)
        validation = Objective(circuit, self._validation)
        descents = []
        for optimiser in self._network.optimisers:
            iterations = max(self._fitting.iterations(optimiser.iterations) // self._sharing, 1)
            planned = replace(optimiser, iterations=iterations)  # type: ignore[type-var]
            descents.append(minimise(planned, training, validation, weights, random))
            weights = descents[-1].weights
        fitted = FittedNetwork(circuit, weights, self._scaling, self._network.code, self._low, self._span)
        curve = {
            "training MSE": _curve([each.training_loss for each in descents], self._training),
            "validation MSE": _curve([each.validation_loss for each in descents], self._validation),
        }
        error, _ = percentage_error(*self._beside_targets(fitted, self._parts.validation))
        iterations = sum(len(each.training_loss) - 1 for each in descents)
        return FitResult(
            fitted, error if np.isfinite(error) else np.inf, curve, self._notes(fitted, iterations)
        )

    def _samples(self, rows: Instants) -> Arrays:
        starts = rows.max(axis=1) - rows.argmax(axis=1)
        steps = starts[:, None] + np.arange(-self._network.warm_up, rows.shape[1])
        return self._inputs[np.clip(steps, 0, len(self._inputs) - 1)], self._units[rows], self._scored[rows]

    def _beside_targets(self, fitted: FittedNetwork, rows: Instants) -> tuple[Floats, Floats]:
        units = fitted.circuit.run(NUMPY, fitted.weights, self._samples(rows)[0])[:, -rows.shape[1] :]
        shares = fitted.code.decode(NUMPY, units.reshape(rows.size, -1))
        return shares * self._span + self._low, self._targets[rows.ravel()]

    def _notes(self, fitted: FittedNetwork, iterations: int) -> tuple[str, ...]:
        circuit, parts = fitted.circuit, self._parts
        part, rows = ("test", parts.test) if len(parts.test) else ("validation", parts.validation)
        forecast, actual = self._beside_targets(fitted, rows)
        error, measure = percentage_error(forecast, actual)
        shape = "-".join(map(str, (circuit.inputs, *circuit.wiring.hidden, circuit.outputs)))
        notes = [
            f"{shape}, {iterations} iterations; open-loop {measure} {error:.2f} % on the {part} patterns"
        ]
        if self._network.counts_bins:
            real = np.isfinite(actual)
            made, wanted = (bin_of((values[real] - self._low) / self._span) for values in (forecast, actual))
            shares = np.bincount(np.minimum(np.abs(made - wanted), 3), minlength=4) / real.sum()
            notes.append("off by 0, 1, 2 and more bins: " + ", ".join(f"{share:.0%}" for share in shares))
        return tuple(notes)


def _curve(losses: list[tuple[float, ...]], samples: Arrays) -> tuple[float, ...]:
    values = 2 * np.concatenate(losses) / samples[2].sum()
    return tuple(values[:: -(-len(values) // _CURVE_POINTS)].tolist())
