"""The coming weather as this site's own climate suggests, for the hours that no weather forecast covers.

One ridge regression for each hour of lead.
"""

import numpy as np

from edge_agent.series import Floats
from trainer.networks.backend import Array, Backend
from trainer.networks.narx.layout import LAG_DAYS
from trainer.networks.pretrained.input_rows import CalendarInput

_HOUR = np.arange(LAG_DAYS * 24)
_AGE = _HOUR[::-1] + 1
_AT_ORIGIN = np.stack(
    [
        *(hours == _AGE for hours in (1, 2, 3, 6, 12, 25, 26)),
        *((hours >= _AGE) / hours for hours in (24, 48, 168, 24 * LAG_DAYS)),
        (_AGE % 24 == 1) * (_AGE <= 168) / 7,
    ]
)
_DAYS = np.stack([np.arange(LAG_DAYS)[::-1] < days for days in (1, 2, 7, LAG_DAYS)])
_CLOCK = slice(int(CalendarInput.SUN), CalendarInput.HOUR + 4)
GUESSED_DAYS = 2  # later ones are taken to be usual
_RIDGE = 0.004  # for each sample, on inputs of unit spread
_MIN_RIDGE = 5.0


def predictors(backend: Backend, past: Array, calendar: Array, season: Array) -> tuple[Array, Array]:
    """(days, 24, predictors) and the usual day, from `past` weather (LAG_DAYS, 24, quantities)."""
    xp, constant = backend.xp, backend.constant
    days, quantities = calendar.shape[0], past.shape[2]
    usual = backend.matmul(
        constant(_DAYS / _DAYS.sum(axis=1, keepdims=True)), xp.reshape(past, (LAG_DAYS, -1))
    )
    usual = xp.reshape(usual, (len(_DAYS), 24, quantities))
    by_hour = xp.reshape(xp.permute_dims(usual, (1, 0, 2)), (24, -1))
    latest = xp.reshape(backend.matmul(constant(_AT_ORIGIN), xp.reshape(past, (-1, quantities))), (-1,))
    latest = xp.concat([latest, constant([1.0])])
    # How long a departure lasts depends on the time of day at which it was seen, and at which it is wanted.
    departure = past[-1, 23:, :1] - usual[2, 23:, :1]
    shared = [xp.broadcast_to(part, (days, 24, part.shape[-1])) for part in (latest, by_hour)]
    clock = calendar[..., _CLOCK]
    return xp.concat([*shared, clock, clock * departure, season], axis=2), usual[2, ...]


def guess_weather(backend: Backend, weights: Array, past: Array, calendar: Array, season: Array) -> Array:
    """(days, 24, quantities), from weights (up to GUESSED_DAYS, 24, predictors, quantities)."""
    days = weights.shape[0]
    given, usual = predictors(backend, past, calendar[:days, ...], season[:days, ...])
    unusual = backend.matmul(given[:, :, None, :], weights)[:, :, 0, :]
    later = backend.constant(np.zeros((calendar.shape[0] - days, *usual.shape)))
    return usual + backend.xp.concat([unusual, later])


def fit_weather_guess(given: Floats, unusual: Floats) -> Array:
    """From (samples, days, 24, predictors) and how the weather then departed from the usual day."""
    x, y = (np.moveaxis(values, 0, 2).astype(np.float64) for values in (given, unusual))
    ridge = (_MIN_RIDGE + _RIDGE * x.shape[2]) * np.eye(x.shape[3])
    return np.linalg.solve(x.mT @ x + ridge, x.mT @ y).astype(np.float32)
