"""What befalls real and invented feeders alike: transfers, new habits, one-off events and lost readings."""

import numpy as np
from scipy.signal import lfilter

from edge_agent.series import Flags, Floats
from trainer.pretraining.invented import Surroundings


def with_augmentations(place: Surroundings, load: Floats, first_origin: int) -> Floats:
    random, load = place.random, load.copy()
    size = float(np.nanmean(np.abs(load)))
    hour = np.arange(len(load))

    def from_some_time_on() -> Floats:
        start = first_origin + 48 - place.between(24, 900)
        return np.clip((hour - start) / (1 if place.chance(0.5) else place.between(2, 100)), 0, 1)

    if place.chance(0.11):  # load is transferred for good, at once or bit by bit
        change = (np.exp(random.choice([-1, 1]) * place.between(0.05, 0.9)) - 1) * from_some_time_on()
        load += change * (load if place.chance(0.6) else size / 2)
    if place.chance(0.07):  # a new customer with hours of its own, or one that has gone
        hours = place.block(random.uniform(0, 24), place.between(2, 12), place.between(0.05, 0.8))[place.hour]
        days = 1 - place.chance(0.3) * np.maximum(place.weekend, place.holiday)
        there = from_some_time_on() if place.chance(0.7) else 1 - from_some_time_on()
        load += size * place.between(0.05, 0.8) * hours * days * there
    if place.chance(0.05):  # a depot, whose peaks come when they will
        load += size * place.between(0.15, 1.5) * place.spells(place.between(1, 4), place.between(40, 300))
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
    lead, size = np.arange(shape[-1]), place.between(0.5, 2.0)
    growth = 1 + place.random.uniform(0.6, 1.3) * 2.6 / size**0.6 * (np.maximum(lead - 12, 0) / 156) ** 1.2
    passing = 0.75 * forecast_noise(place, shape, place.between(3, 15)) + 0.5 * forecast_noise(
        place, shape, 50
    )
    lasting = (0.4 * place.random.normal() + place.shape(0.4))[lead % 24]
    clouds = np.minimum(0.2 * size * growth, 0.5)
    return size * (passing * growth + lasting), np.exp(
        clouds * forecast_noise(place, shape, 8) - clouds**2 / 2
    )


def forecast_noise(place: Surroundings, shape: tuple[int, ...], hours: float) -> Floats:
    """Noise of spread 1, which takes about `hours` to forget along the last axis."""
    keep = np.exp(-1 / hours)
    start = place.random.normal(size=(*shape[:-1], 1))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], place.random.normal(size=shape), zi=start)[0]
