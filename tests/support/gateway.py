"""A site on a made-up system clock, with no broker, so that days of faults run in a moment."""

import json
import tomllib

from edge_agent.config.site import SiteSettings
from edge_agent.payloads.payload import Message
from edge_agent.site.site import Site
from edge_agent.store.grid import Grid
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY
from tests.support.schemas import check_message
from tests.support.toy_model import MONDAY, toy_load, toy_model, toy_series, toy_temperature

INPUTS = 'load = { topic = "meter", unit = "kW" }\ntemperature = { topic = "yard", unit = "C" }\n'
FEED = 'weather_forecast = { topic = "sky" }\n'
THURSDAY = MONDAY + 3 * DAY


def site_settings(text):
    return SiteSettings.model_validate({"model": "model.onnx", **tomllib.loads(text)})


def weather_rows(start, hours=48, warmer=0):
    instants = range(start, start + hours * 3600, 3600)
    return [{"timestamp": at, "temperature": float(toy_temperature(at)) + warmer} for at in instants]


class Gateway:
    """It starts at `now` with `days` of the toy series in its store. `folder=None` gives it no store."""

    def __init__(self, folder, settings=INPUTS, model=None, now=THURSDAY, days=3, clock="system", **options):
        self.model = model or toy_model(step_seconds=3600)
        self.step = self.model.card.step_seconds
        self.store = SiteStore(folder / "history.sqlite") if folder else None
        self.now = now
        self.published = []
        self._arguments = ("feeder7", site_settings(settings), self.model, clock, self.store)
        self._options = options
        if self.store and days:
            self.store.backfill(toy_series(days, self.step, now - days * DAY), Grid.of(self.model.card))
        self.restart()

    def restart(self):
        """As after kill -9: nothing is left but the store."""
        self.site = Site(*self._arguments, **self._options)
        self.tick()

    def stop_and_start(self, seconds_later=0):
        self.site.stop()
        self.now += seconds_later
        self.restart()

    def send(self, topic, payload, retained=False):
        payload = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        content = payload.encode() if isinstance(payload, str) else payload
        self.published += self.site.receive(Message(topic, content, retained), self.now)

    def tick(self):
        self.published += self.site.tick(self.now)

    def wait_until(self, instant):
        while self.now < instant:
            self.now = min(instant, self.now + self.step / 2)
            self.tick()

    def run(self, steps, load=toy_load, temperature=toy_temperature):
        """One reading of each at every step's start, or none for None. Gives the last forecast."""
        for _ in range(steps):
            start = int(self.now // self.step * self.step)
            for topic, source in (("meter", load), ("yard", temperature)):
                value = source(start) if callable(source) else source
                if value is not None:
                    self.send(topic, {"timestamp": start, "value": float(value)})
            self.wait_until(start + self.step + 3)
        return self.last("forecast")

    def all(self, kind):
        return [one.message for one in self.published if one.topic == f"feedercast/feeder7/{kind}"]

    def last(self, kind):
        """As a subscriber gets it, checked against its schema."""
        message = json.loads(json.dumps(self.all(kind)[-1], allow_nan=False))
        check_message(kind, message)
        return message

    def dropped(self, name="load"):
        return dict(
            next(counters.refused for counters in self.site.intake.all_counters if counters.name == name)
        )

    def stored(self, start, end):
        return self.store.read(int(start), int(end), Grid.of(self.model.card))


def verdict(forecast):
    return forecast["quality"], *forecast["reasons"]
