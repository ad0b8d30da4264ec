"""`edge-agent poll`: it publishes what the meters read, so that those readings arrive as all others do."""

import logging
import queue
import signal
import threading
from collections.abc import Mapping
from datetime import UTC, datetime

from edge_agent.messages.publication import encode_json
from edge_agent.modbus.rounds import Reading, rounds_of
from edge_agent.modbus.settings import MeterSettings
from edge_agent.mqtt.link import BrokerLink
from edge_agent.system.systemd import Systemd
from edge_agent.topics import meter_topic

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


def publish_readings(meters: Mapping[str, MeterSettings], link: BrokerLink) -> None:
    """Until SIGTERM or Ctrl-C. Nothing is retained, so no reading can be taken for a later one."""
    readings: queue.SimpleQueue[Reading] = queue.SimpleQueue()
    stop, systemd, signals = threading.Event(), Systemd(), []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _frame: signals.append(number))
    threads = [
        threading.Thread(target=rounds.run, args=(readings.put, stop), daemon=True)
        for rounds in rounds_of(meters)
    ]
    for thread in threads:
        thread.start()
    log.info("polling %s", ", ".join(meters))
    systemd.notify("READY=1")
    while not signals:
        if not all(thread.is_alive() for thread in threads):
            raise SystemExit(1)  # its traceback is in the log, and systemd starts the poller again
        link.poll(_POLL_SECONDS)
        while not readings.empty():
            name, timestamp, values = readings.get()
            stamp = datetime.fromtimestamp(timestamp, UTC).isoformat(timespec="milliseconds")
            link.publish(
                meter_topic(name), encode_json({"timestamp": stamp.replace("+00:00", "Z"), **values})
            )
        systemd.pet_watchdog()
    stop.set()
    link.close()
