"""From a model file's inputs to hours of the wall clock, and back to the site's own step.

Nothing here fixes the number of steps in an hour, so one graph can serve sites of any step.
"""

from typing import NamedTuple

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import WEATHER
from trainer.networks.backend import Array, Backend
from trainer.networks.graph import MaskedWindows
from trainer.networks.pretrained.hourly import HourlyForecast
from trainer.networks.pretrained.layers import fading, weighted_mean
from trainer.networks.pretrained.layout import SIMILAR_DAYS, TINY, WIDTHS_TO_BANDS, WINDOW_DAYS

WINDOW_HOURS = 24 * WINDOW_DAYS
_MIN_SHARE_OF_HOUR = 0.3  # of its steps, for an hour to count as known
_DARK_NIGHT = 0.08  # of the mean load. With less around 01:00, a site follows the sun and not the clock
_DARK_STEP = 0.004  # of the mean load
_DARK_DAYS = 10
_SHAPE_HALF_LIFE_DAYS = 10
_SHAPE_FROM_BLENDS = 0.6  # the rest of the weight goes to all recent days alike
_LAST_READING_HOURS = 0.8  # how long its departure from its own hour takes to fade
_NOISE_WIDTHS = (1.5, 0.45, 1.5, 0.45)  # a normal distribution's, in mean absolute deviations


class Hours(NamedTuple):
    """Days of 24 hours on the wall clock: the window, the days ahead, and one more."""

    load_steps: Array  # (window days, 24, steps an hour), over `scale`; 0 where it is not known
    known_steps: Array
    load: Array  # (window days, 24)
    known: Array
    weather: Array  # (days, 24, WEATHER)
    weather_real: Array
    calendar: Array  # (days, 24, CalendarColumn)
    scale: Array
    follows_sun: Array  # 0 or 1
    clock_change: Array  # (hours ahead,): how far the wall clock has jumped since the origin


def _above(backend: Backend, values: Array, threshold: float) -> Array:
    """1 above the threshold and 0 below it."""
    return backend.xp.maximum(backend.xp.sign(values - threshold), 0.0)


def to_hours(backend: Backend, windows: MaskedWindows, days_ahead: int) -> Hours:
    xp, constant = backend.xp, backend.constant
    days = WINDOW_DAYS + days_ahead + 1
    hour = np.arange(24 * days)
    known_steps = xp.reshape(windows.load_known, (WINDOW_HOURS, -1))
    load_steps = xp.reshape(windows.load, (WINDOW_HOURS, -1)) * known_steps
    calendar = xp.reshape(windows.calendar, (24 * days, -1))[:, : len(CalendarColumn)]

    sizes, counts = backend.mean(xp.abs(load_steps), axis=1), backend.mean(known_steps, axis=1)
    scale = xp.sum(sizes) / (xp.sum(counts) + TINY) + 1e-30
    night = xp.maximum(1.0 - xp.abs(calendar[:WINDOW_HOURS, int(CalendarColumn.HOUR)] - 1.5) / 1.5, 0.0)
    # A night that has not been seen yet counts as an ordinary one.
    at_night = (xp.sum(sizes * night) / scale + 0.1) / (xp.sum(counts * night) + 0.1)
    follows_sun = 1.0 - _above(backend, at_night, _DARK_NIGHT)

    # Across a clock change one hour is repeated or left out, on the same side of the origin.
    offset = calendar[:, int(CalendarColumn.UTC_OFFSET)]
    change = xp.round(offset - offset[WINDOW_HOURS - 1 : WINDOW_HOURS]) * (1.0 - follows_sun)
    before = hour < WINDOW_HOURS
    rows = xp.maximum(constant(hour) - change, constant(np.where(before, 0, WINDOW_HOURS)))
    rows = xp.reshape(xp.minimum(rows, constant(np.where(before, WINDOW_HOURS - 1, hour[-1]))), (days, 24))
    load_steps = backend.take(load_steps, rows[:WINDOW_DAYS, :]) / scale
    known_steps = backend.take(known_steps, rows[:WINDOW_DAYS, :])

    # The means of an hour's steps, as a product: onnxruntime is twenty times as slow along a middle axis.
    ones = xp.reshape(known_steps[0, 0, :], (-1, 1, 1)) * 0.0 + 1.0
    means = xp.reshape(ones / xp.sum(ones) * constant(np.eye(len(WEATHER))), (-1, len(WEATHER)))
    weather, real = (
        backend.take(backend.matmul(xp.reshape(values, (24 * days, -1)), means), rows)
        for values in (windows.weather * windows.weather_real, windows.weather_real)
    )
    share = backend.mean(known_steps, axis=2)
    known = _above(backend, share, _MIN_SHARE_OF_HOUR)
    return Hours(
        load_steps=load_steps,
        known_steps=known_steps,
        load=backend.mean(load_steps, axis=2) / (share + TINY) * known,
        known=known,
        weather=weather / (real + TINY),
        weather_real=_above(backend, real, _MIN_SHARE_OF_HOUR),
        calendar=backend.take(calendar, rows),
        scale=scale,
        follows_sun=follows_sun,
        clock_change=change[WINDOW_HOURS:-24],
    )


def _curve(backend: Backend, hourly: Array, place: Array) -> Array:
    """(hours,) to (hours, steps): departures from each hour's mean, on a parabola through its neighbours."""
    xp, hour = backend.xp, np.arange(hourly.shape[0])
    around = backend.take(hourly, np.clip(hour[:, None] + [-1, 0, 1], 0, hour[-1]))
    slope_and_bend = backend.matmul(around, backend.constant([[-0.5, 0.5], [0.0, -1.0], [0.5, 0.5]]))
    square = place * place
    return backend.matmul(slope_and_bend, xp.concat([place, square - backend.mean(square, axis=1)]))


