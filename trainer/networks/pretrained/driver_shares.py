"""How this site follows the wind and the signals: their share of the load, read from the window itself.

Each driver gets learnt features D, such as power curves, ranks and rebounds, less their usual value at that
hour. With the calendar's and the weather's features F, the share is D b, where

    load = F a + D b + a level that drifts + noise.

It is solved twice. The first solution shows how well the days agree on each feature. A small network turns
that into each feature's ridge for the second, so a driver that only fits by chance is shrunk to nothing.
"""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.driver_rows import DRIVER_ROWS, NEIGHBOURS, DriverRows
from trainer.networks.pretrained.layers import (
    Layers,
    fading,
    identity_for,
    new_layers,
    silu,
    through,
    weighted_mean,
    within,
)
from trainer.networks.pretrained.layout import FEATURES, TINY, WINDOW_DAYS
from trainer.networks.pretrained.regression import solve_ridge

MAX_DRIVERS = 5
_KINDS = 2  # the wind and the signals each have weights of their own
_HIDDEN = 32
_OWN_FEATURES = 16
_WITH_LOAD = (
    np.arange(_OWN_FEATURES) >= 13
)  # these are multiplied by the expected load, as an event's effect is
_SIZE = MAX_DRIVERS * _OWN_FEATURES
_HOURS = 24 * WINDOW_DAYS
_DISTANCE = np.abs(np.arange(WINDOW_DAYS) - np.arange(WINDOW_DAYS)[:, None])
_EVIDENCE = 11
_MIN_RIDGE = 0.05
# The columns of `shares_ahead`; a pair is the wind's and the signals'.
_FIXED, _PER_LOAD, _UNKNOWN, _SCATTER = slice(0, 2), slice(2, 4), slice(4, 6), slice(6, 8)
SHARE_COLUMNS = 8
DRIVER_INPUTS, DRIVER_TERMS = 18, 7


class DriverWeights(NamedTuple):
    """Matrices have a block of rows for each kind."""

    hidden: Array  # (_KINDS * _HIDDEN, DRIVER_ROWS)
    bias: Array  # (_KINDS * _HIDDEN,)
    output: Array  # (_KINDS * _OWN_FEATURES, _HIDDEN + DRIVER_ROWS)
    log_ridges: Array  # (_KINDS * _OWN_FEATURES * 2,): of the first solution and of the second
    noise: Array  # (_KINDS * 5,): the model of what no driver explains; see `_whitened`
    gate: Layers


class PastShares(NamedTuple):
    share: Array  # (2, days, 24): the wind's and the signals'
    sizes: Array  # (4,): the mean magnitude of each, and the wind's least and greatest
    level: Array  # (FEATURES, 1): from the regressions' features to the expected load, about its mean


class DriverFit(NamedTuple):
    kinds: Array  # (drivers,): 0 for the wind and 1 for a signal
    usual: Array  # (drivers * _OWN_FEATURES, 1, 24)
    coefficients: Array  # (drivers * _OWN_FEATURES, 2): for the load, and for the size of its misses
    covariance: Array
    sizes: Array  # (drivers, 1): the mean magnitude of each one's share


class DriverEvidence(NamedTuple):
    """For the correction, in usual residuals: each is (days ahead, 24, columns)."""

    share: Array
    inputs: Array
    terms: Array  # what the forecast may be moved in proportion to


def new_driver_weights(random: np.random.Generator) -> DriverWeights:
    """The wind starts with curves of its speed, and a signal with its neighbours, its rank and thresholds."""
    hidden = random.normal(0, 0.5 / np.sqrt(DRIVER_ROWS), (_KINDS, _HIDDEN, DRIVER_ROWS))
    output = random.normal(0, 0.02, (_KINDS, _OWN_FEATURES, _HIDDEN + DRIVER_ROWS))
    bias = random.normal(0, 0.5, (_KINDS, _HIDDEN))
    rank, smoothed = len(NEIGHBOURS), len(NEIGHBOURS) + 4
    for kind, row, knots in (
        (0, smoothed, np.linspace(-1.1, 1.4, 6)),
        (1, rank, np.array([-1.1, -0.7, 0.7, 1.1])),
    ):
        for unit, knot in enumerate(knots):
            slope = 3.0 * np.sign(knot)
            hidden[kind, unit], hidden[kind, unit, row], bias[kind, unit] = 0, slope, -slope * knot
            output[kind, 12 - unit, unit] = 0.6
    for feature, row in [*enumerate(range(7)), (7, smoothed + 2), (8, rank), (13, 0), (14, 1), (15, 2)]:
        output[:, feature, _HIDDEN + row] += (feature < 3 or feature == 13, 1)
    parts = (
        hidden.reshape(-1, DRIVER_ROWS),
        bias.ravel(),
        output.reshape(_KINDS * _OWN_FEATURES, -1),
        np.zeros(_KINDS * _OWN_FEATURES * 2),
        np.array([[-0.3, 0, -0.3, 0, 0], [0, 0, 0.2, 0, 0]]).ravel(),
    )
    gate = new_layers(random, _EVIDENCE, 32, 32, 1, last_gain=0.1)
    return DriverWeights._make((*(part.astype(np.float32) for part in parts), gate))


