"""The numbers behind a site's chart, which the browser draws, and the small curve in the list."""

import math
from typing import Any, NamedTuple

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import DAY
from trainer.remote.fleet_state.received import ShownForecast, ShownLimit
from trainer.remote.fleet_state.site import PAST_SECONDS, SiteState

SPARK_WIDTH, SPARK_HEIGHT = 120, 28
_SPARK_POINTS = 48


class Sparkline(NamedTuple):
    points: str
    limit_height: float | None


class Hindsight(NamedTuple):
    start: int
    mean_error: float
    share: float | None  # of the mean absolute load


def chart_data(site: SiteState, forecast: ShownForecast) -> dict[str, Any]:
    start, step = forecast.start, forecast.step_seconds
    lines = {"forecast": _line(start, step, forecast.load)}
    lines |= {name: _line(start, step, band) for name, band in forecast.quantiles if band is not None}
    for name, series in (("measured", site.measured), ("yesterday", site.yesterday)):
        if series:
            lines[name] = _line(series.start, series.step_seconds, series["load"])
    if (schedule := site.schedule) and schedule.unit == forecast.unit:
        lines["schedule"] = _line(schedule.start, schedule.step_seconds, schedule.load)
    end = start + step * len(forecast.load)
    limits = site.current_alert.limits if site.current_alert else {}
    return {
        "zone": site.timezone,
        "unit": forecast.unit,
        "from": start - PAST_SECONDS,
        "start": start,
        "until": end,
        "step": step,
        "lines": lines,
        "limits": {
            name: _steps(one, -1 if name == "export" else 1, start - PAST_SECONDS, end)
            for name, one in limits.items()
        },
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
    return Hindsight(said.start, error, error / size if size else None)


def sparkline(site: SiteState, forecast: ShownForecast) -> Sparkline:
    """Each point is the highest load of its stretch, so that no peak is lost."""
    day = forecast.next_day
    stretch = max(1, DAY // forecast.step_seconds // _SPARK_POINTS)
    loads = np.maximum.reduceat(day, range(0, len(day), stretch))
    alert = site.current_alert
    limits = [alert.imported.limit] if alert and alert.imported else []
    low, high = min([loads.min(), *limits]), max([loads.max(), *limits])

    def height(load: float) -> float:
        return round(float(SPARK_HEIGHT * (high - load) / ((high - low) or 1)), 1)

    across = np.linspace(0, SPARK_WIDTH, len(loads))
    points = " ".join(f"{x:.1f},{height(load)}" for x, load in zip(across, loads, strict=True))
    return Sparkline(points, height(limits[0]) if limits else None)


def _line(start: int, step: int, values: Floats) -> dict[str, Any]:
    return {
        "start": start,
        "step": step,
        "values": [None if math.isnan(one) else one for one in values.tolist()],
    }


def _steps(limit: ShownLimit, sign: int, since: int, until: int) -> list[tuple[int, float]]:
    now = sign * limit.limit
    if (change := limit.next_limit) and since < change.at < until:
        return [(since, now), (change.at, sign * change.limit), (until, sign * change.limit)]
    return [(since, now), (until, now)]
