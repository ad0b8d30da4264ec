"""The last stage: mix the candidate forecasts, correct the mix by their latest misses, and size the bands."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.day_weights import SITE_INPUTS
from trainer.networks.pretrained.driver_shares import DRIVER_INPUTS, DRIVER_TERMS, DriverEvidence
from trainer.networks.pretrained.input_rows import CALENDAR_INPUTS, WEATHER_INPUTS, CalendarInput
from trainer.networks.pretrained.layers import (
    Layer,
    Layers,
    fading,
    in_a_row,
    linear,
    new_layer,
    new_layers,
    silu,
    through,
    weighted_mean,
    within,
)
from trainer.networks.pretrained.layout import CANDIDATES, SIMILAR_DAYS, TINY, WEEK_DAYS, Ahead, Window
from trainer.networks.pretrained.weather_guess import LEAD_INPUTS, lead_rows

HIDDEN = 128
# Means of the last day's hours, from all but only the latest that is known to all alike.
LATEST = np.exp(-np.arange(24)[::-1] / np.array([[0.3], [1.2], [3.0], [8.0], [100.0]]))
_LAG_HOURS, _LAG_DAYS = (1, 2, 4, 10), (1, 2, 7)
_CARRIED = len(LATEST) + 4
_ORIGIN_CALENDAR = np.array([CalendarInput.DAY_OFF, *range(CalendarInput.SUN, CalendarInput.HOUR + 4)])
_STATE_INPUTS = (len(LATEST) + 1) * (CANDIDATES + 1) + len(LATEST) + 7 + 2 * 7 + 7 + SITE_INPUTS + 6
_ROW_INPUTS = 2 * CANDIDATES + 14 + CALENDAR_INPUTS + 2 * WEATHER_INPUTS + 2 + LEAD_INPUTS
_DAY = np.arange(WEEK_DAYS)
_LATER_DAYS = np.column_stack([_DAY >= 2, np.log(np.maximum(_DAY, 1)), _DAY == WEEK_DAYS - 1])
_READS_AROUND = np.ones((WEEK_DAYS, 24, 2))
_READS_AROUND[1:, 0, 0] = 0
_FURTHER_INPUTS = 2 + WEEK_DAYS + DRIVER_INPUTS + 2 * _LATER_DAYS.shape[1] + 1
_FURTHER_CARRIED = 3 + DRIVER_TERMS
_USUAL_WIDTHS = (1.5, 0.6, 1.5, 0.6)  # in usual residuals
_CORRECTION_SIZE = 0.3


class CorrectionWeights(NamedTuple):
    state: Layers  # what holds for all the hours ahead
    rows: Layer
    whole_day: Layer
    deeper: Layers
    output: Layer
    # Weights of format 1 end here. These start at no effect.
    further_rows: Layer
    across_hours: Array  # (24, 24)
    last: Layers
    further_output: Layer


class Evidence(NamedTuple):
    """Loads are in usual residuals, about the window's centre."""

    candidates: Array  # (1 + days ahead, 24, CANDIDATES), from the last day on
    load: Array  # (SIMILAR_DAYS, 24)
    residual: Array  # (SIMILAR_DAYS, 24): what the regressions leave; 0 where the load is not known
    robust_blend: tuple[Array, Array]
    weather: Array  # (days ahead, 24, inputs)
    weather_real: Array  # (days ahead, 24, 2)
    sensitivity: Array  # (days ahead, 24, 1): what warmer weather would add
    leverage: Array  # (days ahead, 24, 1): how unlike anything in the window an hour is
    size: Array  # the usual residual, over the window's spread
    site: Array  # (1, inputs)
    drivers: DriverEvidence


class CorrectedForecast(NamedTuple):
    load: Array  # (days ahead, 24, 1)
    widths: Array  # (days ahead, 24, 4): to the 10 % line and on to the 5 %; to the 90 % and on to the 95 %
    departures: Array  # (days ahead, 24, CANDIDATES): each candidate less `load`


