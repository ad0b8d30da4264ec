"""An estimate of the solar and wind power that is generated behind the meter.

One regression on the window's hours, load = demand - solar - wind, with

    solar  = sum of s[j] * ramp[j](irradiance) * half of the day    s >= 0
    wind   = sum of w[k] * ramp[k](wind speed)                      w >= 0, so the power curve only rises
    demand = hour of a working or free day + a slow trend + what the weather does to heating and lighting

Sunshine also lowers heating and lighting, and wind raises heating. The demand has terms for those, which
lag, saturate or need the cold, as generation does not. A source that explains little is shrunk to nothing.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.graph_format import Inputs
from edge_agent.series import Floats

WEATHER_READ = ("temperature", "irradiance", "wind_speed")
_MIN_HOURS = 5 * 24
_HEATING_CELSIUS, _COOLING_CELSIUS = 15.0, 20.0
_DAYLIGHT_IRRADIANCE = 50.0  # W/m²; at about this, lights go off
_DULL_IRRADIANCE = 150.0
_LAG_HOURS = (3, 24)  # over which buildings follow the weather
_WIND_KNOTS = np.array([0.1, 0.5, 0.85, 1.15, 1.45, 1.8])  # times the mean speed, so that any height will do
_WIND_HOURS = 5  # a forecast's gusts come early or late
# A source begins to count at the first of each pair, and counts in full from the second.
_EXPLAINED_SHARE = (0.02, 0.05)  # of the variance that all else leaves; less is chance, in eight weeks
_LOAD_SHARE = (0.03, 0.07)  # of the mean load; the weather alone moves a demand by about the first
_RIDGE = 1e-4


def estimate_generation(inputs: Inputs, hour_steps: int) -> dict[str, Floats]:
    """`solar` and `wind` for each step ahead, from a graph's inputs. A source with no weather is zero."""
    window, calendar = len(inputs["load"]), inputs["calendar"]
    load, clock = _hourly(inputs["load"], hour_steps), calendar[:, CalendarColumn.HOUR]
    weather = {
        name: _filled(inputs[name], window, clock)
        for name in WEATHER_READ
        if name in inputs and np.isfinite(inputs[name][:window]).sum() >= _MIN_HOURS * hour_steps
    }
    bases = {}  # (terms, steps)
    if "irradiance" in weather:
        bases["solar"] = _solar_terms(weather["irradiance"], clock)
    if "wind_speed" in weather and (mean := weather["wind_speed"][:window].mean()) > 0:
        bases["wind"] = _wind_terms(weather["wind_speed"] / mean, hour_steps)
    real = np.isfinite(load + sum(_hourly(inputs[name][:window], hour_steps) for name in weather))
    result = {name: np.zeros(len(calendar) - window) for name in ("solar", "wind")}
    if not bases or real.sum() < _MIN_HOURS:
        return result

    demand = _demand_terms({name: _hourly(each[:window], hour_steps) for name, each in weather.items()})
    sources = _hourly(np.vstack(list(bases.values()))[:, :window], hour_steps)
    rows = calendar[:window:hour_steps][real]
    is_off = rows[:, [CalendarColumn.WEEKEND, CalendarColumn.HOLIDAY]].any(axis=1)
    slots = rows[:, CalendarColumn.HOUR].astype(np.int64) + 24 * is_off
    products = _beyond_demand(np.vstack([demand, sources, -load])[:, real], slots, len(demand))
    owners = np.repeat(list(bases), [len(terms) for terms in bases.values()])
    weights, unexplained = _non_negative_fit(products, np.ones(len(owners), dtype=np.bool_))
    for name, terms in bases.items():
        without = _non_negative_fit(products, owners != name)[1]
        own = weights[owners == name]
        trust = _trust(without - unexplained, without, _EXPLAINED_SHARE)
        trust *= _trust((own @ sources[owners == name])[real].mean(), np.abs(load[real]).mean(), _LOAD_SHARE)
        is_known = np.isfinite(inputs["irradiance" if name == "solar" else "wind_speed"])
        # Where its weather is not known ahead, a source is expected to do as it does at that hour.
        result[name] = _filled(np.where(is_known, trust * own @ terms, np.nan), window, clock)[window:]
    return result


def _trust(part: float, whole: float, shares: tuple[float, float]) -> float:
    return float(np.interp(part / whole, shares, (0, 1))) if whole > 0 else 0.0


