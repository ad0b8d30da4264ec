"""From the pretrained forecast and the site's own expectation to a row of inputs for each hour ahead."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.narx.layout import LAG_DAYS, Scales
from trainer.networks.narx.perceptron import Perceptron, forward_pass
from trainer.networks.narx.weather_guess import guess_weather
from trainer.networks.pretrained.correction import LATEST
from trainer.networks.pretrained.driver_rows import Drivers, DriverScale, driver_rows
from trainer.networks.pretrained.hourly import HourlyForecast
from trainer.networks.pretrained.input_rows import HALF_LIVES_HOURS, weather_rows
from trainer.networks.pretrained.layers import fading, in_a_row, weighted_mean
from trainer.networks.pretrained.layout import BLENDS, TINY, WEEK_DAYS
from trainer.networks.pretrained.weather_guess import lead_rows

FED_BACK_HOURS = 3
# Of the expectation with each blend of its residuals, and alone: the first, the mean of the others, the last.
_SUMMARIES = np.array([[1, 0, 0], *[[0, 1 / (BLENDS - 1), 0]] * (BLENDS - 1), [0, 0, 1]])
TERMS = 1 + 3 + 3 + 2 + 2
_MISFIT_DAYS = 3
_LEAD_ROWS = np.dstack(
    [lead_rows(WEEK_DAYS), np.log(np.maximum(np.arange(WEEK_DAYS), 1))[:, None] + np.zeros(24)]
)


class InputModels(NamedTuple):
    """The fitted parts that the inputs are made with."""

    scales: Scales
    weather_guess: Array
    expectation: Perceptron  # an ensemble: the load that calendar, weather and drivers alone suggest


class SiteDays(NamedTuple):
    """LAG_DAYS before the origin, and the days of the horizon."""

    calendar: Array  # (days, 24, inputs)
    day_of_year: Array  # (days, 24)
    weather: Array  # (days, 24, QUANTITIES), in real units
    weather_real: Array
    has_weather: Array  # (QUANTITIES,)
    drivers: Drivers  # those that the history had, over one day more
    first_hour: Array  # (1,), on the wall clock


class NetworkInputs(NamedTuple):
    """Loads are departures from the pretrained forecast, in its unit: the window's usual residual."""

    rows: Array  # (days, 24, inputs)
    terms: Array  # (days, 24, TERMS): what the forecast may be moved in proportion to
    latest: Array  # (days, FED_BACK_HOURS): how the readings before the origin departed, oldest first