def new_correction(random: np.random.Generator) -> CorrectionWeights:
    return CorrectionWeights(
        state=new_layers(random, _STATE_INPUTS, 96, HIDDEN),
        rows=new_layer(random, _ROW_INPUTS, HIDDEN),
        whole_day=new_layer(random, HIDDEN, HIDDEN, gain=0.5),
        deeper=tuple(new_layer(random, HIDDEN, HIDDEN) for _ in range(2)),
        output=new_layer(random, HIDDEN, 1 + _CARRIED + CANDIDATES + 5, gain=0.05),
        further_rows=new_layer(random, _FURTHER_INPUTS, HIDDEN, gain=0),
        across_hours=np.zeros((24, 24), dtype=np.float32),
        last=new_layers(random, HIDDEN, HIDDEN, HIDDEN, last_gain=0),
        further_output=new_layer(random, HIDDEN, _FURTHER_CARRIED, gain=0),
    )


def _diagonals(size: int, lags: tuple[int, ...]) -> Array:
    return np.stack([np.eye(size, k=lag).ravel() for lag in lags], axis=1)


def _persistence(backend: Backend, residual: Array) -> Array:
    """The residual's correlation with itself some hours and some days later."""
    xp, constant = backend.xp, backend.constant
    tamed = xp.tanh(residual * (1 / 3)) * constant(fading(SIMILAR_DAYS, 20))
    turned = xp.permute_dims(tamed, (1, 0))
    by_hour = backend.matmul(
        xp.reshape(backend.matmul(turned, tamed), (1, -1)), constant(_diagonals(24, (0, *_LAG_HOURS)))
    )
    by_day = backend.matmul(
        xp.reshape(backend.matmul(tamed, turned), (1, -1)), constant(_diagonals(SIMILAR_DAYS, _LAG_DAYS))
    )
    return 2.0 * xp.concat([by_hour[:, 1:], by_day], axis=1) / (by_hour[:, :1] + 0.1)


