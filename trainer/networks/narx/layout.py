"""Sizes and scales: what is settled about a site's network before any weight is fitted."""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array, Backend
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.driver_rows import Drivers, DriverScale, driver_scale
from trainer.networks.pretrained.input_rows import WEATHER_CENTRE, WEATHER_SPREAD

LAG_DAYS = 14
# The weather, in the order of the network's columns: first what the pretrained network reads too.
QUANTITIES = ("temperature", "irradiance", "dew_point", "humidity")
_MIN_SPREAD = np.array([2.0, 50.0, 2.0, 5.0])
_DAYS_FOR_SEASONS = 330  # with less, the day of the year would only be something to memorise


class Scales(NamedTuple):
    weather_mean: Array  # (QUANTITIES,)
    weather_gain: Array  # one over the spread; 0 for a quantity that the history lacks
    seasons: Array  # (367, 2): the sine and cosine of each day of the year, or zeros
    drivers: DriverScale  # over the whole history, so that an event is known though the window has none

    def weather(self, values: Array) -> Array:
        return (values - self.weather_mean) * self.weather_gain

    def from_pretrained(self, backend: Backend, values: Array) -> Array:
        """Temperature and irradiance, from the pretrained network's scale to this one."""
        real_units = values * backend.constant(WEATHER_SPREAD) + backend.constant(WEATHER_CENTRE)
        return (real_units - self.weather_mean[:2]) * self.weather_gain[:2]


def scales_for(inputs: Array, days_of_readings: float) -> Scales:
    """`inputs` is (hours, QUANTITIES and then the drivers), NaN in gaps."""
    real = np.ma.masked_invalid(inputs[:, : len(QUANTITIES)])
    angle = np.arange(367)[:, None] * 2 * np.pi / 365.25 + [0, np.pi / 2]
    values = (
        real.mean(axis=0).filled(0),
        (1 / np.maximum(real.std(axis=0), _MIN_SPREAD)).filled(0),
        np.sin(angle) * (days_of_readings >= _DAYS_FOR_SEASONS),
    )
    drivers = DriverScale(*(each.astype(np.float32) for each in driver_scale(NUMPY, drivers_in(inputs))))
    mean, gain, seasons = (np.asarray(value, dtype=np.float32) for value in values)
    return Scales(mean, gain, seasons, drivers)


def drivers_in(inputs: Array) -> Drivers:
    """From (..., hours, QUANTITIES and then the drivers), NaN in gaps."""
    values = np.swapaxes(inputs[..., len(QUANTITIES) :], -1, -2)
    return Drivers(np.nan_to_num(values).astype(np.float32), np.isfinite(values).astype(np.float32))
