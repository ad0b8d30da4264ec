"""Run an invented substation, to practise on. It needs only `pip install paho-mqtt`.

It writes each feeder's past to history/NAME.csv. Then it publishes their meters, the weather and the prices
to a broker on this computer, and answers as a Modbus meter, until it is stopped.
docs/start/practice.md lists the feeders and the topics.
"""

import argparse
import json
import math
import random
import socketserver
import struct
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache, partial
from pathlib import Path
from zoneinfo import ZoneInfo

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

ZONE = ZoneInfo("Europe/Berlin")
STEP, HOUR, DAY = 900, 3600, 86400
STARTED = int(time.time()) // STEP * STEP
recent = lru_cache(maxsize=10_000)  # room for the eight weeks that every feeder shares


@recent
def draw(name: str, number: int) -> float:
    return random.Random(f"{name} {number}").gauss(0, 1)


def wander(name: str, at: int, seconds: int) -> float:
    """Noise that changes over so many seconds. It depends only on the time, so past and present agree."""
    number, share = divmod(at / seconds, 1)
    return draw(name, int(number)) * (1 - share) + draw(name, int(number) + 1) * share


@recent
def day_angle(at: int) -> float:
    local = datetime.fromtimestamp(at, ZONE)
    return (local.hour + local.minute / 60) * math.tau / 24


@recent
def surroundings(at: int) -> dict[str, float]:
    angle = day_angle(at)
    return {
        "temperature": 7 - 4 * math.cos(angle - 0.8) + 3 * wander("air", at, 2 * DAY),
        "irradiance": max(-math.cos(angle), 0) * (500 + 250 * math.tanh(wander("cloud", at, DAY))),
        "wind_speed": abs(7 + 3 * wander("wind", at, 10 * HOUR)),
        "signal.price": round(90 - 25 * math.cos(2 * angle - 4) + 30 * wander("price", at, 4 * HOUR), 1),
    }


def town(name: str, at: int) -> float:
    """Homes with electric heating, in kW."""
    angle, is_weekend = day_angle(at), datetime.fromtimestamp(at, ZONE).weekday() > 4
    shape = 380 - 90 * math.cos(angle - 0.5) - 50 * math.cos(2 * angle + 0.3) - 40 * is_weekend
    heating = 8 * max(15 - surroundings(at)["temperature"], 0)
    return shape + heating + 8 * wander(name, at, 3 * HOUR) + 4 * wander(f"{name} ripple", at, STEP)


def hilltop(at: int) -> float:
    turbine = 900 * min(max(surroundings(at)["wind_speed"] - 3, 0) / 9, 1) ** 2
    return town("hilltop", at) - turbine - 0.4 * surroundings(at)["irradiance"]


def depot(at: int) -> float:
    return town("depot", at) - 150 * math.tanh((surroundings(at)["signal.price"] - 90) / 40)


def quarry(at: int) -> float:
    return town("quarry", min(at, STARTED - 6 * HOUR))  # its meter has frozen


TOWNS = ["school", "estate", "harbour", "north", "south", "kiosk", "market"]
LOADS = {name: partial(town, name) for name in [*TOWNS, *(f"feeder{number}" for number in range(1, 21))]}
LOADS |= {load.__name__: partial(load) for load in (hilltop, depot, quarry)}
COLUMNS = {"hilltop": ["temperature", "irradiance", "wind_speed"], "depot": ["temperature", "signal.price"]}


@recent
def stamp(at: int) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat()


def write_history(since: int, until: int, is_new: bool) -> None:
    Path("history").mkdir(exist_ok=True)
    for name, load in LOADS.items():
        columns = COLUMNS.get(name, ["temperature"])
        lines = [",".join(["timestamp", "load", *columns])] if is_new else []
        for at in range(since, until, STEP):
            values = [load(at), *(surroundings(at)[column] for column in columns)]
            lines.append(",".join([stamp(at), *(f"{value:.1f}" for value in values)]))
        with Path("history", f"{name}.csv").open("w" if is_new else "a") as file:
            file.write("\n".join(lines) + "\n")


def known_ahead(now: int) -> Iterator[tuple[str, object]]:
    """A weather forecast that comes true, for eight days, and the prices of the next 36 hours."""
    hours = range(now // HOUR * HOUR - DAY, now + 8 * DAY - HOUR, HOUR)
    yield "weather/yard", [{"timestamp": stamp(at), **weather(at)} for at in hours]
    steps = range(now // STEP * STEP, now + 36 * HOUR, STEP)
    yield "prices", [{"timestamp": stamp(at), "value": surroundings(at)["signal.price"]} for at in steps]


def weather(at: int) -> dict[str, float]:
    return {name: round(value, 1) for name, value in surroundings(at).items() if name != "signal.price"}


def readings(now: int) -> Iterator[tuple[str, object]]:
    yield "yard/temperature", weather(now)["temperature"]
    for name, load in LOADS.items():
        yield f"meters/{name}", round(load(now), 1)
    yield "tele/school/SENSOR", {"ENERGY": {"Power": round(1000 * town("school", now))}}


class ModbusMeter(socketserver.BaseRequestHandler):
    """The input registers of an Eastron SDM630 at the school, at 400 V."""

    def handle(self) -> None:
        while len(request := self.request.recv(12)) == 12:
            transaction, device, function, first, count = struct.unpack(">I2xBBHH", request)
            watts = 1000 * town("school", int(time.time()))
            amps = watts / (math.sqrt(3) * 400 * 0.95)
            values = {6: 1.2 * amps, 8: 0.9 * amps, 10: 0.9 * amps, 52: watts, 60: 0.33 * watts}
            data = b"".join(struct.pack(">f", values.get(at, 0)) for at in range(first, first + count, 2))
            heading = struct.pack(">IHBBB", transaction, len(data) + 3, device, function, len(data))
            self.request.sendall(heading + data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=18830, help="The broker listens on this port.")
    parser.add_argument("--modbus-port", type=int, default=15020, help="The meter listens on this port.")
    given = parser.parse_args()
    write_history(STARTED - 56 * DAY, STARTED, is_new=True)
    client = Client(CallbackAPIVersion.VERSION2)
    socketserver.ThreadingTCPServer.allow_reuse_address = socketserver.ThreadingTCPServer.daemon_threads = (
        True
    )
    try:
        client.connect("127.0.0.1", given.port)
        meter = socketserver.ThreadingTCPServer(("127.0.0.1", given.modbus_port), ModbusMeter)
    except OSError as error:
        raise SystemExit(f"{error}. Start `mosquitto -p {given.port}`, and only one substation.") from None
    client.loop_start()
    threading.Thread(target=meter.serve_forever, daemon=True).start()
    announced, written = 0, STARTED
    while True:
        now = int(time.time())
        if now >= written + STEP:
            write_history(written, written := now // STEP * STEP, is_new=False)
        if now - announced >= HOUR:
            announced = now
            for topic, message in known_ahead(now):
                client.publish(topic, json.dumps(message), retain=True)
        for topic, message in readings(now):
            client.publish(topic, json.dumps(message))
        time.sleep(2)


if __name__ == "__main__":
    main()
