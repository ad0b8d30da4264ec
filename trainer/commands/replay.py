"""`trainer replay`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError
from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


def _topic(name: str, what: str) -> object:
    return Option(f"--{name}-topic", metavar="TOPIC", help=f"Send {what} to this topic.")


@with_read_options
def replay(
    data: flags.DataPaths,
    broker: Annotated[
        str | None, Option(metavar="URL", help="Send to this broker, such as mqtt://localhost:1883.")
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            "--config", "-c", metavar="FILE", help="Take the broker, topics and units from an agent.toml."
        ),
    ] = None,
    site: Annotated[
        str | None, Option(metavar="NAME", help="Play the data for this site of the agent.")
    ] = None,
    load_topic: Annotated[str | None, _topic("load", "the load")] = None,
    temperature_topic: Annotated[str | None, _topic("temperature", "the temperature")] = None,
    weather_forecast_topic: Annotated[str | None, _topic("weather-forecast", "the weather forecast")] = None,
    weather: flags.Weather = "none",
    speed: Annotated[
        float | None,
        Option(metavar="N", help="Play at N times real time, and not as fast as the agent answers."),
    ] = None,
    start: flags.From = None,
    until: flags.Until = None,
    timezone: flags.Timezone = None,
    *,
    reading: ReadOptions,
) -> None:
    """Play past data onto a broker, as a meter would.

    Load, weather, weather forecasts and signals each go to their topic.
    The messages keep the data's own times, so the agent needs clock = "readings".
    """
    from edge_agent.times import find_zone
    from trainer.model_data import read_for_model
    from trainer.reading.reader import read_and_tell
    from trainer.replay.player import replay as play
    from trainer.replay.target import choose_weather_forecast, find_target
    from trainer.spans import select_span, span_text
    from trainer.terminal import progress_display, tell

    if speed is not None and not speed > 0:
        raise InputError("--speed must be above 0. Give 1 for real time, or leave it out for full speed.")
    given = {"load": load_topic, "temperature": temperature_topic, "weather_forecast": weather_forecast_topic}
    target = find_target(broker, config, site, {name: topic for name, topic in given.items() if topic})
    if target.card:
        series, zone = read_for_model(target.card, data, reading, tell), find_zone(target.card.site.timezone)
    else:
        if (start or until) and not timezone:
            raise InputError("--from and --until are on the site's clock. Give --timezone, or --config.")
        series, zone = read_and_tell(data, replace(reading, timezone=timezone)), find_zone(timezone or "UTC")
    weather_forecast = choose_weather_forecast(series, weather, target.topics)
    played = select_span(series, zone, start, until)

    tell(*target.notes)
    if weather_forecast is None and "weather_forecast" in target.topics.topics:
        tell("No weather forecast is sent. Add --weather forecast or --weather observed to send one.")
    for column in target.topics.topics:
        if column != "weather_forecast" and not series.has(column):
            tell(f"Warning: the data have no {column}, so nothing goes to its topic.")
    with progress_display() as show:
        result = play(
            played,
            target.broker,
            target.topics,
            weather_forecast=weather_forecast,
            signals=series,
            ahead_seconds=target.ahead_seconds,
            speed=speed,
            site=target.site,
            on_progress=lambda sent: show("Replaying", sent / len(played)),
        )
    print(f"Played {result.intervals} intervals, {span_text(played.start, played.end, zone)}.")
    if not result.answered:
        tell('Warning: no agent answered to the end. Is one on these topics, with clock = "readings"?')
