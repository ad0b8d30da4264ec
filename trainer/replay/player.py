"""Sending a replay's messages no faster than the agent takes them."""

import json
import secrets
import time
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.times import DAY, utc_text
from edge_agent.topics import site_topic
from trainer.replay.messages import ReplayTopics, replay_messages

# Mosquitto drops what a slow subscriber has more than 1,000 of waiting, and a step is up to 12 messages.
_MAX_STEPS_AHEAD = 48
_FIRST_ANSWER_SECONDS, _NEXT_ANSWER_SECONDS = 5.0, 60.0


class Replayed(NamedTuple):
    intervals: int
    answered: bool  # whether an agent forecast from the end of the last interval


def replay(
    series: Series,
    broker: BrokerSettings,
    topics: ReplayTopics,
    *,
    weather_forecast: Series | Callable[[int], Series] | None = None,
    signals: Series | None = None,
    ahead_seconds: int = 2 * DAY,
    speed: float | None = None,
    site: str | None = None,
    on_progress: Callable[[int], None] = lambda intervals_sent: None,
) -> Replayed:
    """Play the series at `speed` times real time, or as fast as the listening agent answers.

    `weather_forecast` and `signals` are as in `replay_messages`. `site` names the agent's site to keep pace
    with; without it, any site that forecasts these times counts.
    """
    pace = _Pace(broker, site, series.start)
    began = time.monotonic()
    try:
        for count, (instant, messages) in enumerate(
            replay_messages(series, topics, weather_forecast, ahead_seconds, signals)
        ):
            if speed:
                pace.wait_until(began + (instant - series.start) / speed)
            pace.wait_for_forecast(instant - _MAX_STEPS_AHEAD * series.step_seconds)
            pace.send(instant, messages)
            on_progress(count)
        answered = pace.wait_for_forecast(series.end)
        pace.wait_for_broker(0)
    finally:
        pace.link.close()
    return Replayed(len(series), answered)


class _Pace:
    """A broker acknowledges a message long before its subscribers have it, so forecasts set the pace."""

    def __init__(self, broker: BrokerSettings, site: str | None, start: int) -> None:
        self._start = self._sent = start
        self._origins: dict[str, float] = {}  # of each answering site's newest forecast
        self._nobody_answers = False
        topic = site_topic(site or "+", "forecast")
        self.link = BrokerLink(broker, f"feedercast-replay-{secrets.token_hex(4)}", [topic], self._receive)
        self.link.connect()

    def send(self, instant: int, messages: list[tuple[str, bytes]]) -> None:
        self._sent = instant
        for topic, payload in messages:
            self.link.publish(topic, payload)
        self._poll(0)
        self.wait_for_broker(10)

    def wait_until(self, monotonic_time: float) -> None:
        while (remaining := monotonic_time - time.monotonic()) > 0:
            self._poll(min(remaining, 1.0))

    def wait_for_broker(self, most_unacknowledged: int) -> None:
        while self.link.unacknowledged > most_unacknowledged:
            self._poll(1.0)

    def wait_for_forecast(self, origin: int) -> bool:
        began = time.monotonic()
        while origin > self._start and min(self._origins.values(), default=0) < origin:
            waited = time.monotonic() - began
            if not self._origins and (self._nobody_answers or waited > _FIRST_ANSWER_SECONDS):
                self._nobody_answers = True
                return False
            if waited > _NEXT_ANSWER_SECONDS:
                self._origins = {topic: at for topic, at in self._origins.items() if at >= origin}
            self._poll(0.1)
        return True

    def _poll(self, timeout: float) -> None:
        self.link.poll(timeout)
        if not self.link.connected:
            raise InputError(
                f"{self.link.url}: the connection was lost at {utc_text(self._sent)}. "
                "Check the broker, and carry on with --from."
            )

    def _receive(self, message: Message) -> None:
        if message.retained or not message.topic.endswith("/forecast"):
            return
        try:
            origin = datetime.fromisoformat(json.loads(message.payload)["start"]).timestamp()
        except (ValueError, KeyError, TypeError):
            return
        if self._start < origin <= self._sent:
            self._origins[message.topic] = origin
