"""A series as the messages that would have brought it."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from edge_agent.errors import InputError
from edge_agent.ingest.decoder import Decoder
from edge_agent.ingest.sources import Inputs, Source
from edge_agent.quantities import QUANTITIES, WEATHER, signal_column, signal_names
from edge_agent.series import WEATHER_HOLD_SECONDS, Series
from edge_agent.times import DAY, HOUR, find_zone, utc_text


@dataclass(frozen=True)
class ReplayTopics:
    """Where each column goes: `load`, each weather quantity, `signal.NAME`, and `weather_forecast`."""

    topics: Mapping[str, str]
    # As (factor, offset), how the listener turns what it gets into the series' unit.
    conversions: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of_site(cls, inputs: Inputs, unit: str) -> Self:
        """The topics and units that a site of `agent.toml` listens for. `unit` is that of the series."""
        sources: dict[str, Source] = inputs.by_name
        sources |= {signal_column(name): source for name, source in inputs.signals.items()}
        topics = {name: source.topic for name, source in sources.items()}
        conversions = {}
        for name, source in sources.items():
            is_part = name.startswith(("load.", "reactive."))
            if is_part or not _is_plain(source) or list(topics.values()).count(source.topic) > 1:
                raise InputError(
                    f'replay sends {{"timestamp", "value"}}, which this site\'s {name} does not read. '
                    "Use a copy of the config that gives each input only its own topic and a unit."
                )
            decoder = Decoder(name, source, unit, find_zone("UTC"))
            conversions[name] = (decoder.factor, decoder.offset)
        if feed := inputs.weather_forecast:
            topics["weather_forecast"] = feed.topic
            conversions["weather_forecast"] = QUANTITIES["temperature"].conversions[feed.unit]
        return cls(topics, conversions)

    def as_sent(self, name: str, value: float) -> float | None:
        factor, offset = self.conversions.get(name, (1.0, 0.0))
        return (value - offset) / factor if math.isfinite(value) else None

    def record(self, name: str, instant: int, value: float) -> dict[str, object]:
        return {"timestamp": utc_text(instant), "value": self.as_sent(name, value)}


def _is_plain(source: Source) -> bool:
    shape = (source.format, source.value, source.stamp, source.where, getattr(source, "counter", False))
    return shape == ("json", ("value",), "start", {}, False) and source.time in (None, ("timestamp",))


def replay_messages(
    series: Series,
    topics: ReplayTopics,
    weather_forecast: Series | Callable[[int], Series] | None = None,
    ahead_seconds: int = 2 * DAY,
    signals: Series | None = None,
) -> Iterator[tuple[int, list[tuple[str, bytes]]]]:
    """Each interval's start with its topics and payloads, and last the series' end.

    A gap in the load is sent as null, so that time passes for the listener; so is the end, which closes
    the last interval. `signals`, which may reach past the series, and a weather forecast go out once an
    hour. A function gives the weather forecast as it was known at each step, and that goes out at each.
    """
    step, signals = series.step_seconds, signals or series
    padded = series.between(series.start, series.end + step)
    # The load is last, since it moves the listener's clock.
    columns = {
        name: padded[name].tolist()
        for name in (*filter(topics.topics.get, [*WEATHER, "reactive", "top_oil"]), "load")
    }
    for row, instant in enumerate(padded.instants.tolist()):
        messages, is_hour = [], (instant - series.start) % HOUR == 0
        until = instant + ahead_seconds + HOUR
        if (
            weather_forecast
            and "weather_forecast" in topics.topics
            and (is_hour or callable(weather_forecast))
        ):
            # At first the listener also needs what still holds, and a daily model the day so far.
            since = instant - (DAY + HOUR + WEATHER_HOLD_SECONDS if row == 0 else step)
            known = weather_forecast(instant) if callable(weather_forecast) else weather_forecast
            said = _with_past_readings(known.between(since, until), series, instant, topics)
            messages.append((topics.topics["weather_forecast"], _weather_forecast_payload(said, topics)))
        for name in map(signal_column, signal_names(topics.topics)) if is_hour else ():
            if (coming := signals.between(instant, until)).has(name):
                records = zip(coming.instants.tolist(), coming[name].tolist(), strict=True)
                messages.append(
                    (topics.topics[name], _encoded([topics.record(name, *one) for one in records]))
                )
        for name, values in columns.items():
            if name == "load" or math.isfinite(values[row]):
                record = topics.record(name, instant, values[row])
                messages.append((topics.topics[name], json.dumps(record).encode()))
        yield instant, messages


def _with_past_readings(said: Series, series: Series, now: int, topics: ReplayTopics) -> Series:
    """Where a feed stands in for a sensor, its last word on the past is what the data have as measured."""
    past = series.between(said.start, now).between(said.start, said.end)
    names = (name for name in WEATHER if WEATHER[name].feed_is_enough and name not in topics.topics)
    columns = {
        name: np.where(np.isnan(past[name]), said[name], past[name]) for name in filter(past.has, names)
    }
    return said.with_columns(**columns)


def _weather_forecast_payload(weather_forecast: Series, topics: ReplayTopics) -> bytes:
    # A gap is a row with null, so that the listener does not draw a line across it.
    rows: list[dict[str, object]] = [
        {"timestamp": utc_text(instant)} for instant in weather_forecast.instants.tolist()
    ]
    for name, values in weather_forecast.weather().columns.items():
        conversion = "weather_forecast" if WEATHER[name].unit == "°C" else ""  # the feed's unit is theirs
        for row, value in zip(rows, values.tolist(), strict=True):
            row[name] = topics.as_sent(conversion, value)
    return _encoded(rows)


def _encoded(rows: list[dict[str, object]]) -> bytes:
    return json.dumps(rows, separators=(",", ":")).encode()
