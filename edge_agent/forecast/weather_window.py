"""The weather around an origin: readings before it, and its forecast from then on."""

from dataclasses import dataclass, field

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.forecast.load_window import harmful_spans
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.sensors import feed as feed_checks
from edge_agent.forecast.sensors.weather import ScreenedWeather, possible, screen_weather
from edge_agent.quantities import WEATHER, signal_names
from edge_agent.series import WEATHER_HOLD_SECONDS, Floats, Series, hold_weather
from edge_agent.times import DAY, HOUR

_FEED_MAY_LACK_SECONDS = 3 * HOUR  # of the 24 hours ahead
_MISSED_FOR_SECONDS = 3 * DAY  # a thermometer that a model can do without, after its last reading
_FEED_ERROR_SECONDS = 14 * DAY
_WIND = "wind_speed"  # its forecast is of use with no temperature beside it
# Between day-to-day changes, over a week or more. Wind that only cools houses stays well under this.
_FOLLOWS_CORRELATION, _FOLLOWS_MIN_DAYS = 0.3, 7


@dataclass
class WeatherWindow:
    temperature: Floats  # valid, on the rows of the past
    values: dict[str, Floats] = field(default_factory=dict)  # (window + ahead,); NaN if unknown or suspect
    has_weather_forecast: bool = False
    has_lost_wind: bool = False  # it was known, and is no longer
    temperature_error: float = 0.0  # the feed's mean absolute error of late, in °C
    unseen_celsius: float = 0.0  # how far the coming weather is from any that the site knows
    reasons: list[Reason] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # by input


@dataclass(frozen=True)
class _Quantity:
    """One kind of weather, from the site's sensor and from the feed."""

    sensor: ScreenedWeather
    readings: Floats  # the sensor's; where it has none that is valid, the feed's
    coming: Floats  # all gaps if the feed is too short to use, or is suspect
    is_covered: bool
    feed_doubt: str | None
    feed_error: float = 0.0  # the mean distance from the sensor, of late
    was_fed: bool = False  # whether the feed has given it at all


