"""What goes from a site to its outputs at each origin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series


class Hindcasts(NamedTuple):
    """A way to look further back than a snapshot does, in normal running. Each call takes time."""

    screened: Callable[[int, int], Series]  # the load from a start to an end
    forecast: Callable[[int], Forecast]  # what today's model would have said at an earlier origin
    networks: int = 1  # that run for each forecast


@dataclass(frozen=True)
class Snapshot:
    """A site at one origin, at which the readings end. A sum has the weather of one of its feeders."""

    forecast: Forecast  # as published
    switching: Switching  # what falls within the forecast
    measured: Series  # the last day's load as the meter gave it, with any parts, `reactive` and `top_oil`
    screened: Series  # the load of the weeks that are scored, with faults and readings set aside as gaps
    normal_forecast: Forecast  # these two are without the declared switching
    normal_screened: Series
    weather: Series | None = None  # the last day's readings
    outlook: Series | None = None  # what is known ahead, such as the weather forecast
    hindcasts: Hindcasts | None = None