def _usual_shape(backend: Backend, hours: Hours, made: HourlyForecast, place: Array) -> Array:
    """(hours, steps) from the last day on: how similar days departed from a smooth curve, such as by timers.

    Odd and even days each give a shape, and only as much counts as the two agree on.
    """
    xp, constant = backend.xp, backend.constant
    known = hours.known[-SIMILAR_DAYS:, :]
    steps, known_steps = hours.load_steps[-SIMILAR_DAYS:, ...], hours.known_steps[-SIMILAR_DAYS:, ...]
    load = hours.load[-SIMILAR_DAYS:, :]
    smooth = xp.reshape(_curve(backend, xp.reshape(load, (-1,)), place), (SIMILAR_DAYS, 24, -1))
    # Beside a gap the curve is wrong, so those hours are left out.
    hour = np.arange(SIMILAR_DAYS * 24).reshape(SIMILAR_DAYS, 24)
    flat = xp.reshape(known, (-1,))
    whole = (
        known
        * backend.take(flat, np.maximum(hour - 1, 0))
        * backend.take(flat, np.minimum(hour + 1, hour.max()))
    )
    departures = xp.permute_dims((steps - load[..., None] - smooth) * known_steps, (1, 0, 2))

    recent = fading(SIMILAR_DAYS, _SHAPE_HALF_LIFE_DAYS)
    blended = backend.mean(made.blend_shares[1:, ...], axis=0)  # the first blend is little but yesterday
    weights = (
        _SHAPE_FROM_BLENDS * blended + constant((1 - _SHAPE_FROM_BLENDS) * recent / recent.sum())
    ) * whole
    halves = np.stack([np.arange(SIMILAR_DAYS) % 2 == half for half in (0, 1)])
    weights = xp.permute_dims(weights, (0, 2, 1))[:, :, None, :] * constant(halves)  # (targets, 24, 2, days)
    sums, totals = backend.matmul(weights, departures), xp.sum(weights, axis=3, keepdims=True)
    count = 24 * blended.shape[0]
    shape = xp.reshape(xp.sum(sums, axis=2) / (xp.sum(totals, axis=2) + TINY), (count, -1))
    each = sums / (totals + TINY)
    agreed = xp.reshape(backend.mean(each[:, :, 0, :] * each[:, :, 1, :], axis=2), (count, 1))
    whole_size = backend.mean(shape * shape, axis=1)[:, None]
    agreed, whole_size = (values + backend.mean(values[:48, :], axis=0) for values in (agreed, whole_size))
    return shape * xp.minimum(xp.maximum(agreed / (whole_size + 1e-12), 0.0), 1.0)


def to_steps(
    backend: Backend, hours: Hours, made: HourlyForecast, load: Array, widths: Array
) -> dict[str, Array]:
    """The graph's outputs, from the load (days, 24, 1) and widths (days, 24, 4) in the network's unit."""
    xp, constant = backend.xp, backend.constant
    days = load.shape[0]
    last_day, last_known = hours.load_steps[-1, ...], hours.known_steps[-1, ...]
    ones = last_known[:1, :] * 0.0 + 1.0
    until = backend.cumulative_sum(ones, axis=1) / xp.sum(ones)  # the end of each step, in hours
    place = until - 0.5 * (until[:, :1] + 1.0)

    guessed = made.centre + made.unit * backend.mean(made.evidence.candidates[0, ...], axis=1)
    today = hours.load[-1, :] + guessed * (1.0 - hours.known[-1, :])
    hourly = xp.concat([today, xp.reshape(made.centre + made.unit * load, (-1,))])
    steps = hourly[:, None] + _curve(backend, hourly, place) + _usual_shape(backend, hours, made, place)
    left = (last_day - steps[:24, :]) * last_known
    lead = constant(np.arange(24 * days)[:, None]) + until
    steps = steps[24:, :] + left[23:, -1:] * xp.exp(lead * (-1 / _LAST_READING_HOURS))

    # A step is harder to foresee than its hour's mean.
    widths = made.unit * xp.reshape(widths, (24 * days, 4))
    noise = weighted_mean(backend, xp.abs(left), last_known) * constant(_NOISE_WIDTHS)
    relative = widths / (backend.mean(widths[:24, :], axis=0) + 1e-12)
    offsets = backend.matmul(xp.sqrt(widths * widths + noise * noise * relative), constant(WIDTHS_TO_BANDS))
    lines = xp.permute_dims(xp.concat([constant(np.zeros((24 * days, 1))), offsets], axis=1), (1, 0))
    lines = xp.reshape(steps + lines[..., None], (5, days, 24, -1))

    # At a time of day that has been dark for days, a solar park stays dark.
    brightest = backend.max(xp.abs(hours.load_steps[-_DARK_DAYS:, ...]), axis=0)
    seen = backend.max(hours.known_steps[-_DARK_DAYS:, ...], axis=0)
    dark = hours.follows_sun * seen * (1.0 - _above(backend, brightest, _DARK_STEP))
    lines = xp.reshape(lines * (1.0 - dark) + last_day * dark, (5, 24 * days, -1))

    hour = np.arange(24 * days)
    rows = xp.minimum(xp.maximum(constant(hour) + hours.clock_change, 0.0), float(hour[-1]))
    lines = xp.reshape(backend.take(lines, rows, axis=1), (5, -1)) * hours.scale
    return {"forecast": lines[0, :], "quantiles": lines[1:, :]}
