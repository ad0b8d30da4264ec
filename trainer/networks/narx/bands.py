"""Fitting the bands to errors on days that the fit did not see, and calibrating them on yet others."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import gaussian_filter1d

from edge_agent.forecast.card import QUANTILES
from edge_agent.series import Floats
from trainer.networks.backend import JAX, Array
from trainer.networks.narx.descent import descend, side_by_side
from trainer.networks.narx.inputs import Inputs
from trainer.networks.narx.layout import LEADS
from trainer.networks.narx.network import band_inputs, band_offsets, band_widths
from trainer.networks.narx.perceptron import Perceptron, ensemble_of, new_perceptron, perceive
from trainer.networks.narx.plan import BATCH, Plan
from trainer.networks.narx.samples import Samples

_HALVES = 2
_LEAST_SAMPLES = 50


class _Lessons(NamedTuple):
    inputs: Inputs
    misses: Array  # (samples, LEADS, steps an hour)
    usual_miss: Array


def fit_bands(
    inputs: Inputs,
    misses: Floats,
    usual_miss: Array,
    samples: Samples,
    plan: Plan,
    random: np.random.Generator,
) -> tuple[Perceptron, Array]:
    """The networks that give the widths, and the factors that make those widths hold what they should."""
    lessons = _Lessons(inputs, jnp.asarray(misses), usual_miss)
    halves = samples.folds % _HALVES
    width = inputs.rows.shape[-1] + inputs.unrest.shape[-1]
    widths = np.empty((len(samples), LEADS, 4))

    def fit_half(job: tuple[int, np.random.Generator]) -> Perceptron:
        half, own_random = job
        hours = (np.flatnonzero(halves != half)[:, None] * LEADS + np.arange(LEADS)).ravel()
        weights = new_perceptron(own_random, width, plan.bands_hidden, 5)
        weights, _ = descend(_pinball, weights, lessons, hours, BATCH, plan.bands, own_random)
        for unseen in np.flatnonzero(halves == half).reshape(8, -1):
            widths[unseen] = _widths(weights, lessons, (unseen[:, None], np.arange(LEADS)))
        return weights

    networks = list(side_by_side(fit_half, enumerate(random.spawn(_HALVES))))
    factors = []
    for mode in (~samples.has_outlook, samples.has_outlook):
        chosen = mode if mode.sum() >= _LEAST_SAMPLES else np.ones_like(mode)
        factors.append(calibrate(widths[chosen], misses[chosen]))
    return ensemble_of(networks), np.array(factors, dtype=np.float32)


def calibrate(widths: Floats, misses: Floats) -> Floats:
    """Factors (LEADS, 4) for the widths, such that 80 and 90 % of the misses fall inside the bands.

    Both sides get the same factor: which side a history's errors leant to seldom holds afterwards.
    """
    above = misses > 0
    inner = np.where(above, widths[..., 2:3], widths[..., 0:1])
    outer = np.where(above, widths[..., 3:4], widths[..., 1:2])

    def factor(ratios: Floats, held: float) -> Floats:
        by_lead = np.nanquantile(ratios, held, axis=(0, 2))
        return np.maximum(
            np.concatenate([by_lead[:1], gaussian_filter1d(by_lead[1:], 1.5, mode="nearest")]), 0.05
        )

    first = factor(np.abs(misses) / inner, QUANTILES[2] - QUANTILES[1])
    second = factor((np.abs(misses) - first[:, None] * inner) / outer, QUANTILES[3] - QUANTILES[0])
    return np.stack([first, second, first, second], axis=1)


@jax.jit
def _widths(weights: Perceptron, lessons: _Lessons, at: tuple[Array, Array]) -> Array:
    inputs = lessons.inputs._replace(rows=lessons.inputs.rows[at], unrest=lessons.inputs.unrest[at])
    return band_widths(JAX, perceive(JAX, weights, band_inputs(JAX, inputs)), lessons.usual_miss)


def _pinball(weights: Perceptron, lessons: _Lessons, hours: Array, keep: Array) -> Array:
    at = divmod(hours, LEADS)
    real = jnp.isfinite(lessons.misses[at])[..., None]
    excess = (
        jnp.nan_to_num(lessons.misses[at])[..., None]
        - band_offsets(JAX, _widths(weights, lessons, at))[:, None]
    )
    levels = jnp.array(QUANTILES)
    loss = jnp.maximum(levels * excess, (levels - 1) * excess)
    return jnp.sum(loss * real) / jnp.maximum(real.sum(), 1) / lessons.usual_miss
