"""What is settled about a site's network before any weight is fitted: sizes and scales."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_agent.series import WEATHER
from trainer.history.history import History
from trainer.networks.backend import Array

LEADS = 24  # the loop advances an hour a step; a finer site has several outputs a step
LAG_DAYS = 14
WINDOW_HOURS = 24 * (LAG_DAYS + 2)  # the last day has lags too, and smoothing needs a day to settle
AHEAD_HOURS = 48  # the second day only says whether tomorrow is a day off
_DAYS_FOR_SEASONS = 330  # with less, the day of the year would only be something to memorise


@dataclass(frozen=True)
class Layout:
    """What decides the graph's shape. Sites with the same layout share their compiled code."""

    steps_per_hour: int
    weather: tuple[str, ...]  # temperature first, if the site has any weather
    has_position: bool

    @property
    def window_steps(self) -> int:
        return WINDOW_HOURS * self.steps_per_hour

    @property
    def ahead_steps(self) -> int:
        return AHEAD_HOURS * self.steps_per_hour

    @property
    def weather_columns(self) -> list[int]:
        """Without weather, the temperature column stands in: it is then always 0 and unknown."""
        return [WEATHER.index(name) for name in self.weather] or [0]


class Scales(NamedTuple):
    load_mean: Array
    load_spread: Array
    weather_mean: Array  # (quantities,)
    weather_spread: Array
    seasons: Array  # 1 if the history is long enough to learn the seasons from, else 0
    usual_miss: Array  # how far the scaled load usually is from that of recent days
    position: Array  # latitude and longitude, in radians


def layout_for(history: History) -> Layout:
    weather = tuple(history.weather_means) if "temperature" in history.weather_means else ()
    return Layout(history.steps_per_hour, weather, history.site.position is not None)


def scales_for(history: History, layout: Layout) -> Scales:
    weather = history.weather[:, layout.weather_columns]
    spread = np.nanstd(history.load)
    day = history.steps_per_day
    values = (
        np.nanmean(history.load),
        spread,
        weather.mean(axis=0),
        np.maximum(weather.std(axis=0), 1e-3),
        history.days_of_readings >= _DAYS_FOR_SEASONS,
        max(np.abs(history.filled_load[day:] - history.filled_load[:-day]).mean() / spread, 1e-3),
        np.radians(history.site.position or (0, 0)),
    )
    return Scales(*(np.asarray(value, dtype=np.float32) for value in values))
