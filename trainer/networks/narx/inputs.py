"""From the pretrained forecast and the site's own expectation to a row of inputs for each hour ahead."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.narx.layout import LAG_DAYS, Scales
from trainer.networks.narx.perceptron import Perceptron, forward_pass
from trainer.networks.narx.weather_guess import guess_weather
from trainer.networks.pretrained.correction import LATEST
from trainer.networks.pretrained.input_rows import HALF_LIVES_HOURS, weather_rows
from trainer.networks.pretrained.hourly import HourlyForecast
from trainer.networks.pretrained.layers import fading, in_a_row, weighted_mean
from trainer.networks.pretrained.layout import BLENDS, TINY
from trainer.networks.pretrained.weather_guess import lead_rows

FED_BACK_HOURS = 3
# Of the expectation with each blend of its residuals, and alone: the first, the mean of the others, the last.
_SUMMARIES = np.array([[1, 0, 0], *[[0, 1 / (BLENDS - 1), 0]] * (BLENDS - 1), [0, 0, 1]])
LEVERS = 1 + 3 + 3 + 2


class InputModels(NamedTuple):
    """The fitted parts that the inputs are made with."""

    scales: Scales
    weather_guess: Array
    expectation: Perceptron  # an ensemble: the load that calendar and weather alone suggest


class SiteDays(NamedTuple):
    """LAG_DAYS before the origin, and the days ahead."""

    calendar: Array  # (days, 24, inputs)
    day_of_year: Array  # (days, 24)
    weather: Array  # (days, 24, QUANTITIES), in real units
    weather_real: Array
    has_weather: Array  # (QUANTITIES,)


class NetworkInputs(NamedTuple):
    """Loads are departures from the pretrained forecast, in its unit: the window's usual residual."""

    rows: Array  # (hours ahead, inputs)
    levers: Array  # (hours ahead, LEVERS): what the forecast may be moved in proportion to
    latest: Array  # (FED_BACK_HOURS,): how the readings before the origin departed, oldest first


def expectation_rows(backend: Backend, calendar: Array, season: Array, weather: Array) -> Array:
    """(days, 24, inputs). `weather` is scaled and has no gaps; the smoothed temperatures come last."""
    xp = backend.xp
    start = xp.broadcast_to(backend.mean(weather[0, :, :1], axis=0), (len(HALF_LIVES_HOURS),))
    return xp.concat([calendar, season, weather_rows(backend, weather, start)], axis=2)


def make_inputs(backend: Backend, models: InputModels, made: HourlyForecast, site: SiteDays) -> NetworkInputs:
    xp, constant, scales = backend.xp, backend.constant, models.scales
    evidence, forecast = made.evidence, made.correction.load
    days = forecast.shape[0]
    season = backend.take(scales.seasons, site.day_of_year)
    has_weather = site.has_weather * site.has_weather[:1]  # nothing else is of use without the temperature
    real = site.weather_real * has_weather
    measured = scales.weather(site.weather) * real
    filled = scales.from_pretrained(backend, made.window.weather[-LAG_DAYS:, :, :2]) * has_weather[:2]
    past = xp.concat([filled, measured[:LAG_DAYS, :, 2:]], axis=2)
    guess = has_weather * guess_weather(
        backend, models.weather_guess, past, site.calendar[LAG_DAYS:, ...], season[LAG_DAYS:, ...]
    )
    coming = measured[LAG_DAYS:, ...] + guess * (1.0 - real[LAG_DAYS:, ...])
    drivers = expectation_rows(backend, site.calendar, season, xp.concat([past, coming]))
    members = forward_pass(backend, models.expectation, xp.reshape(drivers, (-1, drivers.shape[2])))
    expected = xp.reshape(backend.mean(members, axis=0), (-1, 24))

    # The expectation is stretched and shifted to fit the last days, so it holds after the site has grown.
    known = made.window.known[-LAG_DAYS:, :]
    load, recent = made.window.load[-LAG_DAYS:, :] / evidence.size, known * constant(fading(LAG_DAYS, 7))
    expected = expected - weighted_mean(backend, expected[:LAG_DAYS, :], recent)
    swing = expected[:LAG_DAYS, :] * recent
    stretch = xp.sum(swing * load) / (xp.sum(swing * expected[:LAG_DAYS, :]) + 0.1)
    expected = expected * xp.maximum(stretch, 0.0) + weighted_mean(backend, load, recent)
    residual = (load - expected[:LAG_DAYS, :]) * known

    shares = made.blend_shares[:, :, -LAG_DAYS:, :]
    blends = xp.sum(shares * residual, axis=2) / (xp.sum(shares, axis=2) + TINY)
    blends = xp.concat([xp.permute_dims(blends, (1, 2, 0)), constant(np.zeros((days + 1, 24, 1)))], axis=2)
    options = expected[LAG_DAYS - 1 :, :, None] + blends
    known_today = xp.reshape(known[-1:, :], (24, 1))
    news = backend.matmul((evidence.load[:, None] - options[0, ...]) * known_today, constant(_SUMMARIES))
    latest = backend.matmul(constant(LATEST), news) / (backend.matmul(constant(LATEST), known_today) + TINY)
    apart = options[1:, ...] - forecast
    # What the pretrained network would have said with this site's own guess of the temperature.
    warmer = (
        coming[..., :1]
        - scales.from_pretrained(backend, evidence.weather[..., :2])[..., :1] * has_weather[:1]
    )
    by_guess = warmer * evidence.sensitivity

    def every_hour(values: Array) -> Array:
        return xp.broadcast_to(values, (days, 24, values.shape[-1]))

    at_origin = in_a_row(backend, latest, backend.mean(xp.abs(residual[-7:, :]), axis=1))
    levers = [
        every_hour(in_a_row(backend, constant(1.0), latest[::2, 1])),
        backend.matmul(apart, constant(_SUMMARIES)),
        every_hour(news[:, 1:2]),
        by_guess,
    ]
    loads = [
        apart,
        made.correction.departures,
        every_hour(news),
        every_hour(at_origin),
        by_guess,
        evidence.sensitivity,
        made.correction.widths[..., ::2],
        (forecast - backend.mean(evidence.load, axis=0)) * evidence.size,
    ]
    first_weather = site.calendar.shape[2] + season.shape[2]
    rows = [
        xp.asinh(xp.concat(loads, axis=2)),
        drivers[LAG_DAYS:, ...],
        2.0 * (drivers[LAG_DAYS:, :, first_weather:] - drivers[LAG_DAYS - 1, :, first_weather:]),
        2.0 * real[LAG_DAYS:, :, :1] - 1.0,
        constant(lead_rows(days)),
    ]
    joined = xp.concat(rows, axis=2)
    return NetworkInputs(
        rows=xp.reshape(joined, (24 * days, joined.shape[2])),
        levers=xp.reshape(xp.concat(levers, axis=2), (24 * days, LEVERS)),
        latest=news[24 - FED_BACK_HOURS :, 1],
    )