def no_shares(backend: Backend, days: int) -> PastShares:
    return PastShares(*(backend.constant(np.zeros(shape)) for shape in ((2, days, 24), 4, (FEATURES, 1))))


def _features(backend: Backend, weights: DriverWeights, kinds: Array, given: DriverRows) -> Array:
    """(drivers, _OWN_FEATURES, hours)."""

    def of_kinds(values: Array, rows: int) -> Array:
        return backend.take(backend.xp.reshape(values, (_KINDS, rows, -1)), kinds)

    hidden = backend.matmul(of_kinds(weights.hidden, _HIDDEN), given.rows) + of_kinds(weights.bias, _HIDDEN)
    output = of_kinds(weights.output, _OWN_FEATURES)
    curved = backend.matmul(output[..., :_HIDDEN], silu(backend, hidden))
    return curved + backend.matmul(output[..., _HIDDEN:], given.rows)


def _whitened(backend: Backend, rows: Array, known: Array, noise: Array) -> Array:
    """Rows (n, hours) less their level of the days around, and less a share of the hour before."""
    xp, constant = backend.xp, backend.constant
    by_day = xp.reshape(rows, (-1, WINDOW_DAYS, 24)) * known
    near = xp.exp(noise[:1]) * constant(_DISTANCE == 0) + xp.exp(
        constant(_DISTANCE / -4) * xp.exp(noise[1:2])
    )
    near = near / (backend.matmul(xp.sum(known, axis=1)[None, :], near) + TINY)
    rows = xp.reshape(by_day - backend.matmul(xp.sum(by_day, axis=2), near)[..., None], (-1, _HOURS))
    return rows[:, 1:] - backend.sigmoid(noise[2:3]) * rows[:, :-1]


