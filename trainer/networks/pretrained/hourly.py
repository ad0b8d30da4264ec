"""The network from end to end, hour by hour.

`read_past` does the work that does not depend on the origin. Training calls it once for a span of days and
`forecast_hours` for several origins within that span; a model file calls each once. In short:

    share      = what wind and signals add to the load                       (driver_shares)
    candidates = regressions of load - share, and blends of similar days     (regression, similar_days)
    forecast   = share + sum of softmax(logits) * candidates + sum of gains * measured misses     (correction)
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.correction import (
    CorrectedForecast,
    CorrectionWeights,
    Evidence,
    correct,
    new_correction,
)
from trainer.networks.pretrained.day_weights import new_day_weights, weigh_days
from trainer.networks.pretrained.driver_shares import (
    DriverWeights,
    PastShares,
    driver_evidence,
    new_driver_weights,
)
from trainer.networks.pretrained.input_rows import (
    HALF_LIVES_HOURS,
    WeatherInput,
    scaled_weather,
    weather_rows,
)
from trainer.networks.pretrained.layers import Layer, Layers, fading, in_a_row, weighted_mean
from trainer.networks.pretrained.layout import (
    FEATURES,
    SIMILAR_DAYS,
    TINY,
    WINDOW_DAYS,
    Ahead,
    Past,
    Window,
)
from trainer.networks.pretrained.regression import (
    RegressionWeights,
    day_sums,
    features_of,
    new_regression,
    solve,
)
from trainer.networks.pretrained.similar_days import (
    blend_shares,
    new_by_age,
    new_similar_days,
    robust_blend,
    target_logits,
    traits_of,
)
from trainer.networks.pretrained.weather_guess import (
    WeekWeights,
    coming_weather,
    guess_weather,
    new_weather_guess,
    new_week,
)

Kept = TypeVar("Kept")

_RECENT_DAYS = 10  # the half-life of what counts as the site's present level and spread
_TRUST_WITHOUT_TEMPERATURE = 0.1  # of an hour's load, at a site that has a thermometer
_WARMER = np.array([0.2, 0.0, 0.15, 0.1, 0.04])  # a day 2 °C warmer, in scaled weather inputs


class PretrainedWeights(NamedTuple):
    weather_guess: Layers
    days: Layers
    regression: RegressionWeights
    similar_days: Layer
    correction: CorrectionWeights
    # Weights of format 1 end here.
    week: WeekWeights
    by_age: Array
    drivers: DriverWeights


class Span(NamedTuple):
    """What `read_past` makes of some days."""

    load: Array  # less the drivers' share
    known: Array
    calendar: Array
    weather: Array
    features: Array
    sums: Array
    has_weather: Array  # (2,)
    usual_temperature: Array
    drivers: PastShares


class HourlyForecast(NamedTuple):
    """A load is `centre + unit * value`."""

    centre: Array
    unit: Array  # the usual residual
    correction: CorrectedForecast
    window: Window
    evidence: Evidence
    blend_shares: Array
    usual_shares: Array  # (targets, SIMILAR_DAYS, 24): their mean
    weather_guess: Array  # (WEEK_DAYS, 24, 2), scaled
    past_share: (
        Array  # (2, WINDOW_DAYS, 24): the wind's and the signals', which `window` and `evidence` leave out
    )
    share: Array  # (days ahead, 24, 2): the wind's and the signals', which `correction.load` includes


def new_weights(random: np.random.Generator) -> PretrainedWeights:
    return PretrainedWeights(
        weather_guess=new_weather_guess(random),
        days=new_day_weights(random),
        regression=new_regression(random),
        similar_days=new_similar_days(random),
        correction=new_correction(random),
        week=new_week(),
        by_age=new_by_age(),
        drivers=new_driver_weights(random),
    )


def read_past(
    backend: Backend,
    weights: PretrainedWeights,
    past: Past,
    calendar: Array,
    has_weather: Array,
    read_drivers: Callable[[Array], tuple[PastShares, Kept]],
) -> tuple[Span, Kept]:
    """The days may be more than WINDOW_DAYS. `has_weather` says which quantities the site measures now.

    `read_drivers` gets the regressions' features. What it gives beside the shares is handed on.
    """
    xp = backend.xp
    real = past.weather_real * has_weather
    weather = scaled_weather(backend, past.weather)
    lately = np.zeros((past.load.shape[0], 1, 1))
    lately[:WINDOW_DAYS, 0] = fading(WINDOW_DAYS, _RECENT_DAYS)
    lately = real * backend.constant(np.tile(lately, (1, 24, 2)))
    by_hour, count = xp.sum(weather * lately, axis=0), xp.sum(lately, axis=0)
    usual = xp.sum(by_hour, axis=0) / (xp.sum(count, axis=0) + TINY)
    # A missing value is that hour's usual one; a little of the overall mean serves hours never measured.
    usual_day = (by_hour + 1e-3 * usual) / (count + 1e-3)
    temperature = usual[:1]
    start = xp.broadcast_to(temperature, (len(HALF_LIVES_HOURS),))
    weather = weather_rows(backend, usual_day + real * (weather - usual_day), start)

    features = features_of(backend, weights.regression, calendar, weather, temperature)
    drivers, kept = read_drivers(features)
    load = past.load - xp.sum(drivers.share, axis=0) * past.known
    lacking = has_weather[:1] - real[..., 0]
    trust = past.known * (1.0 - (1 - _TRUST_WITHOUT_TEMPERATURE) * lacking)
    sums = day_sums(backend, features, load, trust)
    return Span(load, past.known, calendar, weather, features, sums, has_weather, temperature, drivers), kept


def forecast_hours(
    backend: Backend, weights: PretrainedWeights, span: Span, ahead: Ahead, first_day: Array | None = None
) -> HourlyForecast:
    """In training, `first_day` says where the window lies in a longer span."""
    xp, constant = backend.xp, backend.constant

    def of_window(days: Array, axis: int = 0) -> Array:
        return days if first_day is None else jax.lax.dynamic_slice_in_dim(days, first_day, WINDOW_DAYS, axis)

    def of_span(by_day: Array) -> Array:
        if first_day is None:
            return by_day
        return by_day @ jax.nn.one_hot(first_day + np.arange(WINDOW_DAYS), span.load.shape[0])

    load, known = of_window(span.load), of_window(span.known)
    recent = known * constant(fading(WINDOW_DAYS, _RECENT_DAYS))
    centre = weighted_mean(backend, load, recent)
    spread = weighted_mean(backend, xp.abs(load - centre), recent) + 0.01 * xp.abs(centre) + 1e-4
    window = Window(
        (load - centre) / spread * known, known, of_window(span.calendar), of_window(span.weather)
    )

    ahead = ahead._replace(weather_real=ahead.weather_real * span.has_weather)
    guess = guess_weather(backend, weights.weather_guess, weights.week, window, ahead) * span.has_weather
    coming, surprise = coming_weather(backend, weights.week, guess, ahead)
    weather = weather_rows(backend, coming, window.weather[-1, 23, int(WeatherInput.SMOOTHED) :])
    weather = backend.take(weather, ahead.days)

    next_day = [xp.reshape(ahead.calendar[0, :, :2], (24, 2)), coming[0, ...], ahead.weather_real[0, ...]]
    next_day = backend.mean(xp.concat(next_day, axis=1), axis=0)
    knowledge = in_a_row(backend, span.has_weather, next_day[4:])
    days = weigh_days(backend, weights.days, window, next_day[:4], knowledge)
    solution = solve(
        backend, weights.regression, span.sums, of_span(days.regression), of_span(days.own_level), centre
    )
    coefficients = solution.coefficients / spread

    warmer = weather + constant(_WARMER) * span.has_weather[:1]
    twice = xp.concat([ahead.calendar, ahead.calendar])
    features = features_of(
        backend, weights.regression, twice, xp.concat([weather, warmer]), span.usual_temperature
    )
    features = xp.reshape(features, (2, -1, 24, FEATURES))
    features, when_warmer = features[0, ...], features[1, ...] - features[0, ...]
    fitted = of_window(backend.matmul(span.features, coefficients))[-SIMILAR_DAYS:, ...]
    leverage = xp.sum(backend.matmul(features, solution.covariance) * features, axis=2, keepdims=True)

    known, load = known[-SIMILAR_DAYS:, :], window.load[-SIMILAR_DAYS:, :]
    residual = (load - backend.mean(fitted, axis=2)) * known
    # A regression fits a few days too well, so a short window's residuals are taken to be larger.
    size = weighted_mean(backend, xp.abs(residual), recent[-SIMILAR_DAYS:, :])
    size = size + (0.01 + 7.0 / (xp.sum(known) + 24.0))
    fitted = xp.concat([fitted, backend.matmul(features, coefficients)])
    fitted, residual, load, unit = fitted / size, residual / size, load / size, spread * size
    expected = backend.mean(fitted, axis=2)

    traits = traits_of(
        backend,
        xp.concat([window.calendar[-SIMILAR_DAYS:, ...], ahead.calendar]),
        xp.concat([window.weather[-SIMILAR_DAYS:, ...], weather]),
    )
    by_target = target_logits(backend, weights.by_age, ahead.days)
    shares = blend_shares(backend, weights.similar_days, traits, expected, residual, known, days, by_target)
    usual_shares = backend.mean(shares[1:, ...], axis=0)  # the first blend is little but yesterday
    blends = [
        xp.sum(shares * load, axis=2),
        xp.sum(shares * residual, axis=2) + expected[SIMILAR_DAYS - 1 :, :],
    ]
    candidates = [fitted[SIMILAR_DAYS - 1 :, ...], xp.permute_dims(xp.concat(blends), (1, 2, 0))]
    # A forecast that does not meet the last reading is not this thermometer's own, and will be less exact.
    mismatch = xp.tanh(8.0 * xp.abs(surprise[0, :1, :1]))
    past_share = of_window(span.drivers.share, axis=1) / unit
    drivers = driver_evidence(backend, span.drivers, past_share[:, -1, :], ahead.drivers, features, unit)
    evidence = Evidence(
        candidates=xp.concat(candidates, axis=2),
        load=load,
        residual=residual,
        robust_blend=robust_blend(backend, usual_shares[1:, ...], load),
        weather=weather,
        weather_real=backend.take(ahead.weather_real, ahead.days),
        sensitivity=backend.matmul(when_warmer, backend.mean(coefficients, axis=1)[:, None] / size),
        leverage=xp.abs(leverage),
        size=size,
        site=in_a_row(backend, days.site, mismatch, xp.asinh(centre / spread) * 0.5),
        drivers=drivers,
    )
    correction = correct(backend, weights.correction, window, ahead, evidence)
    return HourlyForecast(
        centre, unit, correction, window, evidence, shares, usual_shares, guess, past_share, drivers.share
    )
