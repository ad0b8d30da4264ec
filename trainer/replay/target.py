"""Whom a replay plays for: from flags, from an agent's config, or from both."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.mqtt.broker import BrokerSettings, parse_url
from edge_agent.series import Series
from edge_agent.settings import check_topic
from edge_agent.times import DAY
from edge_agent.topics import check_name
from edge_agent.updates.site_models import SiteModels
from trainer.evaluation.backtest import WeatherMode, outlook_at, weather_forecast_of
from trainer.replay.messages import ReplayTopics


@dataclass(frozen=True)
class Target:
    broker: BrokerSettings
    topics: ReplayTopics
    site: str | None
    card: Card | None = None
    ahead_seconds: int = 2 * DAY
    notes: tuple[str, ...] = ()


def find_target(
    url: str | None, config_path: Path | None, site: str | None, topics: Mapping[str, str]
) -> Target:
    for topic in topics.values():
        check_topic(topic)
    if config_path is None:
        if url is None or "load" not in topics:
            raise InputError(
                "replay needs to know where to send. Give --config, or --broker and --load-topic."
            )
        if len(set(topics.values())) < len(topics):
            raise InputError("two of the topics are the same, so their values would mix. Give each its own.")
        return Target(BrokerSettings.at(url), ReplayTopics(topics), site and check_name(site))

    config = read_config(config_path)
    site = config.pick_site(site)
    models = SiteModels(config, site)
    card = models.main.card
    own = ReplayTopics.of_site(config.sites[site], card.site.unit)
    # The config's login is for its own broker alone.
    is_own_broker = url is None or parse_url(url) == parse_url(config.broker.url)
    note = f'Warning: {config_path} lacks clock = "readings", so its agent will drop these readings as late.'
    return Target(
        broker=config.broker if is_own_broker else BrokerSettings.at(str(url)),
        topics=replace(own, topics={**own.topics, **topics}),
        site=site,
        card=card,
        ahead_seconds=max(
            one.card.ahead_steps * one.card.step_seconds for one in (models.main, *models.daily)
        ),
        notes=() if config.clock == "readings" else (note,),
    )


def choose_weather_forecast(
    series: Series, weather: WeatherMode, topics: ReplayTopics
) -> Series | Callable[[int], Series] | None:
    """What the weather feed says under `--weather`, exactly as in a backtest."""
    if weather == "none":
        return None
    if "weather_forecast" not in topics.topics:
        raise InputError(
            f"--weather {weather} has no topic to go to. Give --weather-forecast-topic, or add "
            "weather_forecast to the site's config."
        )
    whole = weather_forecast_of(series, weather)
    if weather == "observed":
        return whole
    return lambda origin: (
        outlook_at(series, weather, origin) or Series(origin, series.step_seconds, {})
    ).weather()
