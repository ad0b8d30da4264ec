"""The numbers behind a site's chart, which the browser draws, and the small curve in the list."""

import math
from datetime import datetime, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import DAY
from trainer.remote.fleet_state.loading import LimitChange, limits_of
from trainer.remote.fleet_state.received import ShownForecast, ShownLimit
from trainer.remote.fleet_state.site import PAST_SECONDS, SiteState

SPARK_WIDTH, SPARK_HEIGHT = 120, 28
NEAR_SECONDS = 2 * DAY
_SPARK_POINTS = 48


class Sparkline(NamedTuple):
    points: str
    limit_height: float | None


class Hindsight(NamedTuple):
    start: int
    seconds: int  # how much of the forecast has been measured
    mean_error: float
    share: float | None  # of the mean absolute load


def chart_data(site: SiteState, forecast: ShownForecast, whole: bool) -> dict[str, Any]:
    """Unless it is to be `whole`, a long forecast is drawn for two days."""
    start, step = forecast.start, forecast.step_seconds
    end = start + min(step * len(forecast.load), math.inf if whole else NEAR_SECONDS)
    bands = {name: band for name, band in forecast.quantiles if band is not None}
    lists = {"forecast": forecast.load, **bands, **forecast.generated}
    lines = {name: _line(start, step, values) for name, values in lists.items()}
    for name, series in (("measured", site.measured), ("yesterday", site.yesterday)):
        if series:
            lines[name] = _line(series.start, series.step_seconds, series["load"])
    if (schedule := site.schedule) and schedule.unit == forecast.unit:
        lines["schedule"] = _line(schedule.start, schedule.step_seconds, schedule.load)
    if headroom := site.beside_forecast(site.headroom):
        for way, values in headroom.ways.items():
            lines[f"{way}-room"] = _line(headroom.start, headroom.step_seconds, values)
    if thermal := site.beside_forecast(site.thermal):
        lines["hot-spot"] = _line(thermal.start, thermal.step_seconds, thermal.hot_spot)
    limits = {name: one.alert for name, one in site.loadings.items()}
    return {
        "zone": site.timezone,
        "from": start - PAST_SECONDS,
        "start": start,
        "until": end,
        "step": step,
        "lines": lines,
        "limits": {name: _steps(name, one, forecast, site.zone) for name, one in limits.items()},
        "episodes": [[one.at, one.until] for limit in limits.values() for one in limit.episodes],
    }


def hindsight(site: SiteState) -> Hindsight | None:
    """How yesterday's forecast has fared against the load as measured."""
    said, came = site.yesterday, site.measured
    if not (said and came and said.step_seconds == came.step_seconds):
        return None
    if (said.start - came.start) % came.step_seconds:
        return None
    actual = came.between(said.start, said.end)["load"]
    known = np.isfinite(actual)
    if not known.any():
        return None
    error, size = float(np.abs(said["load"] - actual)[known].mean()), float(np.abs(actual[known]).mean())
    return Hindsight(said.start, int(known.sum()) * came.step_seconds, error, error / size if size else None)


def sparkline(site: SiteState, forecast: ShownForecast) -> Sparkline:
    """Each point is the load of its stretch that lies furthest towards the nearest limit."""
    day, nearest = forecast.next_day, site.nearest
    sign = -1 if nearest and nearest.name == "export" else 1
    stretch = max(1, DAY // forecast.step_seconds // _SPARK_POINTS)
    loads = sign * np.maximum.reduceat(sign * day, range(0, len(day), stretch))
    levels = np.append(loads, sign * nearest.limit) if nearest else loads
    heights = (SPARK_HEIGHT * (levels.max() - levels) / (np.ptp(levels) or 1)).round(1).tolist()
    across = np.linspace(0, SPARK_WIDTH, len(loads)).round(1).tolist()
    points = " ".join(f"{x},{y}" for x, y in zip(across, heights, strict=False))
    return Sparkline(points, heights[-1] if nearest else None)


def _line(start: int, step: int, values: Floats) -> dict[str, Any]:
    return {
        "start": start,
        "step": step,
        "values": [None if math.isnan(one) else one for one in values.tolist()],
    }


def _steps(name: str, alert: ShownLimit, forecast: ShownForecast, zone: ZoneInfo) -> list[tuple[int, float]]:
    """Each change of the limit. Beyond 24 hours, each day's peak and headroom imply its limit."""
    sign, start, step = -1 if name == "export" else 1, forecast.start, forecast.step_seconds
    later = []
    for day in alert.days:
        midnight = int(datetime.combine(day.date, time(), zone).timestamp())
        if day.peak and day.headroom is not None and midnight >= start + DAY:
            later.append(LimitChange(midnight, sign * day.peak.load + day.headroom, day.peak.at))
    limits = (sign * limits_of(alert, forecast, later)).tolist()
    changes = [(start + row * step, limits[row]) for row in (np.flatnonzero(np.diff(limits)) + 1).tolist()]
    return [(start - PAST_SECONDS, limits[0]), *changes, (start + len(limits) * step, limits[-1])]