def site_driver_rows(
    backend: Backend, drivers: Drivers, scale: DriverScale, first_hour: Array
) -> list[Array]:
    """(days - 1, 24, inputs), or nothing for a site with no drivers. The last day only says what follows."""
    xp, (count, hours) = backend.xp, drivers.values.shape
    if not count:
        return []
    rows, real = driver_rows(backend, drivers, scale, first_hour, hours // 24)
    rows = xp.concat([rows * real[:, None, :], real[:, None, :] - 1.0], axis=1)
    return [xp.reshape(xp.permute_dims(rows[..., :-24], (2, 0, 1)), (hours // 24 - 1, 24, -1))]


def expectation_rows(backend: Backend, calendar: Array, season: Array, weather: Array) -> list[Array]:
    """Blocks (days, 24, inputs). `weather` is scaled and has no gaps."""
    start = backend.xp.broadcast_to(backend.mean(weather[0, :, :1], axis=0), (len(HALF_LIVES_HOURS),))
    return [calendar, season, weather_rows(backend, weather, start)]


def make_inputs(
    backend: Backend, models: InputModels, made: HourlyForecast, site: SiteDays, days: Array, learnt: Array
) -> tuple[NetworkInputs, Array]:
    """The inputs for those `days` of the horizon, and how badly the expectation has lately fitted.

    `learnt` (2,) says whether the history had wind, and signals. The share of any that it lacked is left
    to the pretrained network.
    """
    xp, constant, scales = backend.xp, backend.constant, models.scales
    evidence, forecast = made.evidence, made.correction.load
    count = forecast.shape[0]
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
    blocks = expectation_rows(backend, site.calendar, season, xp.concat([past, coming]))
    weather = blocks[-1]
    given = xp.concat(
        blocks + site_driver_rows(backend, site.drivers, scales.drivers, site.first_hour), axis=2
    )
    given_ahead = backend.take(given, days + LAG_DAYS)
    given = xp.reshape(xp.concat([given[:LAG_DAYS, ...], given_ahead]), (24 * (LAG_DAYS + count), -1))
    expected = xp.reshape(backend.mean(forward_pass(backend, models.expectation, given), axis=0), (-1, 24))

    # The expectation is stretched and shifted to fit the last days, so it holds after the site has grown.
    known = made.window.known[-LAG_DAYS:, :]
    driven = xp.sum(made.past_share[:, -LAG_DAYS:, :] * learnt[:, None, None], axis=0)
    load, recent = evidence.load[-LAG_DAYS:, :] + driven, known * constant(fading(LAG_DAYS, 7))
    expected = expected - weighted_mean(backend, expected[:LAG_DAYS, :], recent)
    swing = expected[:LAG_DAYS, :] * recent
    stretch = xp.sum(swing * load) / (xp.sum(swing * expected[:LAG_DAYS, :]) + 0.1)
    expected = expected * xp.maximum(stretch, 0.0) + weighted_mean(backend, load, recent)
    residual = (load - expected[:LAG_DAYS, :]) * known
    own, its = (xp.sum(xp.abs(each[-_MISFIT_DAYS:, :])) for each in (residual, evidence.residual))

    shares = made.blend_shares[:, :, -LAG_DAYS:, :]
    blends = xp.sum(shares * residual, axis=2) / (xp.sum(shares, axis=2) + TINY)
    blends = xp.concat([xp.permute_dims(blends, (1, 2, 0)), constant(np.zeros((count + 1, 24, 1)))], axis=2)
    options = expected[LAG_DAYS - 1 :, :, None] + blends
    known_today = xp.reshape(known[-1:, :], (24, 1))
    misses = backend.matmul((load[-1, :, None] - options[0, ...]) * known_today, constant(_SUMMARIES))
    latest = backend.matmul(constant(LATEST), misses) / (backend.matmul(constant(LATEST), known_today) + TINY)
    apart = options[1:, ...] + xp.sum(made.share * (1.0 - learnt), axis=2, keepdims=True) - forecast
    # What the pretrained network would have said with this site's own guess of the temperature.
    its_temperature = scales.from_pretrained(backend, evidence.weather[..., :2])[..., :1] * has_weather[:1]
    by_guess = (backend.take(coming[..., :1], days) - its_temperature) * evidence.sensitivity
    share = made.share * learnt

    def every_hour(values: Array) -> Array:
        return xp.broadcast_to(values, (count, 24, values.shape[-1]))

    at_origin = in_a_row(backend, latest, backend.mean(xp.abs(residual[-7:, :]), axis=1))
    terms = [
        every_hour(in_a_row(backend, constant(1.0), latest[::2, 1])),
        backend.matmul(apart, constant(_SUMMARIES)),
        every_hour(misses[:, 1:2]),
        by_guess,
        0.3 * share,
    ]
    loads = [
        apart,
        made.correction.departures,
        every_hour(misses),
        every_hour(at_origin),
        by_guess,
        share,
        evidence.sensitivity,
        made.correction.widths[..., ::2],
        (forecast - backend.mean(load[-1, :], axis=0)) * evidence.size,
    ]
    rows = [
        xp.asinh(xp.concat(loads, axis=2)),
        given_ahead,
        2.0 * (backend.take(weather, days + LAG_DAYS) - weather[LAG_DAYS - 1, ...]),
        2.0 * evidence.weather_real[..., :1] - 1.0,
        backend.take(constant(_LEAD_ROWS), days),
    ]
    is_first = 1.0 - xp.minimum(constant(1.0) * days[:, None], 1.0)
    inputs = NetworkInputs(
        xp.concat(rows, axis=2), xp.concat(terms, axis=2), is_first * misses[24 - FED_BACK_HOURS :, 1]
    )
    return inputs, own / (its + 0.25 * 24 * _MISFIT_DAYS)
