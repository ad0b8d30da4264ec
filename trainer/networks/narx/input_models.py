"""Fitting the parts that the inputs are made with: the weather guess and the expectation."""

import jax.numpy as jnp
import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.cores import in_parallel
from trainer.networks.backend import JAX, Array
from trainer.networks.narx.descent import descend
from trainer.networks.narx.inputs import InputModels, expectation_rows, site_driver_rows
from trainer.networks.narx.layout import LAG_DAYS, QUANTITIES, Scales, drivers_in
from trainer.networks.narx.perceptron import Perceptron, ensemble_of, forward_pass, new_perceptron
from trainer.networks.narx.plan import BATCH, NarxPlan
from trainer.networks.narx.samples import FOLDS, fold_of
from trainer.networks.narx.weather_guess import GUESSED_DAYS, fit_weather_guess, predictors
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.driver_rows import DRIVER_ROWS
from trainer.networks.pretrained.input_rows import calendar_rows
from trainer.networks.pretrained.wall_clock import WallClockHours

_GUESS_SAMPLES = 3000
_DAYS_AT_ONCE = 400  # smoothing takes memory in the square of this
_WITHOUT_DRIVER = 0.12
_PAIRS = 4  # for each hour


def fit_input_models(
    hours: WallClockHours,
    position: Array,
    scales: Scales,
    days: int,
    plan: NarxPlan,
    random: np.random.Generator,
) -> InputModels:
    count = len(hours.load) // 24 * 24 - 24
    calendar = calendar_rows(
        NUMPY, hours.calendar[: count + 24].reshape(-1, 24, len(CalendarColumn)), position
    )
    season = scales.seasons[hours.calendar[:count, CalendarColumn.DAY_OF_YEAR].astype(np.int64)]
    weather = scales.weather(hours.inputs[:count, : len(QUANTITIES)])
    guess = _fit_guess(calendar.reshape(count, -1), season, weather, min(days, GUESSED_DAYS), random)

    parts = [calendar, season.reshape(-1, 24, 2), _filled(weather).reshape(len(calendar), 24, -1)]
    rows = []
    for first in range(0, len(calendar), _DAYS_AT_ONCE):
        settling = min(first, LAG_DAYS)
        span = slice(first - settling, first + _DAYS_AT_ONCE)
        blocks = expectation_rows(NUMPY, *(part[span] for part in parts))
        drivers = drivers_in(hours.inputs[24 * span.start :][: 24 * (len(blocks[0]) + 1)])
        blocks += site_driver_rows(NUMPY, drivers, scales.drivers, hours.calendar[:1, CalendarColumn.HOUR])
        rows.append(np.concatenate(blocks, axis=2, dtype=np.float32)[settling:])
    measured = np.isfinite(weather[:, 0]) | (scales.weather_gain[0] == 0)
    load = np.where(measured, hours.load[:count], np.nan)
    folds = fold_of(hours, np.arange(count))
    expectation = _fit_expectation(
        np.concatenate(rows).reshape(count, -1), len(scales.drivers.size), load, folds, plan, random
    )
    return InputModels(scales, guess, expectation)


def _filled(weather: Array) -> Array:
    hour = np.arange(len(weather))
    columns = [(np.isfinite(column), column) for column in weather.T]
    return np.stack(
        [np.interp(hour, hour[real], values[real]) if real.any() else 0 * hour for real, values in columns], 1
    )


def _fit_guess(
    calendar: Array, season: Array, weather: Array, days: int, random: np.random.Generator
) -> Array:
    back, ahead = 24 * LAG_DAYS, 24 * days
    real = np.concatenate([[0], np.cumsum(np.isfinite(weather[:, 0]))])
    origins = np.arange(back, len(weather) - ahead)
    origins = origins[real[origins + ahead] - real[origins - 48] > 0.9 * (ahead + 48)]
    # With no weather at all, one sample of zeros gives weights of zero.
    chosen = random.choice(origins, min(_GUESS_SAMPLES, len(origins) // 3), replace=False).tolist() or [back]
    weather = _filled(weather)
    given, unusual = [], []
    for origin in chosen:
        rows = (values[origin : origin + ahead].reshape(days, 24, -1) for values in (calendar, season))
        own, usual = predictors(NUMPY, weather[origin - back : origin].reshape(LAG_DAYS, 24, -1), *rows)
        given.append(own.astype(np.float32))
        unusual.append(weather[origin : origin + ahead].reshape(days, 24, -1) - usual)
    return fit_weather_guess(np.stack(given), np.stack(unusual))


def _fit_expectation(
    rows: Array, drivers: int, load: Array, folds: Array, plan: NarxPlan, random: np.random.Generator
) -> Perceptron:
    """It learns how two hours of one fortnight differ, so that growth over the years is no part of it."""
    known = np.flatnonzero(np.isfinite(load))
    later = np.tile(known, _PAIRS)
    same_hour = random.random(len(later)) < 0.5
    earlier = (
        later
        - 24 * random.integers(1, LAG_DAYS, len(later))
        - ~same_hour * random.integers(24, size=len(later))
    )
    pairs = np.column_stack([later, earlier])[np.isfinite(load[earlier])]
    load = (load / (np.nanstd(load) + 1e-9)).astype(np.float32)
    unknown = np.eye(DRIVER_ROWS + 1, dtype=np.float32)[-1] * -1
    # Some hours have a driver hidden, as it is when a signal ends early.
    for first in range(rows.shape[1] - drivers * len(unknown), rows.shape[1], len(unknown)):
        rows[random.random(len(rows)) < _WITHOUT_DRIVER, first : first + len(unknown)] = unknown

    def examples_at(pairs: Array) -> tuple[Array, Array]:
        return rows[pairs], load[pairs]

    def fit_fold(job: tuple[int, np.random.Generator]) -> Perceptron:
        fold, own_random = job
        seen = pairs[(folds[pairs] != fold).all(axis=1)]
        weights = new_perceptron(own_random, rows[known], plan.expectation_hidden, 1)
        candidates = seen if len(seen) else np.column_stack([known, known])
        return descend(
            _pair_loss, weights, examples_at, candidates, BATCH // 2, plan.expectation, own_random
        )[0]

    return ensemble_of(list(in_parallel(fit_fold, enumerate(random.spawn(FOLDS)))))


def _pair_loss(weights: Perceptron, batch: tuple[Array, Array], keep: Array) -> Array:
    rows, load = batch
    error = forward_pass(JAX, weights, rows.reshape(-1, rows.shape[2])).reshape(load.shape) - load
    return jnp.sqrt((error[:, 0] - error[:, 1]) ** 2 + 0.01).mean()
