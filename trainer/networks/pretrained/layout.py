"""The network's sizes, and the arrays that its parts hand each other.

It works in hours of the wall clock, cut into days that end at the origin's time of day: (days, 24).
"""

from typing import NamedTuple

import numpy as np

from trainer.networks.backend import Array

WINDOW_DAYS = 56
WEEK_DAYS = 7  # the longest horizon
SIMILAR_DAYS = 28  # the days that an hour ahead is compared with
FEATURES = 40  # of each regression, the constant included
REGRESSIONS = 3
BLENDS = 5  # of similar days
CANDIDATES = REGRESSIONS + 2 * BLENDS  # the simple forecasts that the last stage mixes and corrects
# The widths from the forecast to the 10 and 90 % lines and from those outward, to the four QUANTILES.
WIDTHS_TO_BANDS = np.array([[-1, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]], dtype=np.float32)
TINY = 1e-6  # keeps a mean of nothing at zero


class Past(NamedTuple):
    """What was measured. Weather is temperature and irradiance, in real units."""

    load: Array  # (days, 24), of a size near 1
    known: Array  # (days, 24): 1 where the load is a real reading; other loads are never read
    weather: Array  # (days, 24, 2)
    weather_real: Array  # (days, 24, 2): likewise


class Ahead(NamedTuple):
    """What is known of the week from an origin on, and which of its days are wanted."""

    days: Array  # (days,): counted from 0, which comes first. A graph leaves their number open
    calendar: Array  # (days, 24, inputs), from `calendar_rows`
    weather: Array  # (WEEK_DAYS, 24, 2): the weather forecast
    weather_real: Array  # (WEEK_DAYS, 24, 2): 0 where there is none
    temperature_error: Array  # (1,): by how many °C that forecast has lately missed, a day ahead
    drivers: Array  # (days, 24, columns), from `shares_ahead`


class Window(NamedTuple):
    """The WINDOW_DAYS before one origin."""

    load: Array  # (days, 24): less its recent mean, over its recent spread; 0 where it is not known
    known: Array  # (days, 24)
    calendar: Array  # (days, 24, inputs)
    weather: Array  # (days, 24, inputs), from `weather_rows`
