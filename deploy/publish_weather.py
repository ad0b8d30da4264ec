"""Publish Open-Meteo's forecast on weather topics, from a host with internet access.

python publish_weather.py weather.toml

The exit status is 1 if a place's forecast was not published, and 2 if the config is wrong.
"""

import argparse
import http.client
import json
import logging
import secrets
import sys
import time
from datetime import UTC
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Self
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen

import numpy as np
from pydantic import Field, model_validator

from edge_agent.config.agent import read_settings
from edge_agent.errors import InputError, exit_on_bad_input
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.limits import LARGEST_PAYLOAD_BYTES
from edge_agent.payloads.payload import Message, parse_payload
from edge_agent.payloads.refusal import Refused
from edge_agent.payloads.weather_forecast import read_weather_forecast
from edge_agent.quantities import WEATHER
from edge_agent.settings import FilePath, Settings, Topic, checked_by
from edge_agent.system.files import lent_copy_of
from edge_agent.system.text_file import read_text
from edge_agent.times import DAY, HOUR

QUERY = {
    "hourly": ",".join(quantity.open_meteo[0] for quantity in WEATHER.values() if quantity.open_meteo),
    "timezone": "GMT",
    "past_days": 1,  # a daily model looks back to the site's midnight
    "forecast_days": 9,  # from midnight, so that a week's horizon and the day after it are covered
}
REPLY_SECONDS, ECHO_SECONDS, MINUTE_LIMIT_SECONDS = 20, 10, 61


class NotPublished(Exception):
    pass


class RateLimited(NotPublished):
    pass


def check_url(url: str) -> None:
    parts = urlsplit(url)
    plain = url.isascii() and url.isprintable() and not set(url) & set("?#@ ")
    if not (plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
        # Not quoted, in case it holds a key.
        raise InputError("write it as https://HOST/v1/forecast, with no query. A key goes in api_key_file.")


class Place(Settings):
    topic: Topic
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]


class WeatherConfig(Settings):
    url: Annotated[str, checked_by(check_url)]
    api_key_file: FilePath | None = None
    broker: BrokerSettings
    places: Annotated[list[Place], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        if len({place.topic for place in self.places}) < len(self.places):
            raise ValueError("two places share a topic, and would overwrite each other. Give each its own.")
        return self


def fetch(url: str, key: str | None, place: Place) -> bytes:
    query = {"latitude": place.latitude, "longitude": place.longitude, **QUERY}
    address = f"{url}?{urlencode({**query, 'apikey': key} if key else query)}"
    try:
        with urlopen(address, timeout=REPLY_SECONDS) as reply:
            return reply.read(LARGEST_PAYLOAD_BYTES + 1)
    except HTTPError as error:
        reason = _stated_reason(error)
        reason = reason.replace(key, "...") if key else reason
        if error.code == HTTPStatus.TOO_MANY_REQUESTS:
            raise RateLimited(
                f"{url} has reached its limit of requests: {reason[:200]!r}. "
                "Let nearby sites share a place, run this less often, or use a subscription."
            ) from None
        raise NotPublished(f"{url} answered {error.code}: {reason[:200]!r}. Check url and the key.") from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", None) or type(error).__name__
        raise NotPublished(f"no answer from {url} ({cause}). Check url and the network.") from None


def fetch_patiently(url: str, key: str | None, place: Place) -> bytes:
    """The limit for a minute can be waited out. Those for an hour and a day cannot."""
    try:
        return fetch(url, key, place)
    except RateLimited as limit:
        if "minutely" not in str(limit).lower():
            raise
        time.sleep(MINUTE_LIMIT_SECONDS)
        return fetch(url, key, place)


def _stated_reason(error: HTTPError) -> str:
    try:
        return str(json.loads(error.read(10_000))["reason"])
    except (ValueError, KeyError, TypeError, OSError, http.client.HTTPException):
        return str(error.reason)


def check_forecast(payload: bytes, now: int) -> None:
    """The message is retained, so a proxy's login page or a stale reply must not replace a good forecast."""
    try:
        weather_forecast = read_weather_forecast(parse_payload(payload, "json"), "C", UTC, HOUR, 0)
    except Refused as refusal:
        raise NotPublished(f"the reply is not a weather forecast: {refusal}. Check url.") from None
    if not np.isfinite(weather_forecast.between(now, now + DAY)["temperature"]).all():
        raise NotPublished("the reply lacks temperatures for the next 24 hours. Check this host's clock.")


def publish(broker: BrokerSettings, topic: str, payload: bytes) -> None:
    """A broker may drop what its ACL forbids without a word, so only hearing the message back is proof."""
    received: list[Message] = []
    link = BrokerLink(broker, f"feedercast-weather-{secrets.token_hex(4)}", [topic], received.append)
    try:
        link.connect()
    except InputError as error:
        raise NotPublished(str(error)) from None
    link.publish(topic, payload, retain=True)
    deadline = time.monotonic() + ECHO_SECONDS
    try:
        while not any(message.payload == payload and not message.retained for message in received):
            if not link.connected or time.monotonic() > deadline:
                raise NotPublished(f"{broker.url} did not pass it on. Its ACL must allow readwrite here.")
            link.poll(0.1)
    finally:
        link.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("config", type=Path)
    config = read_settings(parser.parse_args().config, WeatherConfig)
    key = read_text(lent_copy_of(config.api_key_file)).strip() if config.api_key_file else None
    config.broker.password()
    config.broker.tls_context()
    logging.basicConfig(format="%(message)s")
    failures = 0
    for done, place in enumerate(config.places, start=1):
        try:
            payload = fetch_patiently(config.url, key, place)
            check_forecast(payload, int(time.time()))
            publish(config.broker, place.topic, payload)
            print(f"{place.topic}: published")
        except NotPublished as problem:
            failures += 1
            print(f"{place.topic}: not published: {problem}", file=sys.stderr)
            if isinstance(problem, RateLimited):
                print(f"The remaining {len(config.places) - done} places are not asked for.", file=sys.stderr)
                break
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    exit_on_bad_input(main)