def weather_window(card: Card, past: Series, outlook: Series | None, takes_short: bool) -> WeatherWindow:
    """`past` ends at the origin, and starts before the window, since an earlier value may still hold.

    With `takes_short`, a weather forecast that ends within the first day is used as far as it goes.
    """
    result, feed = WeatherWindow(np.full(len(past), np.nan)), weather_feed_in(outlook)
    if feed is not None:
        feed = feed.between(past.start, past.end + card.ahead_steps * card.step_seconds)
    temperature = None
    # Networks learn from the rest of a weather forecast only beside its temperature. What they would
    # ignore must not be reported as used.
    feed_counts = True

    for name in filter(card.weather.__contains__, WEATHER):  # temperature first
        is_needed = name not in card.optional_weather
        if not (is_needed or name == "temperature" or past.has(name) or (feed and feed.has(name))):
            continue
        quantity = _quantity(name, card, past, feed, takes_short)
        around = quantity.readings[-card.day_steps :], quantity.coming
        is_used = (feed_counts or name == _WIND) and all(np.isfinite(part).any() for part in around)
        coming = quantity.coming if is_used else np.full(card.ahead_steps, np.nan)
        result.values[name] = np.concatenate([quantity.readings[-card.window_steps :], coming])
        result.has_weather_forecast |= is_used

        if name == "temperature":
            feed_counts, temperature, result.temperature = is_used, quantity, quantity.readings
            result.temperature_error = quantity.feed_error
            is_needed |= bool(
                np.isfinite(quantity.readings[-_MISSED_FOR_SECONDS // card.step_seconds :]).any()
            )
        _judge_sensor(result, name, quantity, coming, is_needed, card)
        if name == _WIND:
            is_there = quantity.is_covered if quantity.was_fed else np.isfinite(around[0]).any()
            result.has_lost_wind = not is_there
            if temperature and quantity.is_covered and not temperature.was_fed:
                temperature = None  # a feed of wind alone is a whole one
    if temperature and feed is not None:
        _judge_feed(result, temperature, card)
    return result


def weather_feed_in(outlook: Series | None) -> Series | None:
    """The outlook, unless it holds signals alone."""
    return None if outlook and len(signal_names(outlook.columns)) == len(outlook.columns) else outlook


def follows(load: Floats, weather: Floats, day_steps: int) -> bool:
    """Whether the load's changes from day to day go with that weather's. Both start with the window."""
    both = np.array([load, weather[: len(load)]])
    changes = both[:, day_steps:] - both[:, :-day_steps]
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    (loads, together), (_, weathers) = changes @ changes.T
    is_enough = changes.shape[1] >= _FOLLOWS_MIN_DAYS * day_steps
    return bool(is_enough and abs(together) > _FOLLOWS_CORRELATION * np.sqrt(loads * weathers))


def covers_day_ahead(weather_forecast: Series, origin: int, card: Card) -> bool:
    span = weather_forecast.between(origin - WEATHER_HOLD_SECONDS, origin + DAY)["temperature"]
    return _covers(hold_weather(possible("temperature", span), card.step_seconds)[-card.day_steps :], card)


def _covers(coming: Floats, card: Card) -> bool:
    return bool(np.isnan(coming[: card.day_steps]).sum() * card.step_seconds <= _FEED_MAY_LACK_SECONDS)


def _quantity(name: str, card: Card, past: Series, feed: Series | None, takes_short: bool) -> _Quantity:
    step, nothing = card.step_seconds, np.full(card.ahead_steps, np.nan)
    if feed is None:
        sensor = screen_weather(name, past[name], step)
        return _Quantity(sensor, sensor.valid, nothing, is_covered=False, feed_doubt=None)

    # The feed itself keeps only its last day. Before that, there is what the history kept of it.
    kept = np.concatenate([past[f"{name}_forecast"], nothing])
    said = hold_weather(possible(name, np.where(np.isfinite(feed[name]), feed[name], kept)), step)
    was_fed = bool(np.isfinite(said).any())
    said, coming = said[: len(past)], said[len(past) :]
    sensor = screen_weather(name, past[name], step, witness=said)
    is_covered, doubt = _covers(coming, card), None
    is_usable = is_covered or (takes_short and bool(np.isfinite(coming).any()))
    if name == "temperature":
        offset, doubt = feed_checks.judge_feed(said, coming if is_covered else nothing, sensor.valid, step)
        said, coming = said - offset, coming - offset

    readings = sensor.valid
    stands_in = np.isnan(readings) & np.isfinite(said)
    if doubt is None and stands_in.any():
        # In the thermometer's place, the feed is held to the thermometer's checks.
        joined = screen_weather(name, np.where(stands_in, said, readings), step)
        readings = np.where(stands_in, joined.valid, readings)
        if stands_in[-1] and np.isnan(readings[-1]) and name == "temperature":
            doubt = "its temperatures are not those of the site; check its place and its unit"
    apart = np.abs(said - sensor.valid)[-_FEED_ERROR_SECONDS // step :]
    error = float(np.nansum(apart)) / max(int(np.isfinite(apart).sum()), 1)
    coming = coming if is_usable and not doubt else nothing
    return _Quantity(sensor, readings, coming, is_covered, doubt, error, was_fed)


def _judge_sensor(
    result: WeatherWindow, name: str, quantity: _Quantity, coming: Floats, is_needed: bool, card: Card
) -> None:
    sensor, readings = quantity.sensor, quantity.readings
    # An error code that comes every night is one fault, not many with good days between them.
    was_implausible = sensor.implausible[-card.day_steps :].mean() > 0.1 or sensor.implausible[-1]
    if sensor.stuck[-1]:
        result.doubts[name] = "it is stuck"
    elif was_implausible:
        result.doubts[name] = "it has leapt as no weather does; check its unit and its wiring"

    if name == "temperature" and name in result.doubts:
        result.reasons.append(
            Reason.THERMOMETER_STUCK if sensor.stuck[-1] else Reason.THERMOMETER_IMPLAUSIBLE
        )
    elif is_needed and np.isnan(readings[-card.day_steps :]).all():
        result.reasons.append(Reason.WEATHER_MISSING)
    elif is_needed:
        # A young site's weather is as old as its load, and that has a reason of its own.
        first = max(len(readings) - card.window_steps, int(np.isfinite(readings).argmax()))
        ends_early = (
            quantity.is_covered and np.isfinite(coming).any() and np.isnan(coming[: card.day_steps]).any()
        )
        if ends_early or harmful_spans(
            np.isnan(readings[min(first, len(readings) - card.day_steps) :]), card.step_seconds
        ):
            result.reasons.append(Reason.WEATHER_GAPS_FILLED)


def _judge_feed(result: WeatherWindow, temperature: _Quantity, card: Card) -> None:
    if not temperature.is_covered:
        result.reasons.append(Reason.WEATHER_FORECAST_STALE)
    elif temperature.feed_doubt:
        result.reasons.append(Reason.WEATHER_FORECAST_IMPLAUSIBLE)
        result.doubts["weather_forecast"] = temperature.feed_doubt
    coming = result.values["temperature"][card.window_steps :][: card.horizon_steps]
    result.unseen_celsius = feed_checks.unseen_celsius(temperature.readings, coming, card.step_seconds)
    if result.unseen_celsius:
        result.reasons.append(Reason.WEATHER_UNUSUAL)
        result.doubts["weather_forecast"] = "it foretells weather unlike any of the past weeks"
