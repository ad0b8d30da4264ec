"""A forecast's or a schedule's message as a table, with a row for each interval."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from edge_agent.forecast.card import QUANTILES
from edge_agent.messages.fields import instant_of
from edge_agent.times import local_text

T = TypeVar("T")

BAND_COLUMNS = tuple(f"q{round(100 * level):02}" for level in QUANTILES)
# A spreadsheet reads `local_time` as a time. Only `timestamp` tells a repeated hour's two halves apart.
COLUMNS = ("timestamp", "local_time", "forecast", *BAND_COLUMNS, "unit", "quality", "reasons")
HEADROOM_COLUMNS = {"import": "headroom", "export": "export_headroom"}


def forecast_table(message: Mapping[str, Any]) -> tuple[range, dict[str, list[float]]]:
    """Each interval's start in seconds, and the columns: `load`, any bands from low to high, any headroom."""
    start, step = int(instant_of(message["start"])), message["step_seconds"]
    bands = (message["quantiles"][level] for level in sorted(message["quantiles"], key=float))
    columns = {"load": message["load"], **dict(zip(BAND_COLUMNS, bands, strict=False))}
    columns |= headroom_columns(message.get("headroom", {}))
    return range(start, start + len(message["load"]) * step, step), columns


def headroom_columns(headroom: Mapping[str, T]) -> dict[str, T]:
    """From the headroom by direction."""
    return {column: headroom[name] for name, column in HEADROOM_COLUMNS.items() if name in headroom}


def forecast_rows(message: Mapping[str, Any], zone: ZoneInfo) -> Iterator[list[Any]]:
    """The rows under COLUMNS, on the site's clock."""
    times, columns = forecast_table(message)
    about = (message["unit"], message["quality"], " ".join(message["reasons"]))
    lines = (columns.get(name, [None] * len(times)) for name in ("load", *BAND_COLUMNS))
    for time, *values in zip(times, *lines, strict=True):
        stamp = local_text(time, zone)
        yield [stamp, f"{stamp[:10]} {stamp[11:16]}", *values, *about]


def further_columns(message: Mapping[str, Any]) -> dict[str, list[float]]:
    """Those that it has of `solar`, `wind`, the headroom, `reactive`, `top_oil` and `hot_spot`."""
    beside = {**message, **message.get("thermal", {})}
    named = {name: beside[name] for name in ("reactive", "top_oil", "hot_spot") if name in beside}
    return message.get("generation", {}) | headroom_columns(message.get("headroom", {})) | named


def forecast_csv(message: Mapping[str, Any], zone: ZoneInfo) -> str:
    """Its rows, with any further columns after them."""
    more = further_columns(message)
    rows = zip(forecast_rows(message, zone), *more.values(), strict=True)
    return csv_text([(*COLUMNS, *more), *([*row, *values] for row, *values in rows)])


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
