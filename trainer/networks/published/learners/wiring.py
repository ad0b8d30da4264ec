"""One network for every paper: layers, and the paths between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_agent.series import Floats
from trainer.networks.backend import Array, Arrays, Backend

Activation = Literal["tanh", "logistic", "linear"]
Layers = list[tuple[Array, Array | None]]  # each layer's matrix and bias


@dataclass(frozen=True)
class Wiring:
    hidden: tuple[int, ...]
    activation: Activation = "tanh"
    output_activation: Activation = "linear"
    bias: bool = True
    cascade: bool = False  # the inputs, and each layer, feed all later layers
    feedback: Literal["hidden", "output"] | None = None  # to the first hidden layer, a step later

    def sized(self, inputs: int, outputs: int) -> "Circuit":
        return Circuit(self, inputs, outputs)


@dataclass(frozen=True)
class Circuit:
    """A wiring with its sizes settled. Its weights are one flat vector.

    >>> Wiring(hidden=(9,), cascade=True, bias=False).sized(inputs=9, outputs=1).shapes
    [(9, 9), (18, 1)]
    """

    wiring: Wiring
    inputs: int
    outputs: int

    @property
    def fed_back(self) -> int:
        return {None: 0, "hidden": self.wiring.hidden[0], "output": self.outputs}[self.wiring.feedback]

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Each layer's sources and units."""
        sizes = [self.inputs, *self.wiring.hidden, self.outputs]
        sources = [sum(sizes[: n + 1]) if self.wiring.cascade else sizes[n] for n in range(len(sizes) - 1)]
        sources[0] += self.fed_back
        return list(zip(sources, sizes[1:], strict=True))

    def random_weights(self, random: np.random.Generator, bound: float = np.inf) -> Floats:
        """Uniform, with a variance of one over the layer's sources so that no unit starts saturated.

        None lies beyond `bound`.
        """
        return np.concatenate(
            [
                random.uniform(-1, 1, (sources + self.wiring.bias) * units) * min(bound, np.sqrt(3 / sources))
                for sources, units in self.shapes
            ]
        )

    def layers(self, weights: Array) -> Layers:
        layers, first = [], 0
        for sources, units in self.shapes:
            middle = first + sources * units
            end = middle + units * self.wiring.bias
            bias = weights[middle:end] if self.wiring.bias else None
            layers.append((weights[first:middle].reshape(sources, units), bias))
            first = end
        return layers

    def at_rest(self, backend: Backend, batch: int) -> Arrays:
        return (backend.constant(np.zeros((batch, self.fed_back))),) if self.fed_back else ()

    def step(self, backend: Backend, layers: Layers, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        """(batch, inputs) to (batch, outputs), and what is fed back to the next step."""
        wiring, values = self.wiring, [inputs]
        for number, (matrix, bias) in enumerate(layers):
            sources = [*(values if wiring.cascade else values[-1:]), *(() if number else state)]
            joined = backend.xp.concat(sources, axis=1) if len(sources) > 1 else sources[0]
            total = backend.matmul(joined, matrix)
            activation = wiring.activation if number < len(wiring.hidden) else wiring.output_activation
            values.append(_activate(backend, activation, total if bias is None else total + bias))
        return values[-1], {None: (), "hidden": (values[1],), "output": (values[-1],)}[wiring.feedback]

    def run(self, backend: Backend, weights: Array, inputs: Array) -> Array:
        """(batch, steps, inputs) to (batch, steps, outputs), from rest."""
        layers, xp = self.layers(weights), backend.xp
        if inputs.shape[1] == 1:
            return self.step(backend, layers, inputs[:, 0], self.at_rest(backend, len(inputs)))[0][:, None]

        def body(state: Arrays, given: Arrays) -> tuple[Arrays, Arrays]:
            outputs, state = self.step(backend, layers, given[0], state)
            return state, (outputs,)

        _, (outputs,) = backend.scan(body, self.at_rest(backend, len(inputs)), [xp.swapaxes(inputs, 0, 1)])
        return xp.swapaxes(outputs, 0, 1)

    def __call__(self, backend: Backend, weights: Array, samples: Arrays) -> Array:
        """The circuit as a `Misfit`. Steps before those with a target only warm the state up."""
        inputs, targets, scored = samples
        return (self.run(backend, weights, inputs)[:, -targets.shape[1] :] - targets) * scored


@dataclass(frozen=True)
class WithinTolerance:
    """A circuit as a `Misfit` in which an output within `tolerance` of its target has no error."""

    circuit: Circuit
    tolerance: float

    def __call__(self, backend: Backend, weights: Array, samples: Arrays) -> Array:
        residuals = self.circuit(backend, weights, samples)
        return residuals * (backend.xp.abs(residuals) > self.tolerance)


def _activate(backend: Backend, activation: Activation, values: Array) -> Array:
    if activation == "linear":
        return values
    return backend.xp.tanh(values) if activation == "tanh" else backend.sigmoid(values)
