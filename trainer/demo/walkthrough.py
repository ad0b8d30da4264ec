"""The demo's steps: train, start a broker and the real agent, replay, and collect the forecasts."""

import json
import time
from pathlib import Path
from typing import Any

from edge_agent.canonical_csv import canonical_text
from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.system.files import write_atomically
from edge_agent.times import DAY, find_zone
from edge_agent.topics import site_topic
from trainer.demo.agent import WAIT_SECONDS, running_gateway
from trainer.demo.victoria import SITE, TRAINED_UNTIL, victoria_2014
from trainer.export.description import describe_holdout
from trainer.export.training import ExportPlan, history_for, train_model
from trainer.networks.recipe import Effort
from trainer.replay.messages import ReplayTopics
from trainer.replay.player import replay
from trainer.terminal import progress_display, tell

DAYS = 7
TRAINED_SITE, NEW_SITE = "victoria", "new-site"
_TOPICS = {"load": "meters/victoria/power", "temperature": "melbourne/temperature"}
_CONFIG = """[sites.victoria]
model = "victoria.onnx"
load = {{ topic = "{load}", unit = "MW" }}
temperature = {{ topic = "{temperature}", unit = "C" }}

# The same meter, as a site with no model and no history.
[sites.new-site]
timezone = "Australia/Melbourne"
step = "30m"
holidays = "AU-VIC"
load = {{ topic = "{load}", unit = "MW" }}
temperature = {{ topic = "{temperature}", unit = "C" }}
"""

Forecasts = dict[str, list[dict[str, Any]]]  # each site's messages, oldest first


def walk_through(folder: Path, effort: Effort) -> tuple[Series, Forecasts]:
    """The data, and the forecast messages that came over MQTT."""
    series, zone = victoria_2014(), find_zone(SITE.timezone)
    past = series.between(series.start, TRAINED_UNTIL)
    write_atomically(folder / "victoria.csv", canonical_text(series, zone).encode())

    tell("1. Training on Victoria's demand from January to November 2014 (AEMO, Bureau of Meteorology).")
    plan = ExportPlan(SITE, effort=effort)
    with progress_display() as progress:
        export = train_model(history_for(past, plan), plan, progress)
    write_atomically(folder / "victoria.onnx", export.content)
    if holdout := export.model.card.holdout:
        tell(*describe_holdout(holdout, export.model).splitlines())

    with running_gateway(folder, _CONFIG.format(**_TOPICS), {TRAINED_SITE: past}) as broker:
        tell("", f"2. Started edge-agent as its own process, with that model, on a broker at {broker.url}.")
        tell("   It also serves a new site on the same meter, with no model and no history.")
        tell("", f"3. Replaying {DAYS} days of December, unseen in training, as meter and thermometer.")
        return series, _replay_and_listen(series.between(TRAINED_UNTIL, TRAINED_UNTIL + DAYS * DAY), broker)


def _replay_and_listen(days: Series, broker: BrokerSettings) -> Forecasts:
    received: dict[str, dict[str, dict[str, Any]]] = {site: {} for site in (TRAINED_SITE, NEW_SITE)}

    def receive(message: Message) -> None:
        if message.topic.endswith("/forecast"):  # amqtt sends retained messages of other topics too
            forecast = json.loads(message.payload)
            received[forecast["site"]][forecast["start"]] = forecast

    subscriber = BrokerLink(broker, "feedercast-demo", [site_topic("+", "forecast")], receive)
    subscriber.connect()
    try:
        with progress_display() as progress:

            def keep_up(sent: int) -> None:
                subscriber.poll(0)
                progress("Replaying", sent / len(days))

            replay(days, broker, ReplayTopics(_TOPICS), on_progress=keep_up)
        deadline = time.monotonic() + WAIT_SECONDS
        while (count := min(map(len, received.values()))) < len(days):
            if time.monotonic() > deadline:
                raise InputError(f"only {count} of {len(days)} forecasts arrived. Run it again with --keep.")
            subscriber.poll(0.1)
    finally:
        subscriber.close()
    return {site: [by_start[start] for start in sorted(by_start)] for site, by_start in received.items()}
