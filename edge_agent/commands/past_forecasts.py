"""`edge-agent history --forecasts`: what a site published, beside what was then measured."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from edge_agent.commands.stored_site import StoredSite
from edge_agent.errors import InputError
from edge_agent.forecast.card import LONGEST_HORIZON_HOURS
from edge_agent.messages.fields import instant_of
from edge_agent.outputs.table import COLUMNS, HEADROOM_COLUMNS, csv_text, forecast_rows
from edge_agent.series import Series
from edge_agent.site.archive import Record, records_in
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, HOUR, local_text

HEADING = (
    "kind",
    "issued_at",
    "origin",
    *COLUMNS,
    "actual",
    "switching",
    "alert",
    "chance",
    *HEADROOM_COLUMNS.values(),
)


def past_forecasts_csv(site: StoredSite, since: int | None, until: int | None) -> Iterator[str]:
    """The forecasts and schedules that start in the span, a day at a time: months are too much to hold."""
    store, grid, zone = site.store, site.grid, site.calendar.zone
    first, last = store.published_extent() or (0, -1)
    start, end = max(first, since or first), min(last + 1, until or last + 1)
    heading = [HEADING]
    for day in range(start, end, DAY):
        bodies = (store.published(kind, day, min(day + DAY, end)) for kind in ("schedule", "forecast"))
        readings = site.history(day, day + DAY + LONGEST_HORIZON_HOURS * HOUR)
        for record in records_in(chain(*bodies)):
            yield csv_text([*heading, *_rows(record, readings, grid, zone)])
            heading = []
    if heading:
        kept = f"{local_text(first, zone)[:10]} to {local_text(last, zone)[:10]}"
        cure = f"Those kept are from {kept}." if first <= last else "Run the agent first."
        raise InputError(
            f"{store.path} holds no forecasts{' in that span' if since or until else ''}. {cure}"
        )


def _rows(record: Record, readings: Series, grid: Grid, zone: ZoneInfo) -> Iterator[list[Any]]:
    kind = "schedule" if "schedule" in record else "forecast"
    message, alert = record[kind], record.get("alert") or record[kind].get("alert", {})
    start, step = int(instant_of(message["start"])), message["step_seconds"]
    times = [instant_of(message["issued_at"]), instant_of(message.get("origin") or message["start"])]
    about = [kind, *(local_text(instant, zone) for instant in times)]
    chances = [alert[name]["chance"] for name in ("import", "export", "emergency") if name in alert]
    told = ["yes" if "switching" in message else "", alert.get("level"), max(chances, default=None)]

    actual = [math.nan] * len(message["load"])
    if (step, start % step, message["unit"]) == grid:
        actual = readings.between(start, start + len(actual) * step)["load"].tolist()
    headroom = record.get("headroom") or message.get("headroom", {})
    sides = (headroom.get(name, [None] * len(actual)) for name in HEADROOM_COLUMNS)
    for row, reading, *room in zip(forecast_rows(message, zone), actual, *sides, strict=True):
        yield [*about, *row, reading if math.isfinite(reading) else None, *told, *room]
