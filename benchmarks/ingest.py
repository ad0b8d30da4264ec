"""How fast the agent takes readings, beside a bare paho subscriber. See docs/background/performance.md.

python -m benchmarks.ingest [--messages 40000]
"""

import argparse
import json
import logging
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil
from paho.mqtt import publish

from benchmarks import gateway
from edge_agent.mqtt.broker import parse_url
from edge_agent.state_dir import read_status
from edge_agent.times import utc_text

ROUNDS = 3
BARE_SUBSCRIBER = """
import json, sys
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

count = 0

def on_message(client, data, message):
    global count
    json.loads(message.payload)
    count += 1
    if count == int(sys.argv[2]):
        print("all parsed", flush=True)

client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
client.on_message, client.on_subscribe = on_message, lambda *_: print("subscribed", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("site/load", 1)
client.loop_forever()
"""


def send(url: str, count: int, qos: int) -> None:
    """Readings a millisecond apart, a minute ahead: each has a time to parse, and none is dropped."""
    first = int(time.time() + 60) * 1000
    readings = (
        {"timestamp": f"{utc_text(at // 1000)[:-1]}.{at % 1000:03}Z", "value": 4000 + at % 997 / 10}
        for at in range(first, first + count)
    )
    messages = [("site/load", json.dumps(reading), qos, False) for reading in readings]
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # it logs its own disconnect as an error
    publish.multiple(list(messages), "127.0.0.1", parse_url(url).port)


def drain(process: psutil.Process) -> float:
    """Resume a process, and give the CPU seconds that it uses until it falls idle."""
    before = latest = gateway.cpu_seconds(process)
    process.resume()
    while True:
        time.sleep(0.5)
        earlier, latest = latest, gateway.cpu_seconds(process)
        if latest - earlier < 0.015 and process.status() == psutil.STATUS_SLEEPING:
            return latest - before


def race(count: int, qos: int) -> tuple[float, float]:
    """The agent's and the bare subscriber's messages for each CPU second.

    Both are suspended while the broker queues the same messages for them, so the sender sets no limit.
    """
    with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch)) as url:
        folder, no_limit = Path(scratch), f"max_messages_per_second = {count}"
        config = gateway.write_config(folder, url, "system", {"site": gateway.SAMPLE_MODEL}, "MW", no_limit)
        log = folder / "bare.log"
        command = [sys.executable, "-c", BARE_SUBSCRIBER, str(parse_url(url).port), str(count)]
        with gateway.agent(config) as agent, gateway.running(command, log) as bare:
            with gateway.Subscriber(url, "feedercast/site/forecast") as subscriber:
                subscriber.wait_for(1)
            gateway.wait_until(lambda: "subscribed" in log.read_text(), "the bare subscriber")
            agent.suspend()
            bare.suspend()
            send(url, count, qos)
            rates = count / drain(agent), count / drain(bare)
        load = read_status(folder / "state")["sites"]["site"]["inputs"]["load"]
        assert load["accepted"] == count and "all parsed" in log.read_text(), load
        return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=40_000)
    count = parser.parse_args().messages
    print(gateway.machine())
    print("| QoS | agent | bare subscriber | ratio | lowest and highest |\n|---|---|---|---|---|")
    for qos in (0, 1):
        rounds = [race(count, qos) for _ in range(ROUNDS)]
        agent, bare = (statistics.median(rates) for rates in zip(*rounds, strict=True))
        ratios = sorted(ours / theirs for ours, theirs in rounds)
        print(
            f"| {qos} | {agent:,.0f} | {bare:,.0f} | {statistics.median(ratios):.2f} "
            f"| {ratios[0]:.2f}, {ratios[-1]:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
