"""A series as the messages that would have brought it."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from edge_agent.errors import InputError
from edge_agent.ingest.sources import Inputs, Source
from edge_agent.quantities import QUANTITIES
from edge_agent.series import WEATHER_HOLD_SECONDS, Series
from edge_agent.times import DAY, HOUR, utc_text
from edge_agent.units import load_factor


@dataclass(frozen=True)
class ReplayTopics:
    """Where each column goes: `load`, any of the weather quantities, and `weather_forecast`."""

    topics: Mapping[str, str]
    # As (factor, offset), how the listener turns what it gets into the series' unit.
    conversions: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of_site(cls, inputs: Inputs, unit: str) -> Self:
        """The topics and units that a site of `agent.toml` listens for. `unit` is that of the series."""
        sources: dict[str, Source] = {"load": inputs.load[0], **inputs.weather}
        topics = {name: source.topic for name, source in sources.items()}
        conversions = {}
        for name, source in sources.items():
            if len(inputs.load) > 1 or not _is_plain(source) or list(topics.values()).count(source.topic) > 1:
                raise InputError(
                    f'replay sends {{"timestamp", "value"}}, which this site\'s {name} does not read. '
                    "Use a copy of the config that gives each input only its own topic and a unit."
                )
            factor, offset = QUANTITIES[name].conversions.get(source.unit, (1.0, 0.0))
            factor = load_factor(source.unit, unit) if name == "load" else factor
            conversions[name] = (factor * source.scale, offset)
        if feed := inputs.weather_forecast:
            topics["weather_forecast"] = feed.topic
            conversions["weather_forecast"] = QUANTITIES["temperature"].conversions[feed.unit]
        return cls(topics, conversions)

    def as_sent(self, name: str, value: float) -> float | None:
        factor, offset = self.conversions.get(name, (1.0, 0.0))
        return (value - offset) / factor if math.isfinite(value) else None


def _is_plain(source: Source) -> bool:
    shape = (source.format, source.value, source.stamp, source.where, getattr(source, "counter", False))
    return shape == ("json", ("value",), "start", {}, False) and source.time in (None, ("timestamp",))


def replay_messages(
    series: Series, topics: ReplayTopics, weather_forecast: Series | None = None, ahead_seconds: int = 2 * DAY
) -> Iterator[tuple[int, list[tuple[str, bytes]]]]:
    """Each interval's start with its topics and payloads, and last the series' end.

    A gap in the load is sent as null, so that time passes for the listener; so is the end, which closes
    the last interval. The weather forecast goes out once an hour.
    """
    padded = series.between(series.start, series.end + series.step_seconds)
    columns = {
        name: padded[name].tolist() for name in topics.topics if name not in ("load", "weather_forecast")
    }
    columns["load"] = padded["load"].tolist()  # last, since it moves the listener's clock
    for row, instant in enumerate(padded.instants.tolist()):
        messages = []
        if weather_forecast and "weather_forecast" in topics.topics and (instant - series.start) % HOUR == 0:
            # At first the listener also needs what still holds, and a daily model the day so far.
            since = instant - (DAY + HOUR + WEATHER_HOLD_SECONDS if row == 0 else 0)
            coming = weather_forecast.between(since, instant + ahead_seconds + HOUR)
            messages.append((topics.topics["weather_forecast"], _weather_forecast_payload(coming, topics)))
        for name, values in columns.items():
            if name == "load" or math.isfinite(values[row]):
                reading = {"timestamp": utc_text(instant), "value": topics.as_sent(name, values[row])}
                messages.append((topics.topics[name], json.dumps(reading).encode()))
        yield instant, messages


def _weather_forecast_payload(weather_forecast: Series, topics: ReplayTopics) -> bytes:
    # A gap is a row with null, so that the listener does not draw a line across it.
    rows: list[dict[str, object]] = [
        {"timestamp": utc_text(instant)} for instant in weather_forecast.instants.tolist()
    ]
    for name, values in weather_forecast.columns.items():
        conversion = "weather_forecast" if QUANTITIES[name].unit == "°C" else ""  # the feed's unit is theirs
        for row, value in zip(rows, values.tolist(), strict=True):
            row[name] = topics.as_sent(conversion, value)
    return json.dumps(rows, separators=(",", ":")).encode()
