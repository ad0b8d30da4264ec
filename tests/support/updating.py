"""A site that takes model updates, with no broker: messages are handed to it, and its answers come back."""

import hashlib
import random
import time
from unittest import mock

import onnx

from edge_agent.config.agent import read_config
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.payloads.payload import Message
from edge_agent.service.health import site_health
from edge_agent.site.site import Site
from edge_agent.store.grid import Grid
from edge_agent.updates.active_models import ActiveModels
from edge_agent.updates.downloads import Downloads
from edge_agent.updates.keys import TrustedKeys
from edge_agent.updates.model_store import ModelStore
from edge_agent.updates.receiver import UpdateReceiver
from edge_agent.updates.site_models import SiteModels
from tests.support import toy_study
from tests.support.agent_process import write_config
from tests.support.schemas import check_message
from tests.support.toy_model import MONDAY, toy_load
from trainer.remote.signing import read_signing_key, write_key_pair

TRUSTING = 'clock = "readings"\ntrusted_keys = ["planning.pub"]'


def sha(content):
    return hashlib.sha256(content).hexdigest()


def new_key(folder, name="planning"):
    write_key_pair(folder / f"{name}.key", folder / f"{name}.pub")
    return read_signing_key(folder / f"{name}.key")


def daily_model_bytes(name="mean", **options):
    with mock.patch.object(toy_study, "Model", lambda content, _source: content):
        return toy_study.toy_daily_mean(name=name, **options)


def padded(model, size):
    """The same model as a longer file."""
    file = onnx.load_from_string(model)
    file.doc_string = random.Random(size).randbytes((size - len(model)) // 2).hex()
    return file.SerializeToString()


def idle_link():
    """One that is never polled, and so never connects."""
    return BrokerLink(BrokerSettings.at("mqtt://127.0.0.1:1"), "idle", [], print)


def reading(number):
    """The meter's message for the quarter hour of that number."""
    instant = MONDAY + 900 * number
    return f'{{"timestamp": {instant}, "value": {toy_load(instant)}}}'


def store_history(config_path, series, site="feeder7"):
    read_config(config_path).store(site).backfill(series, Grid(series.step_seconds, 0, "kW"))


class Substation:
    def __init__(self, folder):
        self.folder, self.key = folder, new_key(folder)
        self.model_store = ModelStore(folder / "state" / "sites" / "feeder7")
        self.configure()
        self._readings = 0

    def configure(self, top=TRUSTING, **options):
        self.config_path = write_config(self.folder, top=top, **options)
        self.config = read_config(self.config_path)

    def start(self):
        """As after a restart: nothing is carried over but the disk."""
        config = self.config
        models, store = SiteModels(config, "feeder7"), config.store("feeder7")
        settings = config.sites["feeder7"]
        self.site = Site("feeder7", settings, models.main, "readings", store, daily_models=models.daily)
        self.active_models = ActiveModels(self.site, models)
        self.receiver = UpdateReceiver(
            self.active_models, TrustedKeys(config.trusted_keys), Downloads(idle_link())
        )
        self._read_meter()  # the first reading only opens an interval
        return self

    def send(self, update):
        (answer,) = self.receiver.receive(Message("feedercast/feeder7/model", update), time.time())
        assert (answer.topic, answer.retain) == ("feedercast/feeder7/model/result", False)
        check_message("model-result", answer.message)
        return answer.message

    def hang_up(self):
        self.active_models.reload_files(time.time())

    def forecast(self):
        """The message that the next reading brings."""
        return self._read_meter()[-1].message

    def _read_meter(self):
        self._readings += 1
        return self.site.receive(Message("meter", reading(self._readings).encode()), time.time())

    @property
    def in_use(self):
        return self.forecast()["model"]["sha256"]

    @property
    def status(self):
        return site_health(self.active_models, True, time.time())
