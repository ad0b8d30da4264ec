"""Drawing what the network trains on: spans of days, each with several origins a day apart."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.networks.backend import Array
from trainer.networks.pretrained.driver_rows import Drivers
from trainer.networks.pretrained.layout import WEEK_DAYS, WINDOW_DAYS, Past
from trainer.networks.pretrained.spans import DRIVER_DAYS, SpanInputs
from trainer.pretraining.augmentations import (
    forecast_noise,
    gaps,
    weather_forecast_errors,
    with_augmentations,
)
from trainer.pretraining.corpus import CorpusSeries
from trainer.pretraining.invented import Surroundings, heating_and_cooling, invent_feeder, noise, solar, wind
from trainer.pretraining.invented_drivers import signal_and_effect, wind_and_effect

ORIGINS = 6
PAST_DAYS = WINDOW_DAYS + ORIGINS - 1
_KNOWN_AHEAD_DAYS = WEEK_DAYS + 1  # a day's rank, and whether the next is a day off, need one more
_DAYS = PAST_DAYS + _KNOWN_AHEAD_DAYS
_FIRST_ORIGIN = WINDOW_DAYS * 24
_ORIGIN_ROWS = _FIRST_ORIGIN + 24 * np.arange(ORIGINS)[:, None]
_AHEAD_ROWS = _ORIGIN_ROWS + np.arange(24 * WEEK_DAYS)
_DRIVER_LEADS = np.arange(24 * DRIVER_DAYS) - 24
_LATER_DAY_CHANCES = (0.25, 0.15, 0.15, 0.15, 0.15, 0.15)

# The share of examples in each situation.
_INVENTED = 0.45
_ALTERED = 0.5  # of the real ones: something invented is added, so that none is learnt by heart
_SHORT_HISTORY = 0.28
_WITHOUT_THERMOMETER = 0.08
_WITHOUT_IRRADIANCE = 0.55
_WITHOUT_POSITION = 0.2
_WITH_WEATHER_FORECAST = 0.55
_WITH_FORECAST_ERROR = 0.4
_WITH_WIND = 0.5  # of those with drivers
_REAL_WIND = 0.12  # of those with wind
_ENDING_EARLY = 0.25  # of the drivers


class Example(NamedTuple):
    inputs: SpanInputs
    weather_ahead: Array  # as it came; NaN where that is not known
    load_ahead: Array  # (ORIGINS, 2, 24), likewise
    naive_error: Array  # the lesser of yesterday's and last week's, over the span


class ExampleSource:
    def __init__(self, corpus: list[CorpusSeries]) -> None:
        self._corpus = corpus
        self._load_origins = [_origins(series.load) for series in corpus]
        self._weather_origins = [_origins(series.weather[:, 0], whole_span=True) for series in corpus]
        self._load_chances = _chances(corpus, self._load_origins)
        self._weather_chances = _chances(corpus, self._weather_origins)
        self._wind_chances = self._load_chances * [np.isfinite(series.wind).any() for series in corpus]

    def batch(self, random: np.random.Generator, count: int, drivers: int = 0) -> list[Example]:
        return [self._draw(random, drivers) for _ in range(count)]

    @property
    def is_empty(self) -> bool:
        return not self._load_chances.any()

    def _draw(self, random: np.random.Generator, drivers: int) -> Example:
        has_wind = bool(drivers) and random.random() < _WITH_WIND
        real_wind = has_wind and random.random() < _REAL_WIND and self._wind_chances.any()
        invented = not real_wind and random.random() < _INVENTED and self._weather_chances.any()
        chances = (
            self._wind_chances if real_wind else self._weather_chances if invented else self._load_chances
        )
        index = random.choice(len(chances), p=chances / chances.sum())
        series = self._corpus[index]
        origin = random.choice((self._weather_origins if invented else self._load_origins)[index])
        rows = slice(origin - _FIRST_ORIGIN, origin - _FIRST_ORIGIN + _DAYS * 24)
        calendar, weather, load = (
            series.calendar[rows],
            series.weather[rows].astype(np.float64),
            series.load[rows],
        )
        if invented:  # in another climate
            weather[:, 0] = 15 + (weather[:, 0] - 15) * random.uniform(0.7, 1.3) + random.uniform(-6, 9)
        place = _surroundings(random, calendar, weather, series.sun[rows])

        if invented:
            load = invent_feeder(place)
            weather[:, 1] = place.irradiance
        else:
            load = load / (np.nanmean(np.abs(load)) + 1e-9)
            load = _altered(place, load) if place.chance(_ALTERED) else load
            weather[:, 0] += random.normal(0, 1.5)
        load, given = _with_drivers(place, load, drivers, has_wind, series.wind[rows] if real_wind else None)
        load = with_augmentations(place, load, _FIRST_ORIGIN)
        position = (
            (*series.position, 1) if series.position and not place.chance(_WITHOUT_POSITION) else (0, 0, 0)
        )
        return _as_seen(place, load, weather, calendar, np.array(position), given, has_wind)


def _origins(values: Array, whole_span: bool = False) -> Array:
    """The first origins around which the values are there, and moving."""
    moving = np.concatenate([[0, 0], np.cumsum(np.abs(np.diff(values)) > 0)])
    there = np.concatenate([[0], np.cumsum(np.isfinite(values))])
    origins = np.arange(_FIRST_ORIGIN, len(values) - (_DAYS * 24 - _FIRST_ORIGIN))
    first, last = origins - (_FIRST_ORIGIN if whole_span else 24), origins + 24 * (ORIGINS + WEEK_DAYS - 1)
    whole = there[last] - there[first] > (0.97 if whole_span else 0.9) * (last - first)
    return origins[whole & (moving[last] - moving[first] > 0.3 * (last - first))]


def _chances(corpus: list[CorpusSeries], origins: list[Array]) -> Floats:
    """Long series and large sources count for more, but far less than in proportion."""
    sources = [series.source for series, own in zip(corpus, origins, strict=True) if len(own)]
    chances = np.array(
        [
            len(own) ** 0.5 / max(sources.count(series.source), 1) ** 0.55
            for series, own in zip(corpus, origins, strict=True)
        ]
    )
    return chances / max(chances.sum(), 1e-9)


def _filled(values: Floats, otherwise: float) -> Floats:
    rows = np.flatnonzero(np.isfinite(values))
    return (
        np.interp(np.arange(len(values)), rows, values[rows])
        if len(rows)
        else np.full(len(values), otherwise)
    )


def _surroundings(random: np.random.Generator, calendar: Array, weather: Floats, sun: Floats) -> Surroundings:
    place = Surroundings(
        random=random,
        hour=calendar[:, CalendarColumn.HOUR].astype(np.int64),
        weekday=calendar[:, CalendarColumn.WEEKDAY].astype(np.int64),
        weekend=calendar[:, CalendarColumn.WEEKEND],
        holiday=calendar[:, CalendarColumn.HOLIDAY],
        temperature=_filled(weather[:, 0], 15.0),
        sun=sun,
        irradiance=weather[:, 1].copy(),
    )
    clearness = 0.15 + 0.85 * expit(random.uniform(-0.5, 2.5) + 1.6 * place.wander(place.between(5, 25)))
    np.copyto(
        place.irradiance, 1000 * np.maximum(sun, 0) ** 1.15 * clearness, where=np.isnan(place.irradiance)
    )
    return place


def _altered(place: Surroundings, load: Floats) -> Floats:
    load = load * np.exp(place.shape(place.between(0.01, 0.12))[place.hour])
    kind = place.random.random()
    if kind < 0.35:
        return load + place.between(0.1, 1.0) * invent_feeder(place)
    if kind < 0.6:
        return load + heating_and_cooling(place)
    if kind < 0.7:
        return load - place.between(0.05, 1.0) * solar(place)
    if kind < 0.73:
        return load - place.between(0.1, 2.0) * wind(place)
    return load * np.exp(noise(place, place.between(0.003, 0.04)))


def _with_drivers(
    place: Surroundings, load: Floats, count: int, has_wind: bool, real_wind: Floats | None
) -> tuple[Floats, Floats]:
    """The load that they drive, and the drivers (count, hours). Any wind comes first."""
    given, effects = np.zeros((count, len(load))), np.zeros((count, len(load)))
    for number in range(count):
        if number == 0 and has_wind:
            given[0], effects[0] = (
                wind_and_effect(place, load) if real_wind is None else (real_wind, 0 * load)
            )
        elif number and place.chance(0.12):  # a copy of another
            other = given[number - 1]
            given[number] = other + place.chance(0.6) * np.nanstd(other) * 0.3 * place.wander(5)
        else:
            given[number], effects[number] = signal_and_effect(place, load, 0.15 if count == 1 else 0.55)
    load = load + effects.sum(axis=0)
    return load / (np.nanmean(np.abs(load)) + 1e-9), given


def _drivers_as_seen(
    place: Surroundings, given: Floats, has_wind: bool, first: int, feed_hours: int, feed_errs: bool
) -> tuple[Drivers, Drivers]:
    """They are known from the hour `first` on. The wind ahead comes from the weather feed."""
    random, given = place.random, given.copy()
    for values in given:
        values[: _FIRST_ORIGIN - int(place.between(48, _FIRST_ORIGIN)) if place.chance(0.08) else 0] = np.nan
        values[:first] = values[gaps(place) & place.chance(0.4)] = np.nan
    ahead = np.moveaxis(given[:, _ORIGIN_ROWS + _DRIVER_LEADS], 0, 1)
    for number in range(len(given)):
        until = (
            random.choice([0, 24, 48, 72]) + random.integers(-12, 13)
            if place.chance(_ENDING_EARLY)
            else np.inf
        )
        if number == 0 and has_wind:
            until = np.inf if place.chance(0.6) else feed_hours
            if feed_errs:  # until it says nothing of the day itself
                lost = np.clip((_DRIVER_LEADS / random.uniform(150, 260)), 0, 1) ** 0.9 * (_DRIVER_LEADS >= 0)
                mean, spread = np.mean(_filled(given[0], 0)), np.std(_filled(given[0], 0))
                other = spread * forecast_noise(place, ahead[:, 0].shape, 15)
                ahead[:, 0] = np.abs(mean + np.sqrt(1 - lost**2) * (ahead[:, 0] - mean) + lost * other)
        ahead[:, number, max(until, 0) <= _DRIVER_LEADS] = np.nan

    def masked(values: Floats) -> Drivers:
        return Drivers(np.nan_to_num(values).astype(np.float32), np.isfinite(values).astype(np.float32))

    return masked(given[:, : 24 * (PAST_DAYS + 1)]), masked(ahead)


def _as_seen(
    place: Surroundings,
    load: Floats,
    weather: Floats,
    calendar: Array,
    position: Floats,
    drivers: Floats,
    has_wind: bool,
) -> Example:
    """What a gateway would have of all that."""
    random = place.random
    naive = min(np.nanmean(np.append(np.abs(load[lag:] - load[:-lag])[-600:], 1.0)) for lag in (24, 168))
    lost = gaps(place)
    lost_weather = lost.copy() if place.chance(0.6) else gaps(place)
    youngest = 72 if len(drivers) else 8  # hours; the drivers' share is fitted at the first origin alone
    first = _FIRST_ORIGIN - int(place.between(youngest, _FIRST_ORIGIN)) if place.chance(_SHORT_HISTORY) else 0
    lost[:first] = lost_weather[:first] = True
    known = np.isfinite(load) & ~lost
    real = np.isfinite(weather) & ~lost_weather[:, None]
    is_fitted = np.array([not place.chance(_WITHOUT_THERMOMETER), not place.chance(_WITHOUT_IRRADIANCE)])
    has_weather = real[_FIRST_ORIGIN - 24 : _FIRST_ORIGIN].any(axis=0) & is_fitted

    came = weather[_AHEAD_ROWS]
    forecast = came.copy()
    covered = np.isfinite(came) & place.chance(_WITH_WEATHER_FORECAST)
    covered[..., 1] &= not place.chance(0.15)
    feed_hours = random.choice([168, 168, 168, 168, 168, 120, 72, 48, 36, 24]) * int(covered.any())
    covered[:, feed_hours:] = False
    temperature_error = 0.0
    if feed_errs := place.chance(_WITH_FORECAST_ERROR):
        added, factor = weather_forecast_errors(place, _AHEAD_ROWS.shape)
        forecast = np.stack([came[..., 0] + added, came[..., 1] * factor], axis=-1)
        # A new feed has no record yet.
        temperature_error = np.abs(added[:, 12:36]).mean() * place.between(0.8, 1.25) * place.chance(0.96)
    past_drivers, drivers_ahead = _drivers_as_seen(place, drivers, has_wind, first, feed_hours, feed_errs)
    days = np.column_stack(
        [np.zeros(ORIGINS), 1 + random.choice(WEEK_DAYS - 1, ORIGINS, p=_LATER_DAY_CHANCES)]
    )
    days = days.astype(np.int32)

    def by_day(values: Array, days: int = PAST_DAYS) -> Array:
        return np.nan_to_num(values[: days * 24]).astype(np.float32).reshape(days, 24, *values.shape[1:])

    def ahead(values: Array) -> Array:
        return values.astype(np.float32).reshape(ORIGINS, WEEK_DAYS, 24, *values.shape[2:])

    # An origin with nothing known before it is not scored.
    scored = np.cumsum(known)[_AHEAD_ROWS[:, :1] - 1] - np.cumsum(known)[_AHEAD_ROWS[:, :1] - 24 * 14] >= 6
    inputs = SpanInputs(
        past=Past(by_day(load * known), by_day(known), by_day(weather), by_day(real)),
        calendar=by_day(calendar, _DAYS),
        position=position.astype(np.float32),
        has_weather=has_weather.astype(np.float32),
        days=days,
        weather_forecast=ahead(np.nan_to_num(forecast)),
        forecast_real=ahead(covered),
        temperature_error=np.array([temperature_error], dtype=np.float32),
        kinds=(np.arange(len(drivers)) >= has_wind).astype(np.float32),
        past_drivers=past_drivers,
        drivers_ahead=drivers_ahead,
    )
    return Example(
        inputs=inputs,
        weather_ahead=ahead(came),
        load_ahead=ahead(np.where(scored, load[_AHEAD_ROWS], np.nan))[np.arange(ORIGINS)[:, None], days],
        naive_error=np.float32(naive + 0.002),
    )
