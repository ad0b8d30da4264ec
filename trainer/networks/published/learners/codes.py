"""Between real units and a network's own: min-max scaling in, and an output code out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from edge_agent.series import Flags, Floats, Instants
from trainer.networks.backend import Array, Backend
from trainer.networks.published.inputs.day_grid import clip

BINS = 16
OFF, ON = 0.1, 0.95  # a logistic unit never reaches 0 or 1
_BITS = 2 ** np.arange(3, -1, -1)
_GRAY = np.arange(BINS) ^ (np.arange(BINS) >> 1)
_UNBOUNDED = 1e30


@dataclass(frozen=True)
class Scaling:
    """Each input's training range, mapped onto one interval. An input that never varied is ignored."""

    low: Floats
    gain: Floats
    start: Floats
    limits: tuple[Floats, Floats]

    @classmethod
    def of(cls, inputs: Floats, interval: tuple[float, float], bounded: Flags) -> "Scaling":
        """`bounded` inputs stay within their range, so that January is not extrapolated from June."""
        low, high = inputs.min(axis=0), inputs.max(axis=0)
        varies = high - low > 1e-9 * np.abs(high)
        gain = varies * (interval[1] - interval[0]) / np.where(varies, high - low, 1)
        limits = np.where(bounded, low, -_UNBOUNDED), np.where(bounded, high, _UNBOUNDED)
        return cls(low, gain, varies * interval[0], limits)

    def apply(self, backend: Backend, inputs: Array) -> Array:
        constant = backend.constant
        inputs = clip(backend, inputs, *map(constant, self.limits))
        return (inputs - constant(self.low)) * constant(self.gain) + constant(self.start)


class Code(Protocol):
    """How output units stand for a load, given as a share of its training range."""

    def encode(self, shares: Floats) -> Floats:
        """(patterns, loads) to (patterns, units)."""

    def decode(self, backend: Backend, units: Array) -> Array: ...


def bin_of(shares: Floats) -> Instants:
    return np.clip(np.floor(shares * BINS), 0, BINS - 1).astype(np.int64)


@dataclass(frozen=True)
class Proportional:
    """A unit for each load."""

    low: float = 0.0
    high: float = 1.0

    def encode(self, shares: Floats) -> Floats:
        return self.low + shares * (self.high - self.low)

    def decode(self, backend: Backend, units: Array) -> Array:
        return (units - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class SingleBinned:
    """One unit, whose range is cut into the 16 bins. It aims at a bin's middle, and is read as one."""

    def encode(self, shares: Floats) -> Floats:
        return Proportional(OFF, ON).encode((bin_of(shares) + 0.5) / BINS)

    def decode(self, backend: Backend, units: Array) -> Array:
        number = backend.xp.floor(Proportional(OFF, ON).decode(backend, units) * float(BINS))
        return (clip(backend, number, 0.0, BINS - 1.0) + 0.5) / float(BINS)


@dataclass(frozen=True)
class GrayCode:
    """One of 16 bins in four units. Neighbouring bins differ in one unit; a bin stands for its middle."""

    def encode(self, shares: Floats) -> Floats:
        return np.where(_GRAY[bin_of(shares)] & _BITS, ON, OFF)

    def decode(self, backend: Backend, units: Array) -> Array:
        bits = backend.xp.astype(units > (OFF + ON) / 2, units.dtype)
        word = backend.xp.sum(bits * backend.constant(_BITS), axis=1, keepdims=True)
        return backend.take(backend.constant((np.argsort(_GRAY) + 0.5) / BINS), word)


@dataclass(frozen=True)
class OneOfSixteen:
    """A unit for each bin. The strongest wins."""

    def encode(self, shares: Floats) -> Floats:
        return np.where(bin_of(shares) == np.arange(BINS), ON, OFF)

    def decode(self, backend: Backend, units: Array) -> Array:
        xp = backend.xp
        wins = xp.astype(units >= xp.reshape(backend.max(units, axis=1), (-1, 1)), units.dtype)
        middles = backend.constant((np.arange(BINS) + 0.5) / BINS)
        return xp.reshape(backend.max(wins * middles, axis=1), (-1, 1))


CODES: dict[str, Code] = {
    "gray": GrayCode(),
    "one-of-16": OneOfSixteen(),
    "single": Proportional(OFF, ON),
    "single-binned": SingleBinned(),
}