def correct(
    backend: Backend, weights: CorrectionWeights, window: Window, ahead: Ahead, evidence: Evidence
) -> CorrectedForecast:
    xp, constant = backend.xp, backend.constant
    known, residual = window.known[-SIMILAR_DAYS:, :], evidence.residual
    known_today = xp.reshape(known[-1:, :], (24, 1))
    mean = xp.sum(evidence.candidates, axis=2, keepdims=True) * (1 / CANDIDATES)
    base = mean[1:, ...]
    apart = evidence.candidates[1:, ...] - base

    # Each candidate's misses over the last day, and last the mean's.
    load = evidence.load[-1, :, None]
    misses = (load - xp.concat([evidence.candidates[0, ...], mean[0, ...]], axis=1)) * known_today
    mass = backend.matmul(constant(LATEST), known_today)
    latest = backend.matmul(constant(LATEST), xp.concat([misses, load * known_today], axis=1)) / (mass + TINY)
    last_load, mean_load = latest[:1, -1:], latest[-1:, -1:]
    swing = (mean[0, ...] - mean_load) * known_today
    stretch = xp.sum(swing * misses[:, -1:]) / (xp.sum(swing * swing) + 24.0)

    week = xp.concat([residual[-7:, :], xp.abs(residual[-7:, :])])
    loads = [latest[:, :-1], xp.sum(xp.abs(misses), axis=0) / 24, xp.sum(week, axis=1) / 24, 5.0 * stretch]
    state = in_a_row(
        backend,
        xp.asinh(in_a_row(backend, *loads, last_load * evidence.size, mean_load * evidence.size)),
        mass / constant(LATEST.sum(axis=1, keepdims=True)),
        _persistence(backend, residual),
        backend.take(window.calendar[-1, 23, :], _ORIGIN_CALENDAR),
        evidence.site,
        xp.log(evidence.size),
    )

    hours = xp.concat([mean[:-1, 23:, :], base, base[:, 23:, :]], axis=1)
    around = xp.concat([hours[:, :-2, :], hours[:, 2:, :]], axis=2) - base
    # No day reads the next, and later days do not read the one before, so any of them can be made alone.
    around = around * backend.take(constant(_READS_AROUND), ahead.days)
    by_hour = [
        misses,
        xp.permute_dims(backend.take(residual, SIMILAR_DAYS - np.array(_LAG_DAYS)), (1, 0)),
        weighted_mean(backend, xp.abs(residual), known * constant(fading(SIMILAR_DAYS, 10)), axis=0)[:, None],
        known_today,
    ]

    def each_day(values: Array) -> Array:
        return backend.take(values[None, ...], 0.0 * ahead.days)

    by_hour_of_each_day = each_day(xp.concat(by_hour, axis=1))
    from_last = last_load - base
    loads = [
        apart,
        by_hour_of_each_day,
        0.5 * around,
        xp.concat([base, from_last], axis=2) * evidence.size,
        base - mean[0, ...],
        evidence.sensitivity,
        4.0 * xp.sqrt(evidence.leverage + TINY),
        0.3 * from_last,
    ]
    rows = [
        xp.asinh(xp.concat(loads, axis=2)),
        ahead.calendar,
        evidence.weather,
        3.0 * (evidence.weather - window.weather[-1, ...]),
        evidence.weather_real,
        backend.take(constant(lead_rows(WEEK_DAYS)), ahead.days),
    ]
    # Each of the last seven days at this hour; the one of the same weekday comes first.
    last_week = backend.take(constant(SIMILAR_DAYS - 7 + (_DAY[:, None] + _DAY) % 7), ahead.days)
    earlier, was_known = (
        xp.permute_dims(backend.take(days, last_week), (0, 2, 1)) for days in (evidence.load, known)
    )
    earlier = (earlier - base) * was_known
    middle, scatter = evidence.robust_blend
    later = backend.take(constant(np.tile(_LATER_DAYS[:, None], (1, 24, 1))), ahead.days)
    feed_error = xp.asinh(ahead.temperature_error) * evidence.weather_real[..., :1]
    further = [
        xp.asinh(xp.concat([middle - base, scatter, earlier, evidence.drivers.inputs], axis=2)),
        later,
        later * feed_error,
        feed_error,
    ]
    hidden = linear(backend, weights.rows, xp.concat(rows, axis=2)) + through(backend, weights.state, state)
    hidden = silu(backend, hidden + linear(backend, weights.further_rows, xp.concat(further, axis=2)))
    hidden = hidden + linear(backend, weights.whole_day, xp.sum(hidden, axis=1, keepdims=True) * (1 / 24))
    for layer in weights.deeper:
        hidden = hidden + silu(backend, linear(backend, layer, hidden))
    hidden = hidden + through(backend, weights.last, hidden + backend.matmul(weights.across_hours, hidden))
    outputs = linear(backend, weights.output, hidden)
    gains = [outputs[..., : 1 + _CARRIED], linear(backend, weights.further_output, hidden)]

    # Whatever moves the forecast is in proportion to a miss or a gap that was measured.
    at_origin = in_a_row(backend, constant(1.0), latest[:, CANDIDATES])
    carried = [
        each_day(xp.broadcast_to(at_origin, (24, 1 + len(LATEST)))),
        by_hour_of_each_day[..., CANDIDATES : CANDIDATES + 1],
        stretch * (base - mean_load),
        0.3 * from_last,
        0.3 * evidence.sensitivity,
        middle - base,
        0.3 * earlier[..., :1],
        each_day(backend.mean(week[:7, :], axis=0)[:, None]),
        evidence.drivers.terms,
    ]
    shares = backend.softmax(outputs[..., 1 + _CARRIED : -5], axis=2)
    terms = [_CORRECTION_SIZE * xp.concat(gains, axis=2) * xp.concat(carried, axis=2), shares * apart]
    moved = xp.sum(xp.concat(terms, axis=2), axis=2, keepdims=True)
    logarithms = outputs[..., -5:-4] + 0.5 * outputs[..., -4:]  # the first of these scales all four widths
    widths = xp.exp(within(backend, logarithms, 5.0)) * constant(_USUAL_WIDTHS)
    driven = xp.sum(evidence.drivers.share, axis=2, keepdims=True)
    return CorrectedForecast(base + moved + driven, widths, apart - moved)
