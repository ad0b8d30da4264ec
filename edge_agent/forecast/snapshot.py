"""What goes from a site to its outputs at each origin."""

from dataclasses import dataclass

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series


@dataclass(frozen=True)
class Snapshot:
    """A site at one origin. Each series ends there, and holds only the load."""

    forecast: Forecast  # as published
    switching: Switching  # what falls within the forecast
    measured: Series  # the last day, as the meter gave it
    believed: Series  # the weeks that are scored, with faults and readings set aside as gaps
    normal_forecast: Forecast  # these two are without the declared switching
    normal_believed: Series
