"""paho's client, with a short way for the plain messages that meters send."""

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import MQTTErrorCode


class QuickClient(Client):
    """paho spends longer on an empty set of MQTT 5 properties than the agent does on a whole reading.

    So a PUBLISH (MQTT 5.0, 3.3) of QoS 0 or 1 with no properties is read here. paho reads any other.
    """

    def _handle_publish(self) -> MQTTErrorCode:
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        qos, topic_end = flags >> 1 & 3, 2 + int.from_bytes(packet[:2])
        id_end = topic_end + 2 * qos
        if self.protocol != MQTTv5 or qos > 1 or packet[id_end : id_end + 1] != b"\0" or not self.on_message:
            return super()._handle_publish()
        message = MQTTMessage(int.from_bytes(packet[topic_end:id_end]), bytes(packet[2:topic_end]))
        message.payload, message.qos, message.retain = bytes(packet[id_end + 1 :]), qos, bool(flags & 1)
        with self._in_callback_mutex:
            self.on_message(self, None, message)
        return self._send_puback(message.mid) if qos else MQTTErrorCode.MQTT_ERR_SUCCESS
