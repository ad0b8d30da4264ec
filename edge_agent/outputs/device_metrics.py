"""The metrics of a site's Sparkplug device, from its JSON messages. Before the first, they are null."""

from collections.abc import Mapping
from typing import Any

from edge_agent.messages.fields import instant_of
from edge_agent.outputs.table import BAND_COLUMNS, forecast_table
from edge_agent.payloads.sparkplug.metrics import DataSet, Datatype, Metric
from edge_agent.payloads.values import ABSENT, find

# Each metric's datatype, its place in the message, and the place of its unit.
_FORECAST = {
    "Forecast/Next": (Datatype.Double, "load.0", "unit"),
    "Forecast/Peak": (Datatype.Double, "peak.load", "unit"),
    "Forecast/PeakAt": (Datatype.DateTime, "peak.at", ""),
    "Forecast/Energy": (Datatype.Double, "energy.value", "energy.unit"),
    "Forecast/Start": (Datatype.DateTime, "start", ""),
    "Forecast/ValidUntil": (Datatype.DateTime, "valid_until", ""),
    "Forecast/Unit": (Datatype.String, "unit", ""),
    "Forecast/Quality": (Datatype.String, "quality", ""),
    "Forecast/Reasons": (Datatype.String, "reasons", ""),
    "Forecast/Model": (Datatype.String, "model.name", ""),
}
_ALERT = {
    "Alert/Level": (Datatype.String, "level", ""),
    "Alert/Active": (Datatype.Boolean, "active", ""),
    "Alert/Chance": (Datatype.Double, "import.chance", ""),
    "Alert/Headroom": (Datatype.Double, "import.headroom", "unit"),
}
_HEADROOM = {
    "Headroom/Import": (Datatype.Double, "headroom.import.0", "unit"),
    "Headroom/Export": (Datatype.Double, "headroom.export.0", "unit"),
    "Headroom/Risk": (Datatype.Double, "headroom.risk", ""),
}


def device_metrics(forecast: Mapping[str, Any], alert: Mapping[str, Any] | None) -> list[Metric]:
    """`alert` is None for a site with no limit. `forecast` holds any headroom, as a schedule does."""
    metrics = [Metric("Forecast/Load", Datatype.DataSet, _data_set(forecast), unit=forecast.get("unit", ""))]
    with_headroom = forecast if forecast.get("headroom") else None
    for message, table in ((forecast, _FORECAST), (alert, _ALERT), (with_headroom, _HEADROOM)):
        for name, (datatype, place, unit_place) in table.items() if message is not None else ():
            value = _at(message, place)
            if value is not None and datatype is Datatype.DateTime:
                value = round(1000 * instant_of(value))
            value = ",".join(value) if isinstance(value, list) else value
            metrics.append(Metric(name, datatype, value, unit=_at(message, unit_place) or ""))
    return metrics


def _at(message: Mapping[str, Any] | None, place: str) -> Any:
    found = find(message, tuple(place.split(".")))
    return None if found is ABSENT else found


def _data_set(forecast: Mapping[str, Any]) -> DataSet:
    empty: dict[str, list[float]] = {name: [] for name in ("load", *BAND_COLUMNS)}
    times, columns = forecast_table(forecast) if forecast else (range(0), empty)
    # Eclipse Tahu's JavaScript client cannot decode a column of DateTime.
    datatypes = {"time": Datatype.Int64} | dict.fromkeys(columns, Datatype.Double)
    return DataSet(datatypes, list(zip((1000 * time for time in times), *columns.values(), strict=True)))
