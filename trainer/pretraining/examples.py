"""Drawing what the network trains on: spans of days, each with several origins a day apart."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Floats
from trainer.networks.backend import Array
from trainer.networks.pretrained.layout import WINDOW_DAYS, Past
from trainer.pretraining.augmentations import gaps, weather_forecast_errors, with_augmentations
from trainer.pretraining.corpus import CorpusSeries
from trainer.pretraining.invented import Surroundings, heating_and_cooling, invent_feeder, noise, solar, wind

ORIGINS = 6
PAST_DAYS = WINDOW_DAYS + ORIGINS - 1
_DAYS = PAST_DAYS + 3  # two ahead of the last origin, and one more of the calendar
_FIRST_ORIGIN = WINDOW_DAYS * 24
_AHEAD_ROWS = _FIRST_ORIGIN + 24 * np.arange(ORIGINS)[:, None] + np.arange(48)

# The share of examples in each situation.
_INVENTED = 0.45
_ALTERED = 0.5  # of the real ones: something invented is added, so that none is learnt by heart
_SHORT_HISTORY = 0.28
_WITHOUT_THERMOMETER = 0.08
_WITHOUT_IRRADIANCE = 0.55
_WITHOUT_POSITION = 0.2
_WITH_WEATHER_FORECAST = 0.55
_WITH_FORECAST_ERROR = 0.4


class Example(NamedTuple):
    past: Past  # PAST_DAYS
    calendar: Array  # (days, 24, CalendarColumn)
    position: Array  # (3,)
    has_weather: Array  # (2,)
    weather_forecast: Array  # (ORIGINS, 2, 24, 2)
    forecast_real: Array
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

    def batch(self, random: np.random.Generator, count: int) -> list[Example]:
        return [self._draw(random) for _ in range(count)]

    @property
    def is_empty(self) -> bool:
        return not self._load_chances.any()

    def _draw(self, random: np.random.Generator) -> Example:
        invented = random.random() < _INVENTED and self._weather_chances.any()
        chances = self._weather_chances if invented else self._load_chances
        index = random.choice(len(chances), p=chances)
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
        load = with_augmentations(place, load, _FIRST_ORIGIN)
        position = (
            (*series.position, 1) if series.position and not place.chance(_WITHOUT_POSITION) else (0, 0, 0)
        )
        return _as_seen(place, load, weather, calendar, np.array(position))


def _origins(values: Array, whole_span: bool = False) -> Array:
    """The first origins around which the values are there, and moving."""
    moving = np.concatenate([[0, 0], np.cumsum(np.abs(np.diff(values)) > 0)])
    there = np.concatenate([[0], np.cumsum(np.isfinite(values))])
    origins = np.arange(_FIRST_ORIGIN, len(values) - (_DAYS * 24 - _FIRST_ORIGIN))
    first, last = origins - (_FIRST_ORIGIN if whole_span else 24), origins + 24 * (ORIGINS + 1)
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


def _as_seen(
    place: Surroundings, load: Floats, weather: Floats, calendar: Array, position: Floats
) -> Example:
    """What a gateway would have of all that."""
    random = place.random
    naive = min(np.nanmean(np.append(np.abs(load[lag:] - load[:-lag])[-600:], 1.0)) for lag in (24, 168))
    lost = gaps(place)
    lost_weather = lost.copy() if place.chance(0.6) else gaps(place)
    if place.chance(_SHORT_HISTORY):
        first = _FIRST_ORIGIN - int(place.between(8, _FIRST_ORIGIN))
        lost[:first] = lost_weather[:first] = True
    known = np.isfinite(load) & ~lost
    real = np.isfinite(weather) & ~lost_weather[:, None]
    is_fitted = np.array([not place.chance(_WITHOUT_THERMOMETER), not place.chance(_WITHOUT_IRRADIANCE)])
    has_weather = real[_FIRST_ORIGIN - 24 : _FIRST_ORIGIN].any(axis=0) & is_fitted

    came = weather[_AHEAD_ROWS]
    forecast = came.copy()
    covered = np.isfinite(came) & place.chance(_WITH_WEATHER_FORECAST)
    covered[..., 1] &= not place.chance(0.15)
    covered[:, random.choice([48, 48, 36, 24]) :] = False
    if place.chance(_WITH_FORECAST_ERROR):
        added, factor = weather_forecast_errors(place, _AHEAD_ROWS.shape)
        forecast = np.stack([came[..., 0] + added, came[..., 1] * factor], axis=-1)

    def by_day(values: Array, days: int = PAST_DAYS) -> Array:
        return np.nan_to_num(values[: days * 24]).astype(np.float32).reshape(days, 24, *values.shape[1:])

    def ahead(values: Array) -> Array:
        return values.astype(np.float32).reshape(ORIGINS, 2, 24, *values.shape[2:])

    # An origin with nothing known before it is not scored.
    scored = np.cumsum(known)[_AHEAD_ROWS[:, :1] - 1] - np.cumsum(known)[_AHEAD_ROWS[:, :1] - 24 * 14] >= 6
    return Example(
        past=Past(by_day(load * known), by_day(known), by_day(weather), by_day(real)),
        calendar=by_day(calendar, _DAYS),
        position=position.astype(np.float32),
        has_weather=has_weather.astype(np.float32),
        weather_forecast=ahead(np.nan_to_num(forecast)),
        forecast_real=ahead(covered),
        weather_ahead=ahead(came),
        load_ahead=ahead(np.where(scored, load[_AHEAD_ROWS], np.nan)),
        naive_error=np.float32(naive + 0.002),
    )
