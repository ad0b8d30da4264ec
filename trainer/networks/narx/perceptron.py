"""The building block: two layers of SiLU units, and a linear path past them."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend


class Perceptron(NamedTuple):
    """Weights. In an ensemble each has a leading axis of members."""

    first: Array  # (inputs, hidden)
    first_bias: Array  # (1, hidden)
    second: Array  # (hidden, hidden)
    second_bias: Array
    output: Array  # (hidden, outputs)
    output_bias: Array
    linear: Array  # (inputs, outputs)


def new_perceptron(random: np.random.Generator, examples: Array, hidden: int, outputs: int) -> Perceptron:
    """Its outputs start at zero. An input that is zero in all the example rows is never listened to."""
    inputs = examples.shape[1]

    def drawn(rows: int) -> Array:
        return np.float32(random.normal(0, 0.7 / np.sqrt(rows), (rows, hidden)))

    def zeros(rows: int, columns: int) -> Array:
        return np.zeros((rows, columns), dtype=np.float32)

    return Perceptron(
        first=drawn(inputs) * examples.any(axis=0)[:, None],
        first_bias=zeros(1, hidden),
        second=drawn(hidden),
        second_bias=zeros(1, hidden),
        output=zeros(hidden, outputs),
        output_bias=zeros(1, outputs),
        linear=zeros(inputs, outputs),
    )


def ensemble_of(members: list[Perceptron]) -> Perceptron:
    return Perceptron(*(np.stack(parts) for parts in zip(*members, strict=True)))


def forward_pass(backend: Backend, weights: Perceptron, inputs: Array, keep: Array | None = None) -> Array:
    """(rows, inputs) to (rows, outputs), or (members, rows, outputs). `keep` is a dropout mask."""
    first = backend.matmul(inputs, weights.first) + weights.first_bias
    first = first * backend.sigmoid(first)
    second = backend.matmul(first, weights.second) + weights.second_bias
    hidden = first + second * backend.sigmoid(second)
    hidden = hidden if keep is None else hidden * keep
    return (
        backend.matmul(hidden, weights.output) + backend.matmul(inputs, weights.linear) + weights.output_bias
    )