def _hourly(values: Floats, hour_steps: int) -> Floats:
    hourly: Floats = values.reshape(*values.shape[:-1], -1, hour_steps).mean(axis=-1)
    return hourly


def _filled(values: Floats, window: int, clock: NDArray[np.float32]) -> Floats:
    """Each gap takes the mean at its hour of the day, over the window's later quarter that has values."""
    is_known, hour = np.isfinite(values), clock.astype(np.int64)
    if is_known.all():
        return values
    recent = np.flatnonzero(is_known[:window])[-window // 4 :]
    means = np.bincount(hour[recent], values[recent], 24) / np.maximum(np.bincount(hour[recent], None, 24), 1)
    return np.where(is_known, values, means[hour])


def _solar_terms(irradiance: Floats, clock: NDArray[np.float32]) -> Floats:
    """Panels that face east or west favour a half of the day, and all do poorly in dull light."""
    west = 0.5 - 0.5 * np.sin(clock.astype(np.float64) * np.pi / 12)
    suns = (np.maximum(irradiance - floor, 0) / 1000 for floor in (0, _DULL_IRRADIANCE))
    return np.array([sun * side for sun in suns for side in (west, 1 - west)])


def _wind_terms(relative_speed: Floats, hour_steps: int) -> Floats:
    span = _WIND_HOURS * hour_steps | 1
    speed = np.convolve(np.pad(relative_speed, span // 2, "edge"), np.full(span, 1 / span), "valid")
    return ((speed - _WIND_KNOTS[:-1, None]) / np.diff(_WIND_KNOTS)[:, None]).clip(0, 1)


def _demand_terms(weather: Mapping[str, Floats]) -> Floats:
    """(terms, hours). The first are the trend's: a tent for each week."""
    hours = np.arange(len(next(iter(weather.values()))))
    terms = [np.maximum(1 - np.abs(hours - top) / 168, 0) for top in range(0, len(hours) + 167, 168)]
    cold = np.zeros(len(hours))
    if "temperature" in weather:
        for air in (weather["temperature"], *(_lagged(weather["temperature"], lag) for lag in _LAG_HOURS)):
            cold = np.maximum(_HEATING_CELSIUS - air, 0) / 10
            terms += [air / 10, cold, np.maximum(air - _COOLING_CELSIUS, 0) / 10]
    if "irradiance" in weather:
        sun = np.maximum(weather["irradiance"], 0)
        terms += [sun / (sun + _DAYLIGHT_IRRADIANCE), *(_lagged(sun / 1000, lag) for lag in _LAG_HOURS)]
    if "wind_speed" in weather:
        terms.append((cold - cold.mean()) * weather["wind_speed"] / 10)
    return np.array(terms)


def _lagged(hourly: Floats, lag_hours: int) -> Floats:
    """The exponential mean of the hours before each."""
    weights = np.append(0, np.exp(-np.arange(3 * lag_hours) / lag_hours))
    return np.convolve(np.pad(hourly, (len(weights) - 1, 0), "edge"), weights / weights.sum(), "valid")


def _beyond_demand(table: Floats, slots: NDArray[np.int64], count: int) -> Floats:
    """The products of the table's later rows, less what the slots and its first `count` rows explain."""
    sizes = np.maximum(np.bincount(slots), 1)
    table = table - np.array([np.bincount(slots, row) / sizes for row in table])[:, slots]
    products: Floats = table @ table.T / len(slots)
    demand, shared = products[:count, :count] + _RIDGE * np.eye(count), products[:count, count:]
    return products[count:, count:] - shared.T @ np.linalg.solve(demand, shared)


def _non_negative_fit(products: Floats, allowed: NDArray[np.bool_]) -> tuple[Floats, float]:
    """Least squares of the last row on those allowed: the weights, and the variance that is left.

    The term with the most negative weight is dropped until none has one.
    """
    gram, target, used = products[:-1, :-1], products[:-1, -1], np.flatnonzero(allowed)
    weights = np.zeros(len(target))
    while len(used):
        solved = np.linalg.solve(gram[np.ix_(used, used)] + _RIDGE / 100 * np.eye(len(used)), target[used])
        if solved.min() >= 0:
            weights[used] = solved
            break
        used = np.delete(used, solved.argmin())
    return weights, float(products[-1, -1] - weights @ target)
