"""Opening a connection: which version of MQTT to try, and what a failure means."""

import socket
import ssl
import threading
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge_agent.mqtt.broker import BrokerSettings, parse_url
from edge_agent.mqtt.quick_client import QuickClient

LARGEST_PACKET_BYTES = 16 * 1024 * 1024
ANSWER_SECONDS = 10
_LOCAL_PROBE_SECONDS = 2  # amqtt, which the demo runs, meets MQTT 5 with silence
_UNSUPPORTED_PROTOCOL, _LOGIN_REFUSED = 0x84, (0x86, 0x87)
_RETAIN_UNSUPPORTED, _QOS_UNSUPPORTED = 0x9A, 0x9B


class Will(NamedTuple):
    """What the broker publishes for a client that it has lost."""

    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = True


class VersionChoice:
    """MQTT 5 wherever the broker has it.

    One that has only 3.1.1 may say so, stay silent or hang up. But so does a proxy whose broker is still
    starting, so a hang-up counts only if it is repeated just after 3.1.1 has been accepted.
    """

    def __init__(self, setting: Literal["auto", "5", "3.1.1"]) -> None:
        self._auto = setting == "auto"
        self.use_5 = setting != "3.1.1"
        self.has_tried_5 = not self._auto
        self._lacks_5 = self._just_took_3 = False

    def note_failure(self, hung_up: bool) -> None:
        if self._auto:
            self._lacks_5 = self.use_5 and (self._just_took_3 or not hung_up)
            self.use_5, self._just_took_3, self.has_tried_5 = not self.use_5, False, True

    def note_acceptance(self) -> bool:
        """Whether to keep the connection. The next one starts from MQTT 5 in any case."""
        if not self._auto:
            return True
        keep = self.use_5 or self._lacks_5
        self.use_5, self._just_took_3, self._lacks_5 = True, not keep, False
        return keep


class Dialler:
    """Each attempt gets a new paho client, because an old one would send its backlog of stale messages."""

    def __init__(self, settings: BrokerSettings, client_id: str, keepalive_seconds: int) -> None:
        self.version = VersionChoice(settings.protocol)
        self._address, self._username = parse_url(settings.url), settings.username
        self._password, self._tls = settings.password(), settings.tls_context()
        self.client_id, self._keepalive_seconds = client_id, keepalive_seconds
        self._will_limits: dict[str, Any] = {}

    @property
    def answer_seconds(self) -> float:
        is_probe = self._address.is_local and not self.version.has_tried_5
        return _LOCAL_PROBE_SECONDS if is_probe else ANSWER_SECONDS

    def dial(self, will: Will | None) -> Future[Client]:
        """Looking up a name and opening a socket can block for long, and forecasts must not wait."""
        result: Future[Client] = Future()
        will = will and will._replace(**self._will_limits)
        threading.Thread(target=self._open, args=(self.version.use_5, will, result), daemon=True).start()
        return result

    def note_rejection(self, answer: Any, hung_up: bool) -> str:
        """Learn from an attempt that the broker has not accepted, and say what went wrong."""
        if answer is None or answer.value == _UNSUPPORTED_PROTOCOL:
            self.version.note_failure(hung_up and answer is None)
            cure = "it accepts the client certificate" if self._tls else "it does not expect TLS (mqtts://)"
            return f"the broker did not accept the connection. Check the port, and that {cure}."
        if answer.value in _LOGIN_REFUSED:
            return f"the broker refused the login ({answer}). Check the username and the password."
        limits: dict[int, dict[str, Any]] = {
            _RETAIN_UNSUPPORTED: {"retain": False},
            _QOS_UNSUPPORTED: {"qos": 0},
        }
        self._will_limits.update(limits.get(answer.value, {}))
        return f"the broker ended the connection ({answer}). See its log."

    def _open(self, use_5: bool, will: Will | None, result: Future[Client]) -> None:
        try:
            protocol, properties = MQTTv5 if use_5 else MQTTv311, None
            client = QuickClient(
                CallbackAPIVersion.VERSION2, self.client_id, protocol=protocol, reconnect_on_failure=False
            )
            if self._username is not None:
                client.username_pw_set(self._username, self._password)
            if self._tls:
                client.tls_set_context(self._tls)
            if will:
                client.will_set(*will)
            if use_5:
                properties = Properties(PacketTypes.CONNECT)
                properties.MaximumPacketSize = LARGEST_PACKET_BYTES
            host, port, _ = self._address
            client.connect(host, port, self._keepalive_seconds, properties=properties)
            if isinstance(connection := client.socket(), socket.socket):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            result.set_result(client)
        except Exception as error:  # handed to the polling thread
            result.set_exception(error)


def explain_failure(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the broker's certificate is refused ({error.verify_message}). Check ca_file and the host name."
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check that the port expects TLS, and the client certificate."
    cause = getattr(error, "strerror", None) or error
    return f"cannot reach the broker ({cause}). Check the URL, and that the broker is running."
