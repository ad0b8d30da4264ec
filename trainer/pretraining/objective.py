"""What pretraining minimises."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from edge_agent.forecast.card import QUANTILES
from trainer.networks.backend import JAX, Array
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.input_rows import scaled_weather
from trainer.networks.pretrained.layers import weighted_mean
from trainer.networks.pretrained.layout import TINY, WIDTHS_TO_BANDS
from trainer.networks.pretrained.spans import forecasts_of_span
from trainer.pretraining.examples import Example

_GOOD_ENOUGH = 0.15  # of the naive error: gains far below this count for little
_BANDS_WEIGHT = 0.7
_WEATHER_WEIGHT = 0.5
_DAY_WEIGHTS = np.array([1.0, 0.5], dtype=np.float32)  # the first day, and a later one
_WEATHER_DAY_WEIGHTS = np.array([1.0, 0.3, 0.05, 0.05, 0.05, 0.05, 0.05], dtype=np.float32)
_LARGEST_GRADIENT = 4.0


def _example_loss(weights: PretrainedWeights, example: Example) -> tuple[Array, Array]:
    """The logarithm of the mean error, so that a tenth less is worth the same at every site."""
    made = forecasts_of_span(weights, example.inputs, lambda made, ahead, origin: made)
    unit = made.unit[:, None, None]
    load = made.centre[:, None, None] + unit * made.correction.load[..., 0]
    offsets = jax.lax.stop_gradient(unit)[..., None] * made.correction.widths @ WIDTHS_TO_BANDS
    scored = jnp.isfinite(example.load_ahead)
    miss = jnp.nan_to_num(example.load_ahead) - load

    def by_day(values: Array) -> Array:
        return (values * scored).sum(axis=(0, 2)) / (scored.sum(axis=(0, 2)) + TINY)

    error = by_day(jnp.abs(miss)) / example.naive_error
    excess = jax.lax.stop_gradient(miss)[..., None] - offsets
    levels = np.array(QUANTILES, dtype=np.float32)
    pinball = by_day(jnp.maximum(levels * excess, (levels - 1) * excess).sum(axis=-1))
    # The bands are judged against an error that was known beforehand, or they would come out too narrow.
    width = by_day(jax.lax.stop_gradient(offsets[..., 2] - offsets[..., 1]))
    pinball = pinball / (width + _GOOD_ENOUGH * example.naive_error)

    weather = example.weather_ahead
    measured = jnp.isfinite(weather) * example.inputs.has_weather * _WEATHER_DAY_WEIGHTS[:, None, None]
    weather_miss = jnp.abs(scaled_weather(JAX, jnp.nan_to_num(weather)) - made.weather_guess)
    loss = (jnp.log(error + _GOOD_ENOUGH) + _BANDS_WEIGHT * pinball) @ _DAY_WEIGHTS
    loss += _WEATHER_WEIGHT * weighted_mean(JAX, weather_miss, measured)
    return loss, jnp.where(scored[:, 0].any(), jnp.log(error[0] + 1e-3), 0.0)


@jax.jit
def gradient_of(weights: PretrainedWeights, batch: Example) -> tuple[PretrainedWeights, Array]:
    """The loss's gradient, and the mean logarithm of the first day's error over the naive forecast's."""

    # One example at a time stays within the processor's cache, which is twice as fast as all at once.
    def add(total: PretrainedWeights, example: Example) -> tuple[PretrainedWeights, Array]:
        gradient, error = jax.grad(_example_loss, has_aux=True)(weights, example)
        # One odd example must not outweigh the others.
        size = optax.tree.norm(gradient)
        share = jnp.minimum(_LARGEST_GRADIENT / size, 1.0)
        # An absurd one, as in a corpus with a reading of 1e30, must not end a run of hours.
        total = jax.tree.map(
            lambda old, new: old + jnp.where(jnp.isfinite(size), share * new, 0.0), total, gradient
        )
        return total, error

    total, errors = jax.lax.scan(add, jax.tree.map(jnp.zeros_like, weights), batch)
    return jax.tree.map(lambda part: part / len(errors), total), errors.mean()
