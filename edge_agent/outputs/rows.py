"""The message on `feedercast/<site>/rows`: a forecast as a time-series database takes it."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from edge_agent.outputs.table import forecast_table

RowFormat = Literal["influx", "json"]

MEASUREMENT = "feedercast_forecast"
_NANOSECONDS = 10**9


def rows_payload(forecast: Mapping[str, Any], form: RowFormat) -> bytes:
    """A site's name and a quality hold nothing that line protocol would need escaped."""
    times, columns = forecast_table(forecast)
    columns |= forecast.get("generation", {})
    site, quality = forecast["site"], forecast["quality"]
    rows = [
        (time, time - times[0], dict(zip(columns, values, strict=True)))
        for time, *values in zip(times, *columns.values(), strict=True)
    ]
    if form == "json":
        objects = [
            {"time": time, "site": site, **loads, "lead_seconds": lead, "quality": quality}
            for time, lead, loads in rows
        ]
        return json.dumps(objects, separators=(",", ":"), allow_nan=False).encode()
    lines = [
        f'{MEASUREMENT},site={site} {_fields(loads)},lead_seconds={lead}i,quality="{quality}" '
        f"{time * _NANOSECONDS}\n"
        for time, lead, loads in rows
    ]
    return "".join(lines).encode()


def _fields(loads: dict[str, float]) -> str:
    """
    >>> _fields({"load": 415.2, "q05": 403.0})
    'load=415.2,q05=403'
    """
    return ",".join(f"{name}={str(value).removesuffix('.0')}" for name, value in loads.items())
