"""From the forecast by hours of the wall clock, back to the site's own step."""

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.driver_shares import MAX_DRIVERS
from trainer.networks.pretrained.hourly import HourlyForecast
from trainer.networks.pretrained.hours import DAYS, WINDOW_HOURS, HourlyMeans, Hours
from trainer.networks.pretrained.layers import above, fading, identity_for, weighted_mean
from trainer.networks.pretrained.layout import SIMILAR_DAYS, TINY, WIDTHS_TO_BANDS, WINDOW_DAYS
from trainer.networks.pretrained.regression import solve_ridge

_DARK_STEP = 0.004  # of the mean load
_DARK_DAYS = 10
_SHAPE_HALF_LIFE_DAYS = 10
_SHAPE_FROM_BLENDS = 0.6  # the rest of the weight goes to all recent days alike
_LAST_READING_HOURS = 0.8  # how long its departure from its own hour takes to fade
_NOISE_WIDTHS = (1.5, 0.45, 1.5, 0.45)  # a normal distribution's, in mean absolute deviations
_HALF_TRUSTED = 30.0  # the square of a slope over its standard error, at which half of it is used


def _curve(backend: Backend, hours: Hours, before: Array, hourly: Array, after: Array) -> Array:
    """(..., steps): departures from each hour's mean, on a parabola through its neighbours."""
    xp = backend.xp
    place = hours.step_ends - 0.5 * (hours.step_ends[:, :1] + 1.0)
    bend = place * place - backend.mean(place * place, axis=1)
    shapes = xp.concat([0.5 * (bend - place), -bend, 0.5 * (bend + place)])
    return backend.matmul(xp.stack([before, hourly, after], axis=-1), shapes)


def _off_curve(
    backend: Backend, hours: Hours, steps: Array, hourly: Array, known: Array
) -> tuple[Array, Array]:
    """How `steps` (..., hours, steps) depart from a smooth curve, and 1 for hours with no gap beside them."""
    xp = backend.xp
    padded, flags = (xp.concat([each[..., :1], each, each[..., -1:]], axis=-1) for each in (hourly, known))
    smooth = hourly[..., None] + _curve(backend, hours, padded[..., :-2], hourly, padded[..., 2:])
    return steps - smooth, flags[..., :-2] * known * flags[..., 2:]


def _load_off_curve(backend: Backend, hours: Hours, days: int) -> tuple[Array, Array]:
    hourly, known = (backend.xp.reshape(each[-days:, :], (-1,)) for each in (hours.load, hours.known))
    departures, whole = _off_curve(backend, hours, hours.load_steps[-24 * days :, :], hourly, known)
    return departures * hours.known_steps[-24 * days :, :], whole


def driven_shape(backend: Backend, hours: Hours, drivers: HourlyMeans, size: Array) -> Array:
    """(24 * DAYS, steps): what the drivers add within each hour, as when an event starts at half past."""
    xp = backend.xp
    load, whole = _load_off_curve(backend, hours, WINDOW_DAYS)
    own, is_whole = _off_curve(backend, hours, drivers.steps, drivers.values, drivers.real)
    own = own * (is_whole / size)[..., None]
    counted = whole[:, None] * hours.known_steps
    past, load = backend.flatten(own[:, :WINDOW_HOURS, :] * counted), xp.reshape(load * counted, (-1, 1))
    energy = xp.sum(past * past, axis=1)
    gram, right = backend.matmul(past, xp.permute_dims(past, (1, 0))), backend.matmul(past, load)
    ridge = (0.01 * energy + 1e-3)[None, None, :]
    identity = identity_for(backend, energy, MAX_DRIVERS)
    slopes = solve_ridge(backend, gram[None, ...], right[None, ...], ridge, identity, MAX_DRIVERS)[0][0, :, 0]
    gain, noise = xp.abs(slopes * right[:, 0]), xp.sum(load * load) / (xp.sum(counted) + 1.0)
    slopes = slopes * gain / (gain + _HALF_TRUSTED * noise + 1e-12)
    return xp.reshape(backend.matmul(slopes[None, :], backend.flatten(own)), (24 * DAYS, -1))