def fit_drivers(
    backend: Backend,
    weights: DriverWeights,
    kinds: Array,
    given: DriverRows,
    base: Array,
    load: Array,
    known: Array,
) -> tuple[PastShares, DriverFit]:
    """Fitted on the first WINDOW_DAYS of `load` (days, 24). `base` holds the regressions' features."""
    xp, constant, days = backend.xp, backend.constant, load.shape[0]
    base = xp.permute_dims(xp.reshape(backend.stop_gradient(base), (-1, FEATURES)), (1, 0))
    known, load = known[:WINDOW_DAYS, :], xp.reshape(load[:WINDOW_DAYS, :], (1, _HOURS))
    # With any wind, its forecast's error rules the noise.
    noise = 3.0 * backend.take(xp.reshape(weights.noise, (_KINDS, -1)), -backend.max(-kinds, axis=0))
    flat = xp.reshape(known, (1, _HOURS))
    age = constant(np.log(np.repeat(fading(WINDOW_DAYS, 40), 24)[1:]))
    root = flat[:, 1:] * flat[:, :-1] * xp.exp(0.5 * age * xp.exp(noise[3:4]))  # of each hour's weight
    hours = xp.sum(root * root) + 1.0

    # What calendar and weather explain is taken out of the load, and then out of the drivers' features.
    plain = _whitened(backend, xp.concat([base[:, :_HOURS], load]), known, noise) * root
    plain, wanted = plain[:FEATURES, :], plain[FEATURES:, :]
    sums = backend.matmul(plain, xp.permute_dims(xp.concat([plain, wanted]), (1, 0)))[None, ...]
    ridge = constant(np.ones((1, 1, FEATURES)))
    level, inverse = solve_ridge(
        backend, sums[..., :FEATURES], sums[..., FEATURES:], ridge, constant(np.eye(FEATURES))
    )
    level = xp.reshape(level, (1, FEATURES))
    wanted = wanted - backend.matmul(level, plain)
    centre = weighted_mean(backend, load, flat)
    spread = weighted_mean(backend, xp.abs(load - centre), flat) + 0.01 * xp.abs(centre) + 1e-4
    unit = xp.sqrt(xp.sum(wanted * wanted) / hours + 1e-4 * spread * spread)
    wanted = wanted / unit
    offset = weighted_mean(backend, backend.matmul(level, base[:, :_HOURS]), flat)
    level = (level - offset * constant(np.eye(FEATURES)[-1])) / spread  # the last feature is 1

    features = _features(backend, weights, kinds, given)
    real = given.real[:, None, :]
    counts = xp.reshape(given.real[:, :_HOURS] * flat, (-1, 1, WINDOW_DAYS, 24))
    usual = xp.sum(xp.reshape(features[..., :_HOURS], (-1, _OWN_FEATURES, WINDOW_DAYS, 24)) * counts, axis=2)
    usual = xp.reshape(usual / (xp.sum(counts, axis=2) + TINY), (-1, 1, 24))
    features = xp.reshape(xp.reshape(features, (-1, days, 24)) - usual, (-1, _OWN_FEATURES, 24 * days)) * real
    with_load = constant(_WITH_LOAD[:, None])
    features = features * (1.0 - with_load + with_load * within(backend, backend.matmul(level, base), 3.0))
    own = _whitened(backend, xp.reshape(features, (-1, 24 * days))[:, :_HOURS], known, noise) * root
    shared = backend.matmul(own, xp.permute_dims(plain, (1, 0)))
    own = own - backend.matmul(backend.matmul(shared, inverse[0, ...]), plain)

    coefficients, covariance = _gated_regression(backend, weights, kinds, own, wanted, root, noise[4:])
    coefficients = coefficients * unit
    shares = backend.matmul(xp.reshape(coefficients[:, 0], (-1, 1, _OWN_FEATURES)), features)[:, 0, :]
    sizes = xp.sum(xp.abs(shares[:, :_HOURS]) * flat, axis=1, keepdims=True)
    sizes = sizes / (xp.sum(given.real[:, :_HOURS] * flat, axis=1, keepdims=True) + 1.0)
    by_kind = xp.stack([1.0 - kinds, kinds])
    shares = backend.matmul(by_kind, shares)
    wind = shares[:1, :_HOURS]
    range_of_wind = [-backend.max(-wind, axis=1), backend.max(wind, axis=1)]
    past = PastShares(
        xp.reshape(shares, (2, days, 24)),
        xp.concat([xp.reshape(backend.matmul(by_kind, sizes), (2,)), *range_of_wind]),
        xp.reshape(level, (FEATURES, 1)),
    )
    return past, DriverFit(kinds, usual, coefficients, covariance * (unit * unit), sizes)


