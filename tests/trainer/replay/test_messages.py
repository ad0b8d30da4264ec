import json

import numpy as np

from edge_agent.series import Series
from tests.support.gateway import THURSDAY, site_settings
from tests.support.metering import METER
from trainer.replay.messages import ReplayTopics, replay_messages


def test_reactive_power_is_replayed_in_its_inputs_unit_before_the_load():
    topics = ReplayTopics.of_site(site_settings(METER + '\nreactive = { topic = "q", unit = "var" }'), "kW")
    series = Series(THURSDAY, 900, {"load": np.array([400.0]), "reactive": np.array([-30.0])})
    _, messages = next(replay_messages(series, topics))
    assert [(topic, json.loads(body)["value"]) for topic, body in messages] == [
        ("q", -30_000),
        ("meter", 400),
    ]
