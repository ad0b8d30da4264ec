"""One accepted connection, kept within the limits that the broker has stated for it."""

import math
import time
from typing import Any

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.dialling import LARGEST_PACKET_BYTES
from edge_agent.mqtt.outbox import MAX_IN_FLIGHT, Outbox
from edge_agent.mqtt.subscriptions import Subscriptions

_UNSTATED_IN_FLIGHT = 10  # MQTT 3.1.1 cannot state it. HiveMQ's default, and the lowest that is common.
_PUBLISH_HEADER_BYTES = 15  # type, length, the topic's length, packet identifier and an expiry


class BrokerSession:
    def __init__(self, client: Client, settings: BrokerSettings, stated: Any) -> None:
        """`stated` holds CONNACK's properties."""
        self._client = client
        self.speaks_5 = client.protocol == MQTTv5
        self.began = time.monotonic()
        self.largest_packet: int = min(
            getattr(stated, "MaximumPacketSize", LARGEST_PACKET_BYTES),
            settings.max_packet_size or LARGEST_PACKET_BYTES,
        )
        self.retains = bool(getattr(stated, "RetainAvailable", True))
        self._highest_qos: int = getattr(stated, "MaximumQoS", 1)
        unstated = MAX_IN_FLIGHT if self.speaks_5 else _UNSTATED_IN_FLIGHT
        self.outbox = Outbox(getattr(stated, "ReceiveMaximum", unstated))
        self.subscriptions = Subscriptions(client, settings.max_subscriptions)

    def largest_payload(self, topic: str) -> int:
        return self.largest_packet - _PUBLISH_HEADER_BYTES - len(topic.encode())

    def send_waiting(self) -> list[int]:
        """Hand over as much as there is room for. Gives the numbers of those that nobody will acknowledge."""
        unconfirmed = []
        while not self._client.want_write() and (message := self.outbox.take()):
            properties, qos = None, min(message.qos, self._highest_qos)
            if message.expires_at is not None:
                if (lifetime := math.ceil(message.expires_at - time.monotonic())) <= 0:
                    continue
                if self.speaks_5:
                    properties = Properties(PacketTypes.PUBLISH)
                    properties.MessageExpiryInterval = lifetime
            retain = message.retain and self.retains
            sent = self._client.publish(message.topic, message.payload, qos, retain, properties)
            if qos:
                self.outbox.in_flight[sent.mid] = message
            else:
                unconfirmed.append(message.number)
        return unconfirmed