def _gated_regression(
    backend: Backend,
    weights: DriverWeights,
    kinds: Array,
    own: Array,
    wanted: Array,
    root: Array,
    tails: Array,
) -> tuple[Array, Array]:
    """Coefficients (features, 2) of `own` for `wanted` and for its misses' size, and their covariance."""
    xp, constant = backend.xp, backend.constant
    log_ridges = 3.0 * backend.take(xp.reshape(weights.log_ridges, (_KINDS, -1)), kinds)
    first_ridge, second_ridge = (xp.reshape(log_ridges, (-1, 2))[:, which] for which in (0, 1))
    identity = identity_for(backend, first_ridge, _SIZE)
    energy = xp.sum(own * own, axis=1)

    def solved(rows: Array, targets: Array, log_ridge: Array) -> tuple[Array, Array]:
        gram, right = (backend.matmul(rows, xp.permute_dims(each, (1, 0))) for each in (own, targets))
        ridge = (xp.exp(log_ridge) * energy + _MIN_RIDGE)[None, None, :]
        solution, inverse = solve_ridge(backend, gram[None, ...], right[None, ...], ridge, identity, _SIZE)
        return solution[0, ...], inverse[0, ...]

    def by_two_days(values: Array) -> Array:
        """Neighbouring days are too much alike to count as separate witnesses."""
        values = xp.concat([0.0 * values[:, :1], values], axis=1)
        return xp.sum(xp.reshape(values, (-1, WINDOW_DAYS // 2, 48)), axis=2)

    def of_driver(values: Array) -> Array:
        by_driver = xp.reshape(values, (-1, _OWN_FEATURES))
        return xp.reshape(xp.sum(by_driver, axis=1, keepdims=True) + 0.0 * by_driver, (-1,))

    first, inverse = solved(own, wanted, first_ridge - 3.0)
    misses = wanted - backend.matmul(xp.permute_dims(first, (1, 0)), own)
    first, hours = first[:, 0], xp.sum(root * root) + 1.0
    scores, left = by_two_days(own * wanted), by_two_days(own * misses)
    influence, influence_left = backend.matmul(inverse, scores), backend.matmul(inverse, left)
    gain = of_driver(first * xp.sum(scores, axis=1))
    by_chance = xp.abs(of_driver(xp.sum(influence * scores, axis=1))) + 0.1  # each pair of days on itself
    by_noise = xp.abs(of_driver(xp.sum(influence_left * left, axis=1))) + 0.1
    each_one = 0.0 * first
    ratios = [
        gain / by_chance - 1.0,
        gain / by_noise - 1.0,
        20.0 * gain / hours,
        first * first / (xp.sum(influence * influence, axis=1) + TINY),
        first * first / (xp.sum(influence_left * influence_left, axis=1) + TINY),
        xp.sum(scores, axis=1) ** 2 / (xp.sum(scores * scores, axis=1) + 0.01),
        30.0 * first * first * energy / hours,
        0.1 * by_noise,
        each_one + 0.005 * hours,
    ]
    kind = xp.reshape(kinds[:, None] + constant(np.zeros(_OWN_FEATURES)), (-1,))
    evidence = xp.concat(
        [xp.asinh(xp.stack(ratios, axis=1)), kind[:, None], 0.5 * second_ridge[:, None]], axis=1
    )
    gate = 3.0 * through(backend, weights.gate, evidence)[:, 0] - 1.5 * evidence[:, 1]

    # Large misses count for less the second time, as they do in the absolute error.
    size = xp.sum(xp.abs(misses) * root) / hours + 1e-3
    magnitude = xp.sqrt(misses * misses + 1e-4 * size * size)
    robust = 1.5 / xp.sqrt(1.0 + (magnitude / size) ** 2 * xp.exp(tails))
    targets = xp.concat([wanted, (magnitude - size * root) / robust])
    return solved(own * robust, targets, within(backend, second_ridge + gate, 8.0))


def shares_ahead(
    backend: Backend, weights: DriverWeights, fit: DriverFit, given: DriverRows, days: int
) -> Array:
    """(days, 24, SHARE_COLUMNS). Where a driver is not known, its share is the usual one, which is zero."""
    xp, constant = backend.xp, backend.constant
    features = xp.reshape(_features(backend, weights, fit.kinds, given), (-1, days, 24)) - fit.usual
    features = xp.reshape(features, (-1, _OWN_FEATURES, 24 * days)) * given.real[:, None, :]
    coefficients = xp.reshape(fit.coefficients[:, 0], (-1, 1, _OWN_FEATURES))
    parts = backend.matmul(coefficients * constant(np.stack([~_WITH_LOAD, _WITH_LOAD])), features)
    by_kind = xp.stack([1.0 - fit.kinds, fit.kinds])
    fixed = xp.reshape(features * constant(~_WITH_LOAD[:, None]), (-1, 24 * days))
    variance = xp.sum(backend.matmul(fit.covariance, fixed) * fixed, axis=0, keepdims=True)
    columns = [
        *(
            backend.matmul(by_kind, each)
            for each in (parts[:, 0, :], parts[:, 1, :], fit.sizes * (1.0 - given.real))
        ),
        backend.matmul(xp.reshape(fit.coefficients[:, 1], (1, -1)), fixed),
        3.0 * (xp.sqrt(xp.abs(variance) + 1e-12) - 1e-6),
    ]
    return xp.reshape(xp.permute_dims(xp.concat(columns), (1, 0)), (days, 24, SHARE_COLUMNS))


def driver_evidence(
    backend: Backend, past: PastShares, last_day: Array, ahead: Array, features: Array, unit: Array
) -> DriverEvidence:
    """`last_day` (2, 24) is in usual residuals, and `features` are the regressions' for the days ahead."""
    xp = backend.xp
    ahead, sizes = ahead / unit, past.sizes / unit
    level = within(backend, backend.matmul(features, past.level), 3.0)
    share = ahead[..., _FIXED] + ahead[..., _PER_LOAD] * level
    padded = xp.concat([share[:, :1, :], share, share[:, 23:, :]], axis=1)
    before, after = padded[:, :-2, :] - share, padded[:, 2:, :] - share
    unknown, latest = ahead[..., _UNKNOWN], last_day[:, 23]
    # Where the wind is not known, the latest says something of the next hours.
    lasting = latest * unknown / (sizes[:2] + 1e-3)
    scatter = ahead[..., _SCATTER]
    inputs = [share, before, after, unknown, scatter, latest - share, lasting, sizes[:2] + 0.0 * share]
    terms = [share, before + after, lasting, scatter[..., :1]]
    return DriverEvidence(
        share, xp.concat([*inputs, sizes[2:] - share[..., :1]], axis=2), xp.concat(terms, axis=2)
    )
