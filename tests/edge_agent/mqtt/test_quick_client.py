import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

from edge_agent.mqtt.quick_client import QuickClient


def received_and_answered(kind, flags, body):
    client, messages = kind(CallbackAPIVersion.VERSION2, protocol=MQTTv5), []
    client.on_message = lambda _client, _data, one: messages.append((one.topic, one.payload, one.retain))
    client._sock, broker = socket.socketpair()
    with broker:
        broker.sendall(bytes([flags, len(body)]) + body)
        client.loop_read()
        client._sock.close()
        return messages, broker.recv(99)


@pytest.mark.parametrize("flags", [0x30, 0x31, 0x32, 0x3B])
@pytest.mark.parametrize("properties", [b"\0", b"\x05\x02\0\0\0\x3c"], ids=["plain", "with an expiry"])
@pytest.mark.parametrize("payload", [b"", b"\x00412"])
def test_a_message_is_read_and_acknowledged_as_paho_does(flags, properties, payload):
    body = b"\0\x04" + "a/é".encode() + (b"\x01\x02" if flags & 2 else b"") + properties + payload
    ours = received_and_answered(QuickClient, flags, body)
    assert ours == received_and_answered(Client, flags, body)
    assert ours[0] == [("a/é", payload, bool(flags & 1))]
