"""The training history that every recipe starts from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar, slot_of_week
from edge_agent.forecast.card import QUANTILES, LoadHabits, SiteFacts
from edge_agent.forecast.gaps import LOAD_DAYS, WEATHER_DAYS, fill_gaps, typical_week
from edge_agent.forecast.sensors.habits import habits_of
from edge_agent.forecast.sensors.load import LoadFaults, ScreenedLoad, screen_load
from edge_agent.forecast.sensors.weather import screen_weather
from edge_agent.quantities import signal_names
from edge_agent.series import WEATHER, Flags, Floats, Series
from edge_agent.times import DAY, HOUR, WEEK, utc_text
from trainer.site import site_days

_MIN_WEATHER_SHARE = 0.3  # of the load readings; a column with less is not used
_NEIGHBOURS = 3  # on each side, so that a spike of up to three readings cannot hide itself
_BAND_SECONDS = 52 * WEEK  # as the typical week


@dataclass(frozen=True)
class History:
    """Arrays with a row for each interval of `series`. Only `load` may be a target."""

    series: Series  # as read, faults and all
    site: SiteFacts
    calendar: NDArray[np.float32]  # (rows, Column)
    load: Floats  # real readings; gaps and faults are NaN
    weather: Floats  # (rows, WEATHER), gaps filled; 0 for a quantity the site lacks
    weather_is_real: Flags  # (rows, WEATHER)
    weather_means: dict[str, float]  # the quantities the site has
    habits: LoadHabits
    faults: LoadFaults
    typical_week: Floats
    typical_band: Floats

    def __len__(self) -> int:
        return len(self.load)

    @property
    def step_seconds(self) -> int:
        return self.series.step_seconds

    @property
    def steps_per_hour(self) -> int:
        return HOUR // self.step_seconds

    @property
    def steps_per_day(self) -> int:
        return DAY // self.step_seconds

    @property
    def days_of_readings(self) -> float:
        return float(np.isfinite(self.load).sum() / self.steps_per_day)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the site's signals, in the order of a model's card."""
        return tuple(sorted(signal_names(filter(self.series.has, self.series.columns))))

    @cached_property
    def filled_load(self) -> Floats:
        """With no gaps, for inputs."""
        typical = self.typical_week[slot_of_week(self.calendar, self.step_seconds)]
        return fill_gaps(self.load, typical, self.step_seconds, LOAD_DAYS)

    def without(self, left_out: Flags) -> "History":
        """With gaps for those readings of the load."""
        return replace(self, load=np.where(left_out, np.nan, self.load))

    def screened_series(self) -> Series:
        """The load, the weather and the signals, with gaps for all that is suspect."""
        weather = dict(zip(WEATHER, np.where(self.weather_is_real, self.weather, np.nan).T, strict=True))
        for name in self.series.weather().columns.keys() - weather.keys():
            weather[name] = screen_weather(name, self.series[name], self.step_seconds).valid
        return self.series.with_columns(load=self.load, **weather)


def prepare_history(series: Series, site: SiteFacts) -> History:
    step = series.step_seconds
    calendar = site_calendar(site, series).table(series.instants)
    slots = slot_of_week(calendar, step)

    screened, habits = _screened(series)
    load, faults = screened.valid, screened.faults
    week = typical_week(load, slots, step)
    misses = (load - week[slots])[np.isfinite(load)]
    band = np.quantile(misses[-_BAND_SECONDS // step :], QUANTILES)

    weather = np.zeros((len(series), len(WEATHER)))
    is_real = np.zeros(weather.shape, dtype=np.bool_)
    means = {}
    for index, name in enumerate(WEATHER):
        values = screen_weather(name, series[name], step).valid
        if np.isfinite(values[np.isfinite(load)]).mean() >= _MIN_WEATHER_SHARE and np.nanstd(values) > 0:
            means[name] = float(np.nanmean(values))
            is_real[:, index] = np.isfinite(values)
            weather[:, index] = fill_gaps(values, np.full(len(values), means[name]), step, WEATHER_DAYS)

    return History(series, site, calendar, load, weather, is_real, means, habits, faults, week, band)


def site_calendar(site: SiteFacts, series: Series) -> SiteCalendar:
    """The site's calendar, with holidays from a year before the series to a year after it."""
    first, last = (int(utc_text(at)[:4]) for at in (series.start, series.end))
    days = site_days(site, first - 1, last + 1)
    return SiteCalendar(site.timezone, site.weekend, days.days_off, days.worked_days)


def _screened(series: Series) -> tuple[ScreenedLoad, LoadHabits]:
    """The history, screened as the agent screens a window, and the habits of what is valid."""
    load, step = series["load"], series.step_seconds
    low, high = np.nanquantile(load, [0.005, 0.995])
    if high - low <= 1e-9 * abs(high):
        raise InputError(
            f"the load is {high:g} nearly all the time, so there is nothing to learn. "
            "Check that the right column is read, and that the meter works."
        )
    # With no prior, the last fortnight would set the scale for all the years before it.
    screened = screen_load(series, habits_of(load, step))
    valid = screened.valid[np.isfinite(screened.valid)]
    if len(valid) < min(DAY // step, np.isfinite(load).sum() / 2):
        raise InputError(
            "the load is stuck or zero nearly all the time. Export a period when the meter worked."
        )
    low, high = np.quantile(valid, [0.0005, 0.9995])
    found = {"low": float(low), "high": float(high), "spike_size": _spike_size(valid)}
    return screened, screened.habits.model_copy(update=found)


def _spike_size(load: Floats) -> float:
    """What counts as a spike on a gateway of an earlier release."""
    around = sliding_window_view(np.pad(load, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    apart = np.abs(load - np.median(around, axis=1))
    return float(max(3 * np.quantile(apart, 0.99), 0.3 * np.ptp(np.quantile(load, [0.005, 0.995])), 1e-9))
