"""What a site's model would have said at earlier origins, worked out from its history."""

from collections.abc import Callable

from edge_agent.forecast.forecaster import Forecast, history_seconds, make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.snapshot import Hindcasts
from edge_agent.forecast.switching import Switching
from edge_agent.quantities import signal_column, signal_names
from edge_agent.series import Series
from edge_agent.site.snapshot import screened_load
from edge_agent.times import DAY


def hindcasts_of(
    model: Model,
    read: Callable[[int, int], Series],
    switching: Switching,
    outlook_at: Callable[[int], Series | None] | None = None,
) -> Hindcasts:
    """`read` gives the history from a start to an end. What was known ahead is taken from it, by default."""

    def forecast(origin: int) -> Forecast:
        end = origin + model.card.horizon_seconds + DAY
        series = switching.taken_off(read(origin - history_seconds(model.card), end))
        if outlook_at:
            return make_forecast(model, series, origin, outlook_at(origin))
        ahead = series.between(origin, end)
        signals = {column: ahead[column] for column in map(signal_column, signal_names(series.columns))}
        outlook = series.weather_known_at(origin, end).with_columns(**signals)
        return make_forecast(model, series, origin, outlook or None)

    return Hindcasts(
        lambda start, end: screened_load(model.card, switching.taken_off(read(start, end))), forecast
    )