def _usual_shape(backend: Backend, hours: Hours, made: HourlyForecast, driven: Array) -> Array:
    """(days, 24, steps) from the last day on: how similar days departed from a smooth curve, as by timers.

    Odd and even days each give a shape, and only as much counts as the two agree on.
    """
    xp, constant = backend.xp, backend.constant
    departures, whole = _load_off_curve(backend, hours, SIMILAR_DAYS)
    departures = departures - driven[WINDOW_HOURS - 24 * SIMILAR_DAYS : WINDOW_HOURS, :]
    departures = xp.permute_dims(xp.reshape(departures, (SIMILAR_DAYS, 24, -1)), (1, 0, 2))

    recent = fading(SIMILAR_DAYS, _SHAPE_HALF_LIFE_DAYS)
    alike = constant((1 - _SHAPE_FROM_BLENDS) * recent / recent.sum())
    weights = (_SHAPE_FROM_BLENDS * made.usual_shares + alike) * xp.reshape(whole, (SIMILAR_DAYS, 24))
    halves = np.stack([np.arange(SIMILAR_DAYS) % 2 == half for half in (0, 1)])
    weights = xp.permute_dims(weights, (0, 2, 1))[:, :, None, :] * constant(halves)  # (targets, 24, 2, days)
    sums, totals = backend.matmul(weights, departures), xp.sum(weights, axis=3, keepdims=True)
    shape = xp.sum(sums, axis=2) / (xp.sum(totals, axis=2) + TINY)
    each = sums / (totals + TINY)
    products = (each[:, :, 0, :] * each[:, :, 1, :], shape * shape)
    agreed, whole_size = (backend.matmul(values, hours.mean_of_steps) for values in products)
    agreed, whole_size = (values + xp.sum(values[:2, ...]) * (1 / 48) for values in (agreed, whole_size))
    return shape * xp.minimum(xp.maximum(agreed / (whole_size + 1e-12), 0.0), 1.0)


def to_steps(
    backend: Backend, hours: Hours, made: HourlyForecast, load: Array, widths: Array, driven: Array
) -> Array:
    """The forecast and its quantiles (5, steps), from the load (days, 24, 1) and widths (days, 24, 4).

    Those are in the network's unit. `driven` is from `driven_shape`.
    """
    xp, constant = backend.xp, backend.constant
    last_day, last_known = hours.load_steps[-24:, :], hours.known_steps[-24:, :]
    guessed = backend.mean(made.evidence.candidates[0, ...], axis=1) + xp.sum(
        made.past_share[:, -1, :], axis=0
    )
    today = hours.load[-1:, :] + (made.centre + made.unit * guessed) * (1.0 - hours.known[-1:, :])
    ahead = made.centre + made.unit * load[..., 0]
    hourly = xp.concat([today, ahead])  # (1 + days, 24)
    # No day reads the next, so a longer horizon leaves the first days as they are: each ends as it began.
    following = xp.concat([ahead[:1, :1], ahead[:, 23:] + ahead[:, :1] - hourly[:-1, 23:]])
    before = xp.concat([xp.concat([today[:, :1], hourly[:-1, 23:]]), hourly[:, :23]], axis=1)
    curve = _curve(backend, hours, before, hourly, xp.concat([hourly[:, 1:], following], axis=1))
    lead = 24.0 * hours.days_ahead[:, None] + constant(np.arange(24))
    driven_rows = xp.concat([constant(np.arange(-24, 0)[None]), lead]) + float(WINDOW_HOURS)
    steps = hourly[..., None] + curve + _usual_shape(backend, hours, made, driven)
    steps = steps + backend.take(driven, driven_rows)
    left = (last_day - steps[0, ...]) * last_known
    fade = xp.exp(xp.minimum(lead[..., None] + hours.step_ends, 24.0) * (-1 / _LAST_READING_HOURS))
    steps = steps[1:, ...] + left[23:, -1:] * fade

    # A step is harder to foresee than its hour's mean.
    widths = made.unit * widths
    noise = weighted_mean(backend, xp.abs(left), last_known) * constant(_NOISE_WIDTHS)
    relative = widths / (backend.mean(widths, axis=1)[:, None, :] + 1e-12)
    to_lines = constant(np.column_stack([np.zeros(4), WIDTHS_TO_BANDS]))
    offsets = backend.matmul(xp.sqrt(widths * widths + noise * noise * relative), to_lines)
    lines = steps + xp.permute_dims(offsets, (2, 0, 1))[..., None]  # (5, days, 24, steps)

    # At a time of day that has been dark for days, a solar park stays dark.
    brightest, seen = (
        backend.max(xp.abs(xp.reshape(each[-24 * _DARK_DAYS :, :], (_DARK_DAYS, 24, -1))), axis=0)
        for each in (hours.load_steps, hours.known_steps)
    )
    dark = hours.follows_sun * seen * (1.0 - above(backend, brightest, _DARK_STEP))
    lines = xp.reshape(lines * (1.0 - dark) + last_day * dark, (5, -1))

    lead = xp.reshape(lead, (-1,))
    rows = xp.minimum(xp.maximum(lead + backend.take(hours.clock_change, lead), 0.0), lead[-1:])
    lines = backend.take(backend.split_axis(lines, 1, hours.mean_of_steps), rows, axis=1)
    return xp.reshape(lines, (5, -1)) * hours.scale
