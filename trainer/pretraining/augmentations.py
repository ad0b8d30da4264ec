"""What befalls real and invented feeders alike: transfers, one-off events, outages and lost readings."""

import numpy as np

from edge_agent.series import Flags, Floats
from trainer.pretraining.invented import Surroundings


def with_augmentations(place: Surroundings, load: Floats, first_origin: int) -> Floats:
    random, load = place.random, load.copy()
    size = float(np.nanmean(np.abs(load)))
    if place.chance(0.1):  # load is transferred for good
        start = first_origin - int(place.between(2, 900))
        factor = np.exp(random.choice([-1, 1]) * place.between(0.05, 0.9))
        load[start:] = load[start:] * factor if place.chance(0.6) else load[start:] + (factor - 1) * size / 2
    for _ in range(random.poisson(1.5) if place.chance(0.3) else 0):  # or for a while
        start = first_origin + 72 - int(place.between(24, first_origin))
        load[start : start + int(place.between(1, 60))] *= np.exp(
            random.choice([-1, 1]) * place.between(0.1, 0.8)
        )
    if place.chance(0.05):  # a weak supply, which fails again and again
        load *= 1 - place.spells(place.between(0.5, 3), place.between(30, 300)) * random.uniform(
            0.3, 1, len(load)
        )
    return load


def gaps(place: Surroundings) -> Flags:
    """The hours whose readings are lost: mostly none."""
    if not place.chance(0.25):
        return np.zeros(len(place), dtype=np.bool_)
    hours = place.between(1, 60)
    return place.spells(hours, hours / place.between(0.01, 0.4)) > 0


def weather_forecast_errors(place: Surroundings, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """What to add to the temperature, in °C, and to multiply the irradiance by. `shape` ends in the leads."""
    count, lead = int(np.prod(shape)), np.arange(shape[-1])
    size = place.between(0.5, 2.0)
    passing = place.wander(place.between(3, 15))[:count].reshape(shape) * (0.8 + lead / 70)
    lasting = (0.4 * place.random.normal() + place.shape(0.4))[lead % 24]
    return size * (passing + lasting), np.exp(
        0.2 * size * place.wander(5)[:count].reshape(shape) - 0.02 * size**2
    )
