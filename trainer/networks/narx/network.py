"""The network itself: an ensemble in closed loop, on top of the pretrained forecast."""

from typing import NamedTuple

import jax
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import Array, Backend
from trainer.networks.graph import MaskedWindows
from trainer.networks.narx.inputs import FED_BACK_HOURS, LEVERS, InputModels, SiteDays, make_inputs
from trainer.networks.narx.layout import LAG_DAYS, QUANTITY_COLUMNS
from trainer.networks.narx.perceptron import Perceptron, forward_pass
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.layout import WINDOW_DAYS
from trainer.networks.pretrained.network import hourly_forecast, widening_for_unseen_weather
from trainer.networks.pretrained.steps import to_hours, to_steps

OUTPUTS = LEVERS + FED_BACK_HOURS  # how far to move by each lever, and each fed-back hour's pull
_STRONGEST_PULL = 0.3  # so an hour takes on less than the whole of the three before it, and nothing runs away
_LEVER_SIZE = 0.3


class SiteWeights(NamedTuple):
    input_models: InputModels
    members: Perceptron  # an ensemble
    trust: Array  # (367,): the share of the members' correction that is used, on each day of the year
    band_factors: Array  # (hours ahead, 4) without a weather forecast, and the same with one


def direct_departure(backend: Backend, outputs: Array, levers: Array) -> Array:
    return _LEVER_SIZE * backend.xp.sum(outputs[..., :LEVERS] * levers, axis=-1, keepdims=True)


def close_the_loop(backend: Backend, outputs: Array, levers: Array, latest: Array) -> Array:
    """Each hour's departure is pulled toward those of the three before it: readings first, then its own.

    (runs, hours, OUTPUTS), with the levers and (runs, FED_BACK_HOURS), to (hours, runs).
    """
    xp = backend.xp
    pulls = _STRONGEST_PULL * xp.tanh(outputs[..., LEVERS:])
    own = direct_departure(backend, outputs, levers) * (1.0 - xp.sum(pulls, axis=2, keepdims=True))
    # The loop is linear: departures = given + feedback @ departures, where `feedback` has the pulls below its
    # diagonal. Each squaring doubles the passes through it, so five take the place of 24 turns.
    size = FED_BACK_HOURS + outputs.shape[1]
    diagonals = np.stack([np.eye(size, k=lag)[FED_BACK_HOURS:] for lag in range(-FED_BACK_HOURS, 0)], axis=1)
    rows = backend.matmul(xp.permute_dims(pulls, (1, 0, 2)), backend.constant(diagonals))
    readings = backend.constant(np.zeros((outputs.shape[0], FED_BACK_HOURS, size)))  # which nothing pulls
    feedback = xp.concat([readings, xp.permute_dims(rows, (1, 0, 2))], axis=1)
    departures = xp.concat([latest[..., None], own], axis=1)
    for doubling in range(outputs.shape[1].bit_length()):
        feedback = backend.matmul(feedback, feedback) if doubling else feedback
        departures = departures + backend.matmul(feedback, departures)
    return xp.permute_dims(departures[:, FED_BACK_HOURS:, 0], (1, 0))


def forward(
    pretrained: PretrainedWeights, fitted: SiteWeights, backend: Backend, windows: MaskedWindows
) -> dict[str, Array]:
    xp = backend.xp
    pretrained, weights = (
        jax.tree.map(backend.constant, pretrained),
        jax.tree.map(backend.site_weight, fitted),
    )
    days = fitted.band_factors.shape[1] // 24
    hours = to_hours(backend, windows, days)
    made, ahead = hourly_forecast(backend, pretrained, hours, windows.weather_known, windows.position)

    span = slice(WINDOW_DAYS - LAG_DAYS, WINDOW_DAYS + days)
    site = SiteDays(
        calendar=xp.concat([made.window.calendar[-LAG_DAYS:, ...], ahead.calendar]),
        day_of_year=hours.calendar[span, :, int(CalendarColumn.DAY_OF_YEAR)],
        weather=backend.take(hours.weather[span, ...], QUANTITY_COLUMNS, axis=2),
        weather_real=backend.take(hours.weather_real[span, ...], QUANTITY_COLUMNS, axis=2),
        has_weather=backend.take(windows.weather_known[0, :], QUANTITY_COLUMNS),
    )
    inputs = make_inputs(backend, weights.input_models, made, site)
    outputs = forward_pass(backend, weights.members, inputs.rows)  # (members, hours, OUTPUTS)
    latest = xp.broadcast_to(inputs.latest, (outputs.shape[0], FED_BACK_HOURS))
    departure = backend.mean(close_the_loop(backend, outputs, inputs.levers, latest), axis=1)
    departure = departure * backend.take(weights.trust, site.day_of_year[LAG_DAYS, 0])

    factors = backend.take(weights.band_factors, windows.weather_known[0, 0] * windows.weather_known[1, 0])
    widths = (
        made.correction.widths
        * xp.reshape(factors, (days, 24, 4))
        * widening_for_unseen_weather(backend, made)
    )
    return to_steps(backend, hours, made, made.correction.load + xp.reshape(departure, (days, 24, 1)), widths)
