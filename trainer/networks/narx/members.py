"""Fitting the ensemble: first hour by hour, which is quick, and then through the whole closed loop."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.cores import in_parallel
from trainer.networks.backend import JAX, QUICK_TO_COMPILE, Array, Backend
from trainer.networks.narx.descent import descend
from trainer.networks.narx.inputs import InputModels, NetworkInputs, SiteDays, make_inputs
from trainer.networks.narx.layout import LAG_DAYS
from trainer.networks.narx.network import OUTPUTS, NarxShape, close_the_loop, direct_departure
from trainer.networks.narx.perceptron import Perceptron, ensemble_of, forward_pass, new_perceptron
from trainer.networks.narx.plan import BATCH, LOOP_BATCH, NarxPlan
from trainer.networks.narx.samples import FOLDS, SpanSample
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.hourly import HourlyForecast, PretrainedWeights
from trainer.networks.pretrained.input_rows import calendar_rows
from trainer.networks.pretrained.layout import WINDOW_DAYS, Ahead
from trainer.networks.pretrained.spans import forecasts_of_span

_ROUNDED_OFF = 0.1  # the absolute error's corner at zero, in usual residuals
_ORIGINS_AT_ONCE = 500


class MemberSamples(NamedTuple):
    """Each has a leading axis of days that were forecast, in the order of their origins."""

    inputs: NetworkInputs
    wanted: Array  # (days, 24): the reading less the pretrained forecast, in its unit; NaN in gaps
    unit: Array  # (days, 1): that unit, over the history's mean load
    widths: Array  # (days, 24, 4): the pretrained network's
    misfit: Array
    is_later: Array  # than the first day of its forecast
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


@partial(jax.jit, static_argnums=0, compiler_options=QUICK_TO_COMPILE)
def _span_samples(
    shape: NarxShape, pretrained: PretrainedWeights, models: InputModels, sample: SpanSample
) -> MemberSamples:
    """Each origin gets the one expectation that did not train on its days.

    The members then learn how far an expectation can be trusted on days that it has not seen.
    """
    given = sample.inputs
    calendar = calendar_rows(JAX, given.calendar, given.position)

    def from_origin(made: HourlyForecast, ahead: Ahead, origin: Array) -> MemberSamples:
        def around(values: Array, days_ahead: int = 0) -> Array:
            return jax.lax.dynamic_slice_in_dim(
                values, origin + WINDOW_DAYS - LAG_DAYS, LAG_DAYS + days_ahead
            )

        def joined(past: Array, coming: Array) -> Array:
            before = jax.lax.dynamic_slice_in_dim(
                past, 24 * (origin + WINDOW_DAYS - LAG_DAYS), 24 * LAG_DAYS, 1
            )
            return jnp.concat([before, coming[origin, :, 24 : 24 * (shape.days + 2)]], axis=1)

        site = SiteDays(
            calendar=around(calendar, shape.days),
            day_of_year=around(given.calendar[..., CalendarColumn.DAY_OF_YEAR], shape.days),
            weather=jnp.concat([around(sample.weather), sample.weather_forecast[origin, : shape.days]]),
            weather_real=jnp.concat(
                [around(sample.weather_real), sample.forecast_real[origin, : shape.days]]
            ),
            has_weather=sample.has_weather,
            drivers=jax.tree.map(joined, given.past_drivers, given.drivers_ahead),
            first_hour=given.calendar[0, :1, CalendarColumn.HOUR],
        )
        fold, each_day = sample.folds[origin], jnp.ones_like(ahead.days)
        unseen = models._replace(expectation=Perceptron(*(part[fold][None] for part in models.expectation)))
        inputs, misfit = make_inputs(JAX, unseen, made, site, ahead.days, shape.learnt)
        return MemberSamples(
            inputs=inputs,
            wanted=(sample.load_ahead[origin] - made.centre) / made.unit - made.correction.load[..., 0],
            unit=made.unit * each_day[:, None],
            widths=made.correction.widths,
            misfit=misfit * each_day,
            is_later=ahead.days > 0,
            has_weather_forecast=made.evidence.weather_real[..., 0].mean(axis=1) > 0.5,
            folds=fold * each_day,
        )

    return forecasts_of_span(pretrained, given, from_origin)


def member_samples(
    shape: NarxShape, pretrained: PretrainedWeights, models: InputModels, spans: Iterable[SpanSample]
) -> MemberSamples:
    given = jax.device_put((pretrained, models))

    def of_span(span: SpanSample) -> MemberSamples:
        scored = np.isfinite(span.load_ahead).any(axis=2)
        return jax.tree.map(lambda part: np.asarray(part)[scored], _span_samples(shape, *given, span))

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
        inputs = NetworkInputs(samples.inputs.rows[at], samples.inputs.terms[at], latest=None)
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
    return _mean_absolute(direct_departure(JAX, outputs, batch.inputs.terms)[:, 0], batch)


def _rolled(backend: Backend, weights: Perceptron, inputs: NetworkInputs) -> Array:
    rows = inputs.rows
    outputs = forward_pass(backend, weights, rows.reshape(-1, rows.shape[2])).reshape(
        *rows.shape[:2], OUTPUTS
    )
    return close_the_loop(backend, outputs, inputs.terms, inputs.latest).T


def _loop_loss(weights: Perceptron, batch: _Batch, keep: Array) -> Array:
    return _mean_absolute(_rolled(JAX, weights, batch.inputs), batch)
