"""One accepted connection, kept within the limits that the broker has stated for it."""

import math
import time
from typing import Any

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.dialling import LARGEST_PACKET_BYTES
from edge_agent.mqtt.outbox import MAX_IN_FLIGHT, Outbox, Outgoing
from edge_agent.mqtt.pace import Pace
from edge_agent.mqtt.subscriptions import Subscriptions

_UNSTATED_IN_FLIGHT = 10  # MQTT 3.1.1 cannot state it. HiveMQ's default, and the lowest that is common.
_PUBLISH_HEADER_BYTES = 15  # type, length, the topic's length, packet identifier and an expiry


class BrokerSession:
    def __init__(self, client: Client, settings: BrokerSettings, stated: Any) -> None:
        """`stated` holds CONNACK's properties."""
        self._client = client
        self.speaks_5 = client.protocol == MQTTv5
        self.began = self.read_at = time.monotonic()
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

    def send_waiting(self, pace: Pace) -> list[tuple[Outgoing, bool]]:
        """Hand over as much as may go. Gives those that nobody will acknowledge, and whether each went."""
        ended = []
        while not self._client.want_write() and self.outbox.can_take and pace.admits():
            message, now = self.outbox.take(), time.monotonic()
            properties, qos = None, min(message.qos, self._highest_qos)
            if message.expires_at is not None:
                if (lifetime := math.ceil(message.expires_at - now)) <= 0:
                    ended.append((message, False))
                    continue
                if self.speaks_5:
                    properties = Properties(PacketTypes.PUBLISH)
                    properties.MessageExpiryInterval = lifetime
            retain = message.retain and self.retains
            sent = self._client.publish(message.topic, message.payload, qos, retain, properties)
            if qos:
                self.outbox.in_flight[sent.mid] = message._replace(sent_at=now)
            else:
                ended.append((message, True))
        return ended

    def is_overdue(self, patience_seconds: float) -> bool:
        """Whether the broker has left a message unacknowledged, though it has sent something long after.

        A line that is dead is left to the keepalive, since it says nothing of the broker's quotas.
        """
        oldest = next(iter(self.outbox.in_flight.values()), None)
        return (
            oldest is not None and self.read_at - oldest.sent_at > patience_seconds + oldest.crossing_seconds
        )
