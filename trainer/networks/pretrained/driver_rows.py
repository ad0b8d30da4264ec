"""Drivers as rows of inputs. A driver is the wind or a signal: a number that is known ahead.

Its unit and its meaning are not known, so each hour is described by where it stands: in the window, among the
hours around it, and in its own day. Arrays have the drivers first and the hours last.
"""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.layers import above
from trainer.networks.pretrained.layout import TINY

# A load may prepare for an event, and rebound after it.
NEIGHBOURS = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, -9])
_RANKED_NEIGHBOURS = np.array([0, -1, 1, -2])
_SMOOTHED = np.array([[0.3, 0.22, 0.22, 0.1, 0.1, 0.03, 0.03, 0, 0, 0, 0], np.full(len(NEIGHBOURS), 1 / 11)])
DRIVER_ROWS = len(NEIGHBOURS) + len(_RANKED_NEIGHBOURS) + len(_SMOOTHED) + 6
_WIDEST = 8.0  # standard deviations
_MIN_SPREAD = 1e-4  # of its size; a driver that varies less is a constant


class Drivers(NamedTuple):
    values: Array  # (drivers, hours), of whole days; 0 where it is not known
    real: Array


class DriverScale(NamedTuple):
    """Each is (drivers, 1)."""

    size: Array  # the mean magnitude
    mean: Array  # these two are over the size
    spread: Array


class DriverRows(NamedTuple):
    rows: Array  # (drivers, DRIVER_ROWS, hours)
    real: Array  # (drivers, hours): 0 also all through a driver that the window shows as a constant


def driver_scale(backend: Backend, window: Drivers) -> DriverScale:
    xp = backend.xp
    weights = window.real / (xp.sum(window.real, axis=1, keepdims=True) + TINY)
    size = xp.sum(xp.abs(window.values) * weights, axis=1, keepdims=True) + 1e-20
    relative = window.values / size
    mean = xp.sum(relative * weights, axis=1, keepdims=True)
    spread = xp.sqrt(xp.sum((relative - mean) * (relative - mean) * weights, axis=1, keepdims=True))
    return DriverScale(size, mean, spread)


def driver_rows(
    backend: Backend, drivers: Drivers, scale: DriverScale, first_hour: Array, days: int
) -> DriverRows:
    """`first_hour` (1,) is the hour of the wall clock at which the `days` begin."""
    xp, constant = backend.xp, backend.constant
    hour = np.arange(24 * days)
    real = drivers.real * above(backend, scale.spread, _MIN_SPREAD)
    relative = xp.minimum(xp.maximum(drivers.values / scale.size, -1e4), 1e4)
    standard = (relative - scale.mean) / (scale.spread + _MIN_SPREAD) * real
    linear = xp.minimum(xp.maximum(standard, -_WIDEST), _WIDEST)
    tamed = xp.asinh(linear)  # prices have spikes

    def around(values: Array, offsets: Array) -> Array:
        """An hour stands in for a neighbour that is not known."""
        places = np.clip(hour + offsets[:, None], 0, hour[-1])
        own = values[:, None, :]
        return own + (backend.take(values, places, axis=1) - own) * backend.take(real, places, axis=1)

    # Markets and plans go by the local day, which here may begin at any hour.
    places = constant(np.arange(24 * (days + 1))) - xp.floor(first_hour)
    inside = xp.minimum(xp.maximum(places, 0.0), float(hour[-1]))
    by_day = xp.reshape(backend.take(standard, inside, axis=1), (-1, 24))
    counts = backend.take(real, inside, axis=1) * (1.0 - xp.sign(xp.abs(places - inside)))
    counts = xp.reshape(counts, (-1, 24))
    weights = counts / (xp.sum(counts, axis=1, keepdims=True) + TINY)
    rank = backend.matmul(weights[:, None, :], xp.sign(by_day[:, None, :] - by_day[:, :, None]))[:, 0, :]
    mean = xp.sum(by_day * weights, axis=1, keepdims=True)
    spread = xp.sum(xp.abs(by_day - mean) * weights, axis=1, keepdims=True)
    of_day = [rank, (by_day - mean) / (spread + 0.02) * 0.5, mean + 0.0 * rank, 2.0 * spread + 0.0 * rank]
    back = constant(hour) + xp.floor(first_hour)
    rank, *of_day = (backend.take(xp.reshape(each, (-1, 24 * (days + 1))), back, axis=1) for each in of_day)

    neighbours = around(tamed, NEIGHBOURS)
    single = [
        0.5 * linear,
        xp.minimum(xp.abs(relative), 3.0) - 1.0,  # a turbine's power goes by the speed over its mean
        xp.minimum(xp.sign(relative), 0.0),  # a price below zero
        *(2.0 * xp.tanh(0.5 * each) for each in of_day),
    ]
    rows = [
        neighbours,
        1.5 * around(rank, _RANKED_NEIGHBOURS),
        backend.matmul(constant(_SMOOTHED), neighbours),
        *(each[:, None, :] for each in single),
    ]
    return DriverRows(xp.concat(rows, axis=1), real)
