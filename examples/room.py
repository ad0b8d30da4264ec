"""What the examples that act on headroom share. They need only `pip install paho-mqtt`."""

import argparse
import json
import queue
from datetime import UTC, datetime
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

WATTS = {"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9}
QUARTER_HOUR = 900


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("site")
    parser.add_argument("--host", default="localhost")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--wait", type=float, default=10, help="Wait this many seconds for the message.")
    return parser


def newest(kind: str, given: argparse.Namespace) -> dict[str, Any]:
    """The site's retained message of that kind. Exits if there is none, or if it is out of date."""
    topic, payloads = f"feedercast/{given.site}/{kind}", queue.Queue[bytes]()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic, qos=1)
    client.on_message = lambda _client, _data, message: message.payload and payloads.put(message.payload)
    try:
        client.connect(given.host, given.port)
        client.loop_start()
        message = json.loads(payloads.get(timeout=given.wait))
    except OSError as error:
        raise SystemExit(f"{given.host}:{given.port}: {error}. Check --host and --port.") from None
    except queue.Empty:
        raise SystemExit(f"Nothing is on {topic}. Check that the agent runs, and the site's keys.") from None
    finally:
        client.disconnect()
    # A broker may keep the last message for ever. A replay's is newly issued, but for a time long past.
    now = datetime.now(UTC)
    is_past = (now - datetime.fromisoformat(message["start"])).total_seconds() > 2 * message["step_seconds"]
    if now > datetime.fromisoformat(message["valid_until"]) or (is_past and kind == "headroom"):
        raise SystemExit(f"The message on {topic} is out of date. Check the agent before acting on it.")
    return message


def watts_by_quarter_hour(room: list[float], message: dict[str, Any]) -> list[float]:
    """The least room in each whole quarter hour of the clock, from the one in which the message starts."""
    if message["unit"] not in WATTS:
        raise SystemExit(
            f"The site is in {message['unit']}, and the market needs active power. Meter it in kW."
        )
    step, factor = message["step_seconds"], WATTS[message["unit"]]
    late = int(datetime.fromisoformat(message["start"]).timestamp()) % QUARTER_HOUR
    starts = range(-late, len(room) * step - QUARTER_HOUR + 1, QUARTER_HOUR)
    return [
        round(factor * min(room[max(0, at // step) : -(-(at + QUARTER_HOUR) // step)]), 6) for at in starts
    ]
