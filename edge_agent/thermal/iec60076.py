"""The thermal model of IEC 60076-7, for transformers in mineral oil.

Temperatures are in °C, rises in K and times in minutes. The load factor K is current over rated current.
Three states each move towards a target, with a time constant of their own:

    state          target                                     time constant
    top oil θo     θa + Δθor * ((1 + R * K²) / (1 + R))^x     k11 * τo
    Δθh1           k21 * Δθhr * K^y                           k22 * τw
    Δθh2           (k21 - 1) * Δθhr * K^y                     τo / k22

The hot spot is θh = θo + Δθh1 - Δθh2. Steps take the exponential form, which is exact for a constant load.
The difference form of the standard's annex diverges at the steps that meters have.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from edge_agent.series import Floats

Cooling = Literal["small", "ONAN", "ONAF", "OF", "OD"]  # "small" is a distribution transformer, ONAN
Paper = Literal["kraft", "upgraded"]

MAX_LOAD_FACTOR = 2.0  # the standard says nothing of more
RATED_AIR = 20.0
_MAX_SAMPLE_MINUTES = 5  # ageing is exponential in the hot spot, so longer steps overstate it
_MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class Transformer:
    top_oil_rise: float  # Δθor: over the air, at rated load
    hot_spot_rise: float  # Δθhr = H * gr: over the top oil, at rated load
    loss_ratio: float  # R: load loss over no-load loss
    x: float  # the oil exponent
    y: float  # the winding exponent
    k11: float
    k21: float
    k22: float
    oil_minutes: float  # τo
    winding_minutes: float  # τw

    @property
    def time_constants(self) -> Floats:
        oil, winding = self.oil_minutes, self.winding_minutes
        return np.array([self.k11 * oil, self.k22 * winding, oil / self.k22])

    def steady_state(self, load_factor: Floats | float, air: Floats | float) -> Floats:
        """The targets of θo, Δθh1 and Δθh2, along a new last axis."""
        losses = (1 + self.loss_ratio * np.square(load_factor)) / (1 + self.loss_ratio)
        top_oil = air + self.top_oil_rise * losses**self.x
        gradient = self.hot_spot_rise * np.abs(load_factor) ** self.y
        return np.stack(np.broadcast_arrays(top_oil, self.k21 * gradient, (self.k21 - 1) * gradient), axis=-1)


# The standard's example units, with its recommended constants. Each has a hot spot of 98 °C at rated load.
EXAMPLE_UNITS: dict[Cooling, Transformer] = {
    "small": Transformer(55, 23, 5, x=0.8, y=1.6, k11=1, k21=1, k22=2, oil_minutes=180, winding_minutes=4),
    "ONAN": Transformer(52, 26, 6, x=0.8, y=1.3, k11=0.5, k21=2, k22=2, oil_minutes=210, winding_minutes=10),
    "ONAF": Transformer(52, 26, 6, x=0.8, y=1.3, k11=0.5, k21=2, k22=2, oil_minutes=150, winding_minutes=7),
    "OF": Transformer(56, 22, 6, x=1.0, y=1.3, k11=1, k21=1.3, k22=1, oil_minutes=90, winding_minutes=7),
    "OD": Transformer(49, 29, 6, x=1.0, y=2.0, k11=1, k21=1, k22=1, oil_minutes=90, winding_minutes=7),
}


class Temperatures(NamedTuple):
    """Each is (..., intervals, samples). An interval's samples run evenly from its start to its end."""

    top_oil: Floats
    hot_spot: Floats
    last_state: Floats  # (..., 3)


def hot_spot_of(state: Floats) -> Floats:
    """
    >>> float(hot_spot_of(EXAMPLE_UNITS["ONAN"].steady_state(1.0, RATED_AIR)))
    98.0
    """
    return state[..., 0] + state[..., 1] - state[..., 2]


def temperatures(
    unit: Transformer, start: Floats, load_factor: Floats, air: Floats | float, step_minutes: float
) -> Temperatures:
    """From the state `start`, through intervals of constant load and air: (..., intervals) of each."""
    targets = unit.steady_state(load_factor, air)  # (..., intervals, 3)
    minutes = np.linspace(0, step_minutes, math.ceil(step_minutes / _MAX_SAMPLE_MINUTES) + 1)
    remaining = np.exp(-minutes[:, None] / unit.time_constants)  # (samples, 3)
    state, distances = start, np.empty_like(targets)
    for interval in range(targets.shape[-2]):
        target = targets[..., interval, :]
        distances[..., interval, :] = distance = state - target
        state = target + distance * remaining[-1]
    states = targets[..., None, :] + distances[..., None, :] * remaining
    return Temperatures(states[..., 0], hot_spot_of(states), state)


def ageing_rate(hot_spot: Floats, paper: Paper) -> Floats:
    """V, which is 1 at 98 °C for kraft paper and at 110 °C for thermally upgraded paper."""
    if paper == "kraft":
        return np.exp2((hot_spot - 98) / 6)
    return np.exp(15000 / (110 + 273) - 15000 / (hot_spot + 273))


def days_aged(hot_spot: Floats, paper: Paper, step_minutes: float) -> Floats:
    """The life that each interval uses, from the hot spot of `temperatures`: (..., intervals)."""
    rates = ageing_rate(hot_spot, paper)
    return (rates[..., 1:] + rates[..., :-1]).mean(axis=-1) / 2 * step_minutes / _MINUTES_A_DAY
