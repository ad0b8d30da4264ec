"""The coming day's weather as the readings before it suggest, for sites with no weather forecast.

One ridge regression for each hour of lead.
"""

import numpy as np

from edge_agent.series import Floats
from trainer.networks.backend import Array, Backend
from trainer.networks.narx.layout import LEADS

_LAGS_HOURS = np.array([1, 2, 3, 6, 12, 24, 25, 26])
_RIDGE = 0.002  # for each sample, on inputs of unit spread


def predictors(backend: Backend, past: Array, calendar_ahead: Array) -> Array:
    """Hourly weather before the origin and calendar rows from it on, to (LEADS, predictors)."""
    xp = backend.xp
    hours, quantities = past.shape
    week = xp.reshape(past[hours - 168 :, :], (7, 24, quantities))
    usual = xp.sum(week, axis=0) / 7
    latest = xp.concat(
        [backend.take(past, hours - _LAGS_HOURS), xp.sum(week[5:, ...], axis=1) / 24, usual[23:, :]]
    )
    latest = xp.concat([xp.reshape(latest, (1, -1)), backend.constant([[1.0]])], axis=1)
    every_lead = xp.broadcast_to(latest, (LEADS, latest.shape[1]))
    return xp.concat([every_lead, week[6, ...], usual, calendar_ahead[:, :4]], axis=1)


def guess_weather(backend: Backend, weights: Array, past: Array, calendar_ahead: Array) -> Array:
    """(LEADS, quantities), from weights (LEADS, predictors, quantities)."""
    return backend.xp.sum(predictors(backend, past, calendar_ahead)[..., None] * weights, axis=1)


def fit_weather_guess(inputs: Floats, weather_ahead: Floats) -> Array:
    """From (samples, LEADS, predictors) and (samples, LEADS, quantities)."""
    x, y = (np.swapaxes(values, 0, 1).astype(np.float64) for values in (inputs, weather_ahead))
    ridge = (1 + _RIDGE * x.shape[1]) * np.eye(x.shape[2])
    return np.linalg.solve(x.mT @ x + ridge, x.mT @ y).astype(np.float32)
