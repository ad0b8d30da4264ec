"""Blends of the same hour on earlier days, weighted by how alike the days and their weather are."""

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.day_weights import SITE_INPUTS, DayWeights
from trainer.networks.pretrained.input_rows import (
    CALENDAR_INPUTS,
    WEATHER_INPUTS,
    CalendarInput,
    WeatherInput,
)
from trainer.networks.pretrained.layers import Layer, linear, new_layer
from trainer.networks.pretrained.layout import BLENDS, SIMILAR_DAYS, WEEK_DAYS

# The inputs in which hours are compared. A difference of 1 counts in full, and so does any other weekday.
_CALENDAR_TRAITS = np.eye(CALENDAR_INPUTS)[
    [
        CalendarInput.DAY_OFF,
        CalendarInput.WEEKDAY,
        CalendarInput.HOLIDAY,
        CalendarInput.DAY_OFF_BEFORE,
        CalendarInput.DAY_OFF_AFTER,
    ]
] * np.array([[1], [10], [1], [1], [1]])
_WEATHER_TRAITS = np.eye(WEATHER_INPUTS)[
    [WeatherInput.TEMPERATURE, WeatherInput.SMOOTHED + 1, WeatherInput.IRRADIANCE]
]
_EXPECTED_IN_FULL = 6.0  # usual residuals, for the difference in what the regressions expect
_KEYS = len(_CALENDAR_TRAITS) + len(_WEATHER_TRAITS) + 2
_EXCLUDED = -30.0
_GAIN = 3.0
_AGE = np.arange(SIMILAR_DAYS)[::-1]
_AGE_SHAPES = np.stack([_AGE == 0, np.exp(-_AGE / 3), _AGE / SIMILAR_DAYS])
_REWEIGHTINGS = 3
_CLOSE_ENOUGH = 0.2  # usual residuals


def new_similar_days(random: np.random.Generator) -> Layer:
    layer = new_layer(random, SITE_INPUTS, BLENDS * _KEYS, gain=0.05)
    first = np.full((BLENDS, _KEYS), -0.1)
    first[:, 0] = (-0.1, -1.0, -1.0, -1.0, -1.0)  # all but the first blend start with days of the same kind
    first[:, 1] = (0.0, 0.0, -1.2, 0.0, -0.5)  # and two with the same weekday
    first[3, -2] = -1.5
    return layer._replace(bias=first.ravel().astype(np.float32))


def new_by_age() -> Array:
    return np.zeros((BLENDS, len(_AGE_SHAPES)), dtype=np.float32)


def traits_of(backend: Backend, calendar: Array, weather: Array) -> Array:
    """(traits, days, 24)."""
    chosen = [
        backend.matmul(rows, backend.constant(choice.T))
        for rows, choice in ((calendar, _CALENDAR_TRAITS), (weather, _WEATHER_TRAITS))
    ]
    return backend.xp.permute_dims(backend.xp.concat(chosen, axis=2), (2, 0, 1))


def blend_shares(
    backend: Backend,
    layer: Layer,
    traits: Array,
    expected: Array,
    residual: Array,
    known: Array,
    days: DayWeights,
    by_target: Array,
) -> Array:
    """(BLENDS, targets, SIMILAR_DAYS, 24), adding up to 1 over the days.

    The targets are the last day and those ahead. `traits` and `expected` run from SIMILAR_DAYS before the
    origin to the last target, the others to the origin. Loads are in usual residuals. `by_target` is from
    `target_logits`.
    """
    xp = backend.xp

    def unlike(traits: Array) -> Array:
        earlier, later = traits[:, None, :SIMILAR_DAYS, :], traits[:, SIMILAR_DAYS - 1 :, None, :]
        return xp.reshape(xp.minimum(xp.abs(earlier - later), 1.0), (traits.shape[0], -1))

    prices = xp.reshape(_GAIN * linear(backend, layer, days.site), (BLENDS, _KEYS))
    logits = backend.matmul(prices[:, :-2], unlike(traits)) + prices[:, -2:-1] * unlike(
        expected[None, ...] * (1 / _EXPECTED_IN_FULL)
    )
    oddness = 0.5 * xp.log(1.0 + xp.abs(residual))
    by_day = (
        days.blend_logits[:, -SIMILAR_DAYS:, None]
        + prices[:, -1:, None] * oddness
        + _EXCLUDED * (1.0 - known)
    )
    logits = xp.reshape(logits, (BLENDS, -1, SIMILAR_DAYS, 24)) + by_day[:, None, ...] + by_target
    return backend.softmax(logits, axis=2)


def target_logits(backend: Backend, by_age: Array, days: Array) -> Array:
    """(BLENDS, targets, SIMILAR_DAYS, 1). From further ahead, the latest days count for less."""
    itself = np.zeros((BLENDS, 1, SIMILAR_DAYS))
    itself[..., -1] = 0.6 * _EXCLUDED  # only a site's first day stands in for itself
    lateness = np.log(np.maximum(np.arange(WEEK_DAYS), 1))[:, None]
    ahead = backend.matmul(_GAIN * by_age, backend.constant(_AGE_SHAPES))[:, None, :] * backend.constant(
        lateness
    )
    return backend.xp.concat([backend.constant(itself), backend.take(ahead, days, axis=1)], axis=1)[..., None]


def robust_blend(backend: Backend, shares: Array, load: Array) -> tuple[Array, Array]:
    """Nearly the median of similar days' loads, and their mean distance from it: each (targets, 24, 1).

    A pump or a charger is on or off, and the mean of such days is a load that never comes.
    """
    xp = backend.xp
    weights = shares
    for _ in range(_REWEIGHTINGS):
        middle = xp.sum(weights * load, axis=1, keepdims=True) / xp.sum(weights, axis=1, keepdims=True)
        distance = xp.abs(load - middle)
        weights = shares / (distance + _CLOSE_ENOUGH)
    return xp.reshape(middle, (-1, 24, 1)), xp.sum(shares * distance, axis=1)[..., None]
