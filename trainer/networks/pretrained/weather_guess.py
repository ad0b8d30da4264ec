"""The coming weather as the readings before it suggest, for the hours that no weather forecast covers."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.input_rows import CalendarInput, scaled_weather
from trainer.networks.pretrained.layers import Layers, fading, in_a_row, new_layers, through
from trainer.networks.pretrained.layout import WEEK_DAYS, WINDOW_DAYS, Ahead, Window

_HOUR = np.arange(24)
# The last hour, the one before it, and the last 4, 12 and 24.
_LATEST = np.stack([_HOUR == 23, _HOUR == 22, *((_HOUR + hours >= 24) / hours for hours in (4, 12, 24))])
_PROFILES = np.concatenate([fading(WINDOW_DAYS, days).T for days in (0.01, 1.0, 4.0, 12.0)])
_CLOCK = slice(int(CalendarInput.SUN), CalendarInput.HOUR + 2)
LEAD_INPUTS = 4
_INPUTS = 2 * len(_PROFILES) + 2 * len(_LATEST) + 2 + 2 * 4 + LEAD_INPUTS
_GUESSED_DAYS = 2  # the later ones are blends of the second and the usual days
_DAY = np.arange(WEEK_DAYS)
_LASTING = np.tril(0.5 ** np.abs(_DAY[:, None] - _DAY), k=-1)  # half of a day's surprise lasts into the next


class WeekWeights(NamedTuple):
    later_days: Array  # (days, 1 + profiles): logits of the second day's guess and of each usual day
    distrust: Array  # (WEEK_DAYS, 1, 2): the share of a poor forecast's surprise that is not taken up


def lead_rows(days: int) -> Array:
    """(days, 24, LEAD_INPUTS): how far ahead each hour is, up to the second day."""
    lead = np.arange(days * 24).reshape(days, 24)
    return np.stack([lead % 24 / 12 - 1, lead >= 24, np.exp(-lead / 2), np.exp(-lead / 8)], axis=2)


def new_weather_guess(random: np.random.Generator) -> Layers:
    return new_layers(random, _INPUTS, 48, 32, 4, last_gain=0.1)


def new_week() -> WeekWeights:
    logits = np.array([[1.0 - 0.5 * day, -4, -3, -1, 0] for day in range(WEEK_DAYS - _GUESSED_DAYS)])
    return WeekWeights(logits.astype(np.float32), np.zeros((WEEK_DAYS, 1, 2), dtype=np.float32))


def guess_weather(backend: Backend, layers: Layers, week: WeekWeights, window: Window, ahead: Ahead) -> Array:
    """Scaled weather (WEEK_DAYS, 24, 2)."""
    xp, constant, days = backend.xp, backend.constant, _GUESSED_DAYS
    past = xp.reshape(window.weather[..., :2], (WINDOW_DAYS, 48))
    profiles = backend.matmul(constant(_PROFILES / _PROFILES.sum(1, keepdims=True)), past)
    usual = xp.reshape(profiles[2, :], (24, 2))
    unusual = 3.0 * (xp.reshape(profiles, (-1, 24, 2)) - usual)
    latest = backend.matmul(constant(_LATEST), unusual[0, ...])
    mean = backend.mean(usual, axis=0)
    by_hour = [unusual[0, ...], unusual[1, ...], unusual[3, ...], 2.0 * (usual - mean)]
    at_origin = in_a_row(backend, latest, mean, window.calendar[-1, 23, _CLOCK])
    at_origin = xp.broadcast_to(at_origin, (24, at_origin.shape[1]))
    rows = xp.concat([*by_hour, at_origin, xp.reshape(ahead.calendar[0, :, _CLOCK], (24, 4))], axis=1)
    rows = [xp.broadcast_to(rows, (days, *rows.shape)), constant(lead_rows(days))]
    outputs = through(backend, layers, xp.concat(rows, axis=2))
    # The last reading's departure fades, by a share that the network sets. Sunshine changes in proportion.
    fades = constant(np.exp(-np.arange(days * 24) / 14).reshape(days, 24, 1) * [1 / 3, 0])
    carried = latest[:1, :] * fades * (1.0 + outputs[..., 2:])
    size = usual * constant([0.0, 0.5]) + constant([0.3, 0.0])
    first = xp.reshape(usual + carried + outputs[..., :2] * size, (days, 48))
    later = backend.matmul(backend.softmax(week.later_days, axis=1), xp.concat([first[1:, :], profiles]))
    return xp.reshape(xp.concat([first, later]), (WEEK_DAYS, 24, 2))


def coming_weather(backend: Backend, week: WeekWeights, guess: Array, ahead: Ahead) -> tuple[Array, Array]:
    """Scaled weather (WEEK_DAYS, 24, 2) from the forecast as far as it goes, and that less the guess."""
    xp, real = backend.xp, ahead.weather_real
    surprise = (scaled_weather(backend, ahead.weather) - guess) * real
    taken_up = surprise * (1.0 - week.distrust * xp.tanh(0.5 * ahead.temperature_error))
    last_covered = taken_up * (1.0 - backend.take(real, np.minimum(_DAY + 1, WEEK_DAYS - 1)))
    lasting = backend.matmul(backend.constant(_LASTING), xp.reshape(last_covered, (WEEK_DAYS, 48)))
    return guess + taken_up + xp.reshape(lasting, (WEEK_DAYS, 24, 2)) * (1.0 - real), surprise
