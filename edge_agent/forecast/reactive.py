"""The forecast of reactive power Q, from the forecast of the load P.

    Q = slope * P + rest

Motors draw both, so some of Q moves with the load. Cables and capacitors give a Q of their own, and solar
moves P alone. So the slope is fitted to the changes from day to day, and the rest is forecast as a gap in the
readings is filled: from the same time on recent days, bent to meet the last reading.
"""

import math
from dataclasses import replace

import numpy as np

from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.gaps import LOAD_DAYS, fill_gaps, typical_week
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK

ASSUMED_POWER_FACTOR = 0.9  # with no reading and none in the config; low for a distribution network
_OLDEST_READING_SECONDS = 6 * HOUR
_WILD_SHARE = 0.01  # of the values, at either end, that may be a meter's faults


def with_reactive(snapshot: Snapshot, past: Series, power_factor: float | None) -> Snapshot:
    """Its forecasts gain `reactive`. `past` has the readings."""
    forecast, screened = snapshot.forecast, snapshot.screened
    readings = past.between(screened.start, screened.end)["reactive"]
    reactive = forecast_reactive(screened.with_columns(reactive=readings), forecast.load, power_factor)
    reactive = reactive.round(published_decimals(np.hypot(forecast.load, reactive))) + 0.0
    is_missing = np.isnan(readings[-_OLDEST_READING_SECONDS // screened.step_seconds :]).all()
    reasons = (Reason.REACTIVE_MISSING,) if is_missing else ()

    def amended(one: Forecast) -> Forecast:
        return replace(one, reactive=reactive, reasons=(*one.reasons, *reasons))

    return replace(snapshot, forecast=amended(forecast), normal_forecast=amended(snapshot.normal_forecast))


def forecast_reactive(past: Series, load_ahead: Floats, power_factor: float | None) -> Floats:
    """For the intervals that follow `past`."""
    step, load, reactive = past.step_seconds, past["load"], past["reactive"]
    if not np.isfinite(reactive).any():
        return assumed_reactive(load_ahead, power_factor)
    slope = _slope(load, reactive, DAY // step)
    rest = np.append(reactive - slope * load if slope else reactive, np.full(len(load_ahead), np.nan))
    rest = rest.clip(*np.nanquantile(rest, [_WILD_SHARE, 1 - _WILD_SHARE]))
    slots = np.arange(len(rest)) % (WEEK // step)
    rest = fill_gaps(rest, typical_week(rest, slots, step)[slots], step, LOAD_DAYS)
    return slope * load_ahead + rest[len(load) :]


def assumed_reactive(load: Floats, power_factor: float | None) -> Floats:
    return np.abs(load) * math.tan(math.acos(power_factor or ASSUMED_POWER_FACTOR))


def _slope(load: Floats, reactive: Floats, day_steps: int) -> float:
    """Until there is a day of changes to go by, it is the plain ratio of Q to P."""
    pairs = np.stack([load, reactive])
    changes = pairs[:, day_steps:] - pairs[:, :-day_steps]
    pairs, changes = (each[:, np.isfinite(each).all(axis=0)] for each in (pairs, changes))
    if changes.shape[1] >= day_steps and changes[0].any():
        pairs = changes.clip(*np.quantile(changes, [_WILD_SHARE, 1 - _WILD_SHARE], axis=1, keepdims=True))
    squares, products = (pairs[0] * pairs).sum(axis=1)
    return float(products / squares) if squares else 0.0
