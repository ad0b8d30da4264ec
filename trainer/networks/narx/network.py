"""The network itself: an ensemble in closed loop, on top of the pretrained forecast.

    own(h)       = sum of gains(h) * terms(h)
    departure(h) = own(h) * (1 - sum of w) + sum over the three hours before of w(h, lag) * departure(h - lag)
    forecast(h)  = pretrained(h) + trust * mean over the members of departure(h)

Each member gives the gains and the feedback weights w. The first departures are those of the readings.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import Array, Backend
from trainer.networks.narx.inputs import FED_BACK_HOURS, TERMS, InputModels, SiteDays, make_inputs
from trainer.networks.narx.layout import LAG_DAYS, QUANTITIES
from trainer.networks.narx.perceptron import Perceptron, forward_pass
from trainer.networks.pretrained.driver_rows import Drivers
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.hours import hourly_means, to_hours
from trainer.networks.pretrained.layout import WINDOW_DAYS
from trainer.networks.pretrained.network import (
    band_widening,
    hourly_forecast,
    offered_drivers,
    outputs_of,
    weather_by_day,
)
from trainer.networks.pretrained.steps import to_steps

OUTPUTS = TERMS + FED_BACK_HOURS  # each term's gain, and each fed-back hour's weight
_MAX_FEEDBACK = 0.3  # so an hour takes on less than the whole of the three before it, and nothing runs away
_GAIN_SIZE = 0.3
_GIVING_WAY = 1.5  # times the usual misfit, at which only the pretrained forecast is left


class NarxShape(NamedTuple):
    """What sites must have in common to share a graph."""

    days: int
    drivers: tuple[int, ...]  # those that the history had: 0 is the wind, and the signals follow

    @property
    def learnt(self) -> Array:
        return np.array([0 in self.drivers, any(self.drivers)], dtype=np.float32)


class SiteWeights(NamedTuple):
    input_models: InputModels
    members: Perceptron  # an ensemble
    trust: Array  # (367,): the share of the members' correction that is used, on each day of the year
    usual_misfit: Array  # (1,): what the expectation's misfit seldom passed in the history
    band_factors: Array  # (2, days, 24, 4): without a weather forecast, and with one


def direct_departure(backend: Backend, outputs: Array, terms: Array) -> Array:
    return _GAIN_SIZE * backend.xp.sum(outputs[..., :TERMS] * terms, axis=-1, keepdims=True)


def close_the_loop(backend: Backend, outputs: Array, terms: Array, latest: Array) -> Array:
    """Each hour's departure is drawn toward those of the three before it: readings first, then its own.

    (runs, hours, OUTPUTS), with the terms and (runs, FED_BACK_HOURS), to (hours, runs).
    """
    xp = backend.xp
    weights = _MAX_FEEDBACK * xp.tanh(outputs[..., TERMS:])
    own = direct_departure(backend, outputs, terms) * (1.0 - xp.sum(weights, axis=2, keepdims=True))
    # The loop is linear: departures = given + feedback @ departures, where `feedback` has the weights below
    # its diagonal. Each squaring doubles the passes through it, so five take the place of 24 turns.
    size = FED_BACK_HOURS + outputs.shape[1]
    diagonals = np.stack([np.eye(size, k=lag)[FED_BACK_HOURS:] for lag in range(-FED_BACK_HOURS, 0)], axis=1)
    rows = backend.matmul(xp.permute_dims(weights, (1, 0, 2)), backend.constant(diagonals))
    readings = backend.constant(np.zeros((outputs.shape[0], FED_BACK_HOURS, size)))  # which nothing feeds
    feedback = xp.concat([readings, xp.permute_dims(rows, (1, 0, 2))], axis=1)
    departures = xp.concat([latest[..., None], own], axis=1)
    for doubling in range(outputs.shape[1].bit_length()):
        feedback = backend.matmul(feedback, feedback) if doubling else feedback
        departures = departures + backend.matmul(feedback, departures)
    return xp.permute_dims(departures[:, FED_BACK_HOURS:, 0], (1, 0))


def forward(
    pretrained: PretrainedWeights,
    fitted: SiteWeights,
    shape: NarxShape,
    backend: Backend,
    inputs: Mapping[str, Array],
) -> dict[str, Array]:
    xp, days = backend.xp, shape.days
    pretrained = jax.tree.map(backend.constant, pretrained)
    weights = jax.tree.map(backend.site_weight, fitted)

    def forecast(given: Mapping[str, Array]) -> Array:
        hours = to_hours(backend, given)._replace(days_ahead=backend.constant(np.arange(days)))
        made, ahead, within_hours = hourly_forecast(backend, pretrained, hours, given)
        first, end = WINDOW_DAYS - LAG_DAYS, WINDOW_DAYS + days
        weather, real, has_weather = weather_by_day(backend, hours, given, QUANTITIES)
        drivers = Drivers(np.zeros((0, 0)), None)
        if shape.drivers:
            means = hourly_means(
                backend, hours, backend.take(offered_drivers(backend, given), np.array(shape.drivers))
            )
            drivers = Drivers(*(part[:, 24 * first : 24 * (end + 1)] for part in (means.values, means.real)))
        site = SiteDays(
            calendar=xp.concat([made.window.calendar[-LAG_DAYS:, ...], ahead.calendar]),
            day_of_year=hours.calendar[first:end, :, int(CalendarColumn.DAY_OF_YEAR)],
            weather=weather[first:end, ...],
            weather_real=real[first:end, ...],
            has_weather=has_weather,
            drivers=drivers,
            first_hour=hours.calendar[0, :1, int(CalendarColumn.HOUR)],
        )
        learnt = backend.constant(shape.learnt)
        own, misfit = make_inputs(backend, weights.input_models, made, site, ahead.days, learnt)
        outputs = forward_pass(backend, weights.members, xp.reshape(own.rows, (24 * days, -1)))
        members = outputs.shape[0]
        terms, latest = (xp.concat([each] * members) for each in (own.terms, own.latest))
        departures = close_the_loop(
            backend, xp.reshape(outputs, (members * days, 24, OUTPUTS)), terms, latest
        )
        departure = xp.permute_dims(backend.mean(xp.reshape(departures, (24, members, days)), axis=1), (1, 0))

        # A site that no longer behaves as its history did is left to the pretrained network.
        still_fits = (_GIVING_WAY - misfit / weights.usual_misfit) * (1 / (_GIVING_WAY - 1))
        still_fits = xp.minimum(xp.maximum(still_fits, 0.0), 1.0)
        trust = still_fits * backend.take(weights.trust, site.day_of_year[LAG_DAYS, 0])
        has_forecast = xp.round(backend.mean(made.evidence.weather_real[..., :1], axis=1))[..., None]
        without, with_one = weights.band_factors[0, ...], weights.band_factors[1, ...]
        factors = 1.0 + still_fits * (without + has_forecast * (with_one - without) - 1.0)
        widths = made.correction.widths * factors * band_widening(backend, made, hours.days_ahead)
        load = made.correction.load + trust * departure[..., None]
        return to_steps(backend, hours, made, load, widths, within_hours)

    return outputs_of(backend.for_each_row(forecast, inputs))
