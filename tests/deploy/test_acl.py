"""The example ACL, on a real Mosquitto."""

import pytest

from edge_agent.messages.publication import Kind
from tests.support.broker import wait_for

pytestmark = pytest.mark.mosquitto

USERS = ("meter7", "yard", "weather", "gateway1", "planning", "scada")
# Each topic's one writer, and its readers.
RIGHTS = {
    "meters/feeder7/power": ("meter7", {"gateway1"}),
    "feedercast/meters/meter7": ("gateway1", {"gateway1", "planning"}),
    "yard/temperature": ("yard", {"gateway1"}),
    "weather/yard": ("weather", {"gateway1", "weather"}),
    "feedercast/agents/gateway1/status": ("gateway1", {"gateway1", "planning", "scada"}),
    "feedercast/agents/gateway1/status/1": ("gateway1", {"planning", "scada"}),
    **{f"feedercast/feeder7/{kind}": ("gateway1", {"planning", "scada"}) for kind in Kind},
    "feedercast/feeder7/model": ("planning", {"gateway1", "planning"}),
    "feedercast/feeder7/model/daily/peak": ("planning", {"gateway1", "planning"}),
    "feedercast/feeder7/model/piece/1": ("planning", {"gateway1", "planning"}),
    "feedercast/feeder7/model/daily/peak/piece/1": ("planning", {"gateway1", "planning"}),
    "feedercast/feeder7/model/result": ("gateway1", {"gateway1", "planning"}),
    "feedercast/feeder7/model/progress": ("gateway1", {"gateway1", "planning"}),
    "feedercast/feeder7/model/withdrawn": ("gateway1", {"gateway1", "planning"}),
    "feedercast/feeder7/model/daily/peak/withdrawn": ("gateway1", {"gateway1", "planning"}),
    "feedercast/feeder7/history/request": ("planning", {"gateway1", "planning"}),
    "feedercast/feeder7/history/reply": ("gateway1", {"planning"}),
    "meters/feeder8/power": (None, set()),
    "feedercast/feeder8/forecast": (None, set()),
    "feedercast/agents/gateway2/status": (None, set()),
}
READ_BY_ALL = "last"


@pytest.mark.parametrize("extra_acl", [f"pattern read {READ_BY_ALL}"])
def test_each_topic_has_one_writer_and_only_its_readers(guarded_broker):
    clients = {user: guarded_broker.login(user, "#") for user in (*USERS, "admin")}
    for user in USERS:
        for topic in RIGHTS:
            clients[user].publish(topic, user)
    # Mosquitto keeps the order, so whoever has this has all that will come.
    clients["admin"].publish(READ_BY_ALL, "")
    wait_for(lambda: all(c.messages and c.messages[-1].topic == READ_BY_ALL for c in clients.values()))

    for user, client in clients.items():
        heard = {(message.topic, message.payload.decode()) for message in client.messages[:-1]}
        allowed = {
            (topic, writer)
            for topic, (writer, readers) in RIGHTS.items()
            if writer and user in {*readers, "admin"}
        }
        assert heard == allowed, user
