"""The training history that every recipe starts from."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import SiteCalendar, slot_of_week
from edge_agent.forecast.card import QUANTILES, LoadHabits, SiteFacts
from edge_agent.forecast.gaps import LOAD_DAYS, WEATHER_DAYS, fill_gaps, typical_week
from edge_agent.forecast.sensors.load import LoadFaults
from edge_agent.forecast.sensors.shifts import SPIKE_READINGS
from edge_agent.forecast.sensors.weather import screen_weather
from edge_agent.series import WEATHER, Flags, Floats, Series, runs_of
from edge_agent.times import DAY, HOUR, WEEK
from trainer.history.habits import screen_history
from trainer.site import site_days

_MIN_WEATHER_SHARE = 0.3  # of the load readings; a column with less is not used
_BAND_SECONDS = 52 * WEEK  # as the typical week


@dataclass(frozen=True)
class History:
    """Arrays with a row for each interval of `series`. Only `load` may be a target."""

    series: Series  # as read, faults and all
    site: SiteFacts
    calendar: NDArray[np.float32]  # (rows, Column)
    load: Floats  # real readings; gaps and faults are NaN
    filled_load: Floats  # for inputs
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
    def events(self) -> Flags:
        """Readings that were set aside as one-off events, and are too many in a row for a spike."""
        events = np.zeros(len(self), dtype=np.bool_)
        for first, end in runs_of(self.faults.passing):
            events[first:end] = end - first > SPIKE_READINGS
        return events

    def with_events(self) -> "History":
        events, readings = self.events, self.series["load"]
        load, filled = (np.where(events, readings, each) for each in (self.load, self.filled_load))
        return replace(self, load=load, filled_load=filled)

    def screened_series(self) -> Series:
        """The load and the weather, with gaps for all that is doubted."""
        weather = np.where(self.weather_is_real, self.weather, np.nan)
        return self.series.with_columns(load=self.load, **dict(zip(WEATHER, weather.T, strict=True)))


def prepare_history(series: Series, site: SiteFacts) -> History:
    step = series.step_seconds
    calendar = site_calendar(site, series).table(series.instants)
    slots = slot_of_week(calendar, step)

    screened, habits = screen_history(series)
    load, faults = screened.believed, screened.faults
    week = typical_week(load, slots, step)
    misses = (load - week[slots])[np.isfinite(load)]
    band = np.quantile(misses[-_BAND_SECONDS // step :], QUANTILES)

    weather = np.zeros((len(series), len(WEATHER)))
    is_real = np.zeros(weather.shape, dtype=np.bool_)
    means = {}
    for index, name in enumerate(WEATHER):
        values = screen_weather(name, series[name], step).believed
        if np.isfinite(values[np.isfinite(load)]).mean() >= _MIN_WEATHER_SHARE and np.nanstd(values) > 0:
            means[name] = float(np.nanmean(values))
            is_real[:, index] = np.isfinite(values)
            weather[:, index] = fill_gaps(values, np.full(len(values), means[name]), step, WEATHER_DAYS)

    filled = fill_gaps(load, week[slots], step, LOAD_DAYS)
    return History(series, site, calendar, load, filled, weather, is_real, means, habits, faults, week, band)


def site_calendar(site: SiteFacts, series: Series) -> SiteCalendar:
    """The site's calendar, with holidays from a year before the series to a year after it."""
    first, last = (int(year) + 1970 for year in _years(series))
    days = site_days(site, first - 1, last + 1)
    return SiteCalendar(site.timezone, site.weekend, days.days_off, days.worked_days)


def _years(series: Series) -> NDArray[np.int64]:
    return (
        np.array([series.start, series.end], dtype="datetime64[s]").astype("datetime64[Y]").astype(np.int64)
    )
