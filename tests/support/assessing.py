"""Snapshots of an hourly site whose model forecasts the same day every day."""

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, WEEK

UTC_CALENDAR = SiteCalendar("UTC", (5, 6), ())
START = 19_730 * DAY  # midnight on Monday 2024-01-08
BANDS = np.array([[-1.645], [-1.282], [1.282], [1.645]])
PLATEAU = np.where((np.arange(24) >= 8) & (np.arange(24) < 20), 500.0, 300.0)


def snapshot_of(load, past=(), deviation=10, reasons=()):
    """At the end of `past`, the hourly readings from START."""
    readings = Series(START, HOUR, {"load": np.array(past, dtype=float)})
    origin = readings.end
    forecast = Forecast(origin, HOUR, load, load + deviation * BANDS, "none", reasons)
    weeks = readings.between(origin - 5 * WEEK, origin)
    return Snapshot(forecast, Switching(), readings.between(origin - DAY, origin), weeks, forecast, weeks)


def followed(assessor, past, load=PLATEAU, deviation=10):
    """Has the assessor follow a snapshot at each midnight until the end of `past`, and gives the last."""
    for end in range(0, len(past) + 1, 24):
        assessor.follow(snapshot := snapshot_of(load, past[:end], deviation))
    return snapshot
