"""The snapshots that an agent would have taken, from data in files."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reactive import with_reactive
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series
from edge_agent.site.hindcasts import hindcasts_of
from edge_agent.site.scorecard import LOOK_BACK_SECONDS
from edge_agent.site.snapshot import load_alone, metered
from edge_agent.times import DAY, HOUR
from trainer.evaluation.backtest import Backtest, WeatherMode, outlook_at


def forecasts_of(backtest: Backtest) -> list[Forecast]:
    bands = [None] * len(backtest.origins) if backtest.quantiles is None else backtest.quantiles
    parts = zip(backtest.origins.tolist(), backtest.forecast, bands, backtest.reasons, strict=True)
    return [Forecast(at, backtest.step_seconds, load, band, "none", why) for at, load, band, why in parts]


def snapshots_of(
    model: Model, measured: Series, switching: Switching, weather: WeatherMode, normal: list[Forecast]
) -> Iterator[Snapshot]:
    """For each of the forecasts, which are of normal running and in order."""
    step, hours = measured.step_seconds, len(normal[0].load) * measured.step_seconds // HOUR
    outlook = partial(outlook_at, measured, weather)
    hindcasts = hindcasts_of(model.reaching(hours) or model, measured.between, switching, outlook)
    all_normal = hindcasts.screened(normal[0].start - LOOK_BACK_SECONDS, normal[-1].start)
    load = load_alone(measured).between(all_normal.start, all_normal.end)
    all_screened = load.with_columns(load=np.where(np.isnan(all_normal["load"]), np.nan, load["load"]))
    has_reactive = measured.has("reactive")
    for one in normal:
        origin, since = one.start, one.start - LOOK_BACK_SECONDS
        included = switching.during(origin, origin + len(one.load) * step)
        last_day, screened = measured.between(origin - DAY, origin), all_screened.between(since, origin)
        normal_screened = all_normal.between(since, origin)
        loads = switching.added_to(one), included, metered(last_day), screened, one, normal_screened
        snapshot = Snapshot(*loads, last_day.weather(), outlook(origin), hindcasts)
        yield with_reactive(snapshot, measured, None) if has_reactive else snapshot
