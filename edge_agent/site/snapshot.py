"""Taking a snapshot of a site at an origin."""

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.inputs import ForecastInputs
from edge_agent.forecast.sensors.load import screen_load
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.ingest.recorder import Interval
from edge_agent.series import Series
from edge_agent.site.scorecard import LOOK_BACK_SECONDS
from edge_agent.store.grid import is_target
from edge_agent.times import DAY


def take_snapshot(
    inputs: ForecastInputs,
    normal: Forecast,
    past: Series,
    outlook: Series | None,
    switching: Switching,
    closed: Interval | None,
) -> Snapshot:
    """`past` is as measured, and `closed` is the interval that has just ended, if one has."""
    origin, step = normal.start, normal.step_seconds
    last_day = past.between(origin - DAY, origin)
    measured = metered(last_day)
    if closed and "load" in closed.values:  # which the history lacks while the clock is behind
        for name in measured.columns.keys() & closed.values.keys():
            measured[name][-1] = closed.values[name]
    scored = load_alone(past).between(origin - LOOK_BACK_SECONDS, origin)
    if inputs.screened.start <= scored.start:
        normal_screened = inputs.screened.between(scored.start, origin)
    else:  # a model with a short window has had too little checked
        normal_screened = screened_load(
            inputs.model.card, switching.taken_off(past.between(scored.start, origin))
        )
    screened = normal_screened
    if switching.operations:
        screened = screened.with_columns(load=np.where(np.isnan(screened["load"]), np.nan, scored["load"]))
    included = switching.during(origin, origin + len(normal.load) * step)
    forecast, weather = switching.added_to(normal), last_day.weather()
    return Snapshot(forecast, included, measured, screened, normal, normal_screened, weather, outlook)


def screened_load(card: Card, series: Series) -> Series:
    """The load alone, with a meter's faults as gaps."""
    return load_alone(series).with_columns(load=screen_load(series, card.habits).valid)


def metered(series: Series) -> Series:
    """The load, and whatever else is measured of the plant and not of the weather."""
    more = {name: one for name, one in series.columns.items() if is_target(name) or name == "top_oil"}
    return load_alone(series).with_columns(**more)


def load_alone(series: Series) -> Series:
    return Series(series.start, series.step_seconds, {"load": series["load"]})
