"""Fitting the ensemble: first hour by hour, which is quick, and then through the whole closed loop."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.cores import in_parallel
from trainer.networks.backend import JAX, Array, Backend
from trainer.networks.narx.descent import descend
from trainer.networks.narx.inputs import InputModels, NetworkInputs, SiteDays, make_inputs
from trainer.networks.narx.layout import LAG_DAYS
from trainer.networks.narx.network import OUTPUTS, close_the_loop, direct_departure
from trainer.networks.narx.perceptron import Perceptron, ensemble_of, forward_pass, new_perceptron
from trainer.networks.narx.plan import BATCH, LOOP_BATCH, NarxPlan
from trainer.networks.narx.samples import FOLDS, ORIGINS, PAST_DAYS, SpanSample
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.input_rows import calendar_rows
from trainer.networks.pretrained.hourly import PretrainedWeights, forecast_hours, read_past
from trainer.networks.pretrained.layout import WINDOW_DAYS, Ahead, Past

_ROUNDED_OFF = 0.1  # the absolute error's corner at zero, in usual residuals
_ORIGINS_AT_ONCE = 500


class MemberSamples(NamedTuple):
    """Each has a leading axis of origins, in the order of time."""

    inputs: NetworkInputs
    wanted: Array  # (origins, hours): the reading less the pretrained forecast, in its unit; NaN in gaps
    unit: Array  # (origins, 1): that unit, over the history's mean load
    widths: Array  # (origins, hours, 4): the pretrained network's
    has_weather_forecast: Array
    folds: Array


class _Batch(NamedTuple):
    inputs: NetworkInputs
    wanted: Array
    importance: Array  # a miss counts in proportion to its unit


class Ensemble(NamedTuple):
    weights: Perceptron
    departures: Floats  # (origins, hours), each from the members that did not train on that origin
    curve: Floats  # the training error in each round, over the history's mean load


@jax.jit
def _span_samples(
    pretrained: PretrainedWeights, models: InputModels, position: Array, sample: SpanSample
) -> MemberSamples:
    """Each origin gets the one expectation that did not train on its days.

    The members then learn how far an expectation can be trusted on days that it has not seen.
    """
    days = sample.weather_forecast.shape[1]
    calendar = calendar_rows(JAX, sample.calendar, position)
    past = Past(sample.load, sample.known, sample.weather[..., :2], sample.weather_real[..., :2])
    span = read_past(JAX, pretrained, past, calendar[:PAST_DAYS], sample.has_weather[:2])

    def from_origin(day: Array, forecast: Array, covered: Array, fold: Array, load: Array) -> MemberSamples:
        def around(values: Array, ahead: int = 0) -> Array:
            return jax.lax.dynamic_slice_in_dim(values, day + WINDOW_DAYS - LAG_DAYS, LAG_DAYS + ahead)

        site = SiteDays(
            calendar=around(calendar, days),
            day_of_year=around(sample.calendar[..., CalendarColumn.DAY_OF_YEAR], days),
            weather=jnp.concat([around(sample.weather), forecast]),
            weather_real=jnp.concat([around(sample.weather_real), covered]),
            has_weather=sample.has_weather,
        )
        ahead = Ahead(site.calendar[LAG_DAYS:], forecast[..., :2], covered[..., :2])
        made = forecast_hours(JAX, pretrained, span, ahead, day)
        unseen = Perceptron(*(part[fold][None] for part in models.expectation))
        return MemberSamples(
            inputs=make_inputs(JAX, models._replace(expectation=unseen), made, site),
            wanted=(load - made.centre) / made.unit - made.correction.load.ravel(),
            unit=made.unit[None],
            widths=made.correction.widths.reshape(-1, 4),
            has_weather_forecast=covered[0, :, 0].mean() * sample.has_weather[0] > 0.5,
            folds=fold,
        )

    return jax.vmap(from_origin)(
        np.arange(ORIGINS), sample.weather_forecast, sample.forecast_real, sample.folds, sample.load_ahead
    )


def member_samples(
    pretrained: PretrainedWeights, models: InputModels, position: Array, spans: Iterable[SpanSample]
) -> MemberSamples:
    given = jax.device_put((pretrained, models, position))

    def of_span(span: SpanSample) -> MemberSamples:
        scored = np.isfinite(span.load_ahead).any(axis=1)
        return jax.tree.map(lambda part: np.asarray(part)[scored], _span_samples(*given, span))

    return jax.tree.map(lambda *parts: np.concatenate(parts), *in_parallel(of_span, spans))


def fit_members(
    samples: MemberSamples, plan: NarxPlan, random: np.random.Generator, progress: Callable[[float], None]
) -> Ensemble:
    count, hours = samples.wanted.shape
    usual_unit = float(samples.unit.mean())
    importance = samples.unit / np.float32(usual_unit)
    examples = samples.inputs.rows[:: max(1, count // _ORIGINS_AT_ONCE)].reshape(
        -1, samples.inputs.rows.shape[2]
    )

    def hours_at(numbers: Array) -> _Batch:
        at = divmod(numbers, hours)
        inputs = NetworkInputs(samples.inputs.rows[at], samples.inputs.levers[at], latest=None)
        return _Batch(inputs, samples.wanted[at], importance[at[0], 0])

    def origins_at(origins: Array) -> _Batch:
        inputs = NetworkInputs(*(part[origins] for part in samples.inputs))
        return _Batch(inputs, samples.wanted[origins], importance[origins])

    def fit_member(job: tuple[int, np.random.Generator]) -> tuple[Perceptron, list[float]]:
        fold, own_random = job[0] % FOLDS, job[1]
        seen = np.flatnonzero(samples.folds != fold)
        seen = seen if len(seen) else np.arange(count)
        each_hour = (seen[:, None] * hours + np.arange(hours)).ravel()
        weights = new_perceptron(own_random, examples, plan.hidden, OUTPUTS)
        weights, first = descend(_direct_loss, weights, hours_at, each_hour, BATCH, plan.direct, own_random)
        weights, second = descend(
            _loop_loss, weights, origins_at, seen, LOOP_BATCH, plan.closed_loop, own_random
        )
        return weights, first + second

    members, curves = [], []
    for weights, curve in in_parallel(fit_member, enumerate(random.spawn(FOLDS * plan.members_a_fold))):
        members.append(weights)
        curves.append(curve)
        progress(len(members) / (FOLDS * plan.members_a_fold))

    departures = np.zeros((count, hours))
    for number, weights in enumerate(members):
        unseen = np.flatnonzero(samples.folds == number % FOLDS)
        for first in range(0, len(unseen), _ORIGINS_AT_ONCE):
            origins = unseen[first : first + _ORIGINS_AT_ONCE]
            departures[origins] += _rolled(NUMPY, weights, origins_at(origins).inputs) / plan.members_a_fold
    return Ensemble(ensemble_of(members), departures, usual_unit * np.mean(curves, axis=0))


def _mean_absolute(departure: Array, batch: _Batch) -> Array:
    real = jnp.isfinite(batch.wanted)
    error = jnp.sqrt((departure - jnp.where(real, batch.wanted, 0.0)) ** 2 + _ROUNDED_OFF**2)
    return jnp.sum(error * real * batch.importance) / jnp.maximum(real.sum(), 1)


def _direct_loss(weights: Perceptron, batch: _Batch, keep: Array) -> Array:
    outputs = forward_pass(JAX, weights, batch.inputs.rows, keep)
    return _mean_absolute(direct_departure(JAX, outputs, batch.inputs.levers)[:, 0], batch)


def _rolled(backend: Backend, weights: Perceptron, inputs: NetworkInputs) -> Array:
    rows = inputs.rows
    outputs = forward_pass(backend, weights, rows.reshape(-1, rows.shape[2])).reshape(
        *rows.shape[:2], OUTPUTS
    )
    return close_the_loop(backend, outputs, inputs.levers, inputs.latest).T


def _loop_loss(weights: Perceptron, batch: _Batch, keep: Array) -> Array:
    return _mean_absolute(_rolled(JAX, weights, batch.inputs), batch)
