"""A weather forecast message to a series on the model's grid."""

from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.values import read_instant, read_number
from edge_agent.quantities import WEATHER, Quantity
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR

LONGEST_WEATHER_FORECAST_SECONDS = 120 * DAY  # Open-Meteo gives up to 92 days past and 16 ahead
_WIDEST_BRIDGE_SECONDS = 6 * HOUR
# Without their underscores, since it still takes older names such as `dewpoint_2m`.
_OPEN_METEO_VARIABLES = {
    variable.replace("_", ""): (variable, quantity)
    for quantity in WEATHER.values()
    for variable in quantity.open_meteo
}

Points = dict[str, tuple[Floats, Floats]]  # each quantity's or variable's times and values


def read_weather_forecast(
    content: Any, unit: str, zone: tzinfo, step_seconds: int, offset_seconds: int
) -> Series:
    """From Open-Meteo's JSON, or from a list of `{"timestamp", "temperature", ...}`."""
    if isinstance(content, list) and len(content) == 1 and _open_meteo_blocks(content[0]):
        content = content[0]
    points: Points = {}
    if blocks := _open_meteo_blocks(content):
        by_variable: Points = {}
        for block in blocks:
            by_variable = _refined(by_variable, _open_meteo_points(content, block, unit, zone, step_seconds))
        for name, quantity in WEATHER.items():
            if given := [by_variable[one] for one in quantity.open_meteo if one in by_variable]:
                points[name] = next((one for one in given if np.isfinite(one[1]).any()), given[0])
    elif isinstance(content, list) and all(isinstance(row, dict) for row in content):
        times = _instants([row.get("timestamp") for row in content], zone)
        points = {
            name: (times, _numbers(quantity, [row.get(name) for row in content], unit))
            for name, quantity in WEATHER.items()
            if any(name in row for row in content)
        }
    else:
        raise Refused(Refusal.MALFORMED, f"{quoted(content)} is neither Open-Meteo's JSON nor a list of rows")
    if not any(np.isfinite(values).any() for _, values in points.values()):
        raise Refused(Refusal.NO_VALUE, f"no weather in {quoted(content)}")

    points = {name: one for name, one in points.items() if len(one[0])}
    first = min(times.min() for times, _ in points.values())
    last = max(times.max() for times, _ in points.values())
    if last - first > LONGEST_WEATHER_FORECAST_SECONDS:
        raise Refused(
            Refusal.BAD_TIME, f"its times span more than {LONGEST_WEATHER_FORECAST_SECONDS // DAY} days"
        )
    start = int(first) + (offset_seconds - int(first)) % step_seconds
    grid = np.arange(start, max(start, int(last)) + 1, step_seconds)
    return Series(start, step_seconds, {name: _on_grid(*points[name], grid, step_seconds) for name in points})


def overlay(older: Series, newer: Series, since: int) -> Series:
    """All of the newer forecast, and the older one, from `since` on, wherever the newer has no value."""
    since = max(min(since, newer.start), newer.start - LONGEST_WEATHER_FORECAST_SECONDS)
    until = min(max(older.end, newer.end), newer.end + LONGEST_WEATHER_FORECAST_SECONDS)
    older, newer = older.between(since, until), newer.between(since, until)
    names = (name for name in WEATHER if name in older.columns or name in newer.columns)
    columns = {name: np.where(np.isnan(newer[name]), older[name], newer[name]) for name in names}
    return Series(newer.start, newer.step_seconds, columns)


def _open_meteo_blocks(content: Any) -> list[str]:
    """Those that the reply has, the coarser first."""
    blocks = ("hourly", "minutely_15") if isinstance(content, dict) else ()
    return [block for block in blocks if isinstance(content.get(block), dict)]


def _refined(coarse: Points, fine: Points) -> Points:
    """The finer points as far as they reach, and the coarser around them."""
    points = fine | coarse
    for name in coarse.keys() & fine.keys():
        (times, values), (fine_times, fine_values) = coarse[name], fine[name]
        if (given := np.isfinite(fine_values)).any():
            around = (times < fine_times[given].min()) | (times > fine_times[given].max())
            points[name] = (
                np.concatenate([times[around], fine_times[given]]),
                np.concatenate([values[around], fine_values[given]]),
            )
    return points


def _open_meteo_points(content: Any, block: str, unit: str, zone: tzinfo, step_seconds: int) -> Points:
    table, units = content[block], content.get(f"{block}_units")
    if "utc_offset_seconds" in content:
        # One offset stands for the whole reply, even across a clock change.
        offset = read_number(content["utc_offset_seconds"])
        if not abs(offset) < DAY:
            raise Refused(Refusal.BAD_TIME, "utc_offset_seconds is not an offset")
        zone = timezone(timedelta(seconds=offset))
    if not isinstance(table.get("time"), list):
        raise Refused(Refusal.MALFORMED, f'"{block}" has no list of times')
    times = _instants(table["time"], zone)
    points = {}
    for key in table:
        if not (known := _OPEN_METEO_VARIABLES.get(key.replace("_", ""))):
            continue
        variable, quantity = known
        if not isinstance(table[key], list) or len(table[key]) != len(times):
            raise Refused(Refusal.MALFORMED, f'"{key}" does not have one value for each time')
        stated = str(units.get(key) if isinstance(units, dict) else "")
        stated = stated.removeprefix("°").replace("mp/h", "mph")
        given_in = stated if stated in quantity.conversions else quantity.open_meteo_unit or unit
        values = _numbers(quantity, table[key], given_in)
        # Its radiation is the mean of the period before the stamp. Periods shorter than a step are averaged,
        # so they go by their starts; a longer one has its middle lined up with an interval's.
        period = HOUR if block == "hourly" else HOUR // 4
        shift = (period + min(period, step_seconds)) / 2 if variable.endswith("radiation") else 0
        points[variable] = (times - shift, values)
    return points


def _instants(stamps: Sequence[Any], zone: tzinfo) -> Floats:
    instants: list[float] = []
    for stamp in stamps:
        # Of a wall-clock hour that comes twice, the second is the one that follows the first.
        near = instants[-1] + HOUR / 2 + 1 if instants else None
        instants.append(read_instant(stamp, zone, near))
    return np.array(instants)


def _numbers(quantity: Quantity, given: Sequence[Any], unit: str) -> Floats:
    """A `unit` of another quantity, as the feed's is to all but temperatures, changes nothing."""
    factor, offset = quantity.conversions.get(unit, (1.0, 0.0))
    return np.array([read_number(value) for value in given]) * factor + offset


def _on_grid(times: Floats, values: Floats, grid: Any, step_seconds: int) -> Floats:
    """The value at each interval's start, on a line between neighbouring rows; the mean of a finer feed."""
    times, kept = np.unique(times, return_index=True)
    values = values[kept]
    after = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    before = np.maximum(after - 1, 0)
    width = times[after] - times[before]
    bridged = (times[before] < grid) & (grid < times[after]) & (width <= _WIDEST_BRIDGE_SECONDS)
    share = (grid - times[before]) / np.where(bridged, width, 1)
    result = np.where(bridged, values[before] + share * (values[after] - values[before]), np.nan)
    result = np.where(times[after] == grid, values[after], result)

    slot = ((times - grid[0]) // step_seconds).astype(np.int64)
    usable = (slot >= 0) & (slot < len(grid)) & np.isfinite(values)
    count = np.bincount(slot[usable], minlength=len(grid))
    total = np.bincount(slot[usable], values[usable], minlength=len(grid))
    return np.where(count > 1, total / np.maximum(count, 1), result)
