"""`edge-agent poll`, and what `check` says of it."""

import zlib
from collections.abc import Iterator
from importlib.util import find_spec

from edge_agent.commands.status_text import Row
from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.mqtt.link import BrokerLink
from edge_agent.system.logs import log_to_stderr
from edge_agent.topics import meter_topic

_INSTALL = 'run install.sh with --modbus, or pip install "feedercast[modbus]"'


def _is_installed() -> bool:
    return all(map(find_spec, ("pymodbus", "serial")))


def poll_meters(config: Config, once: bool) -> bool:
    """False if `once` finds a value that cannot be read."""
    if not config.modbus:
        raise InputError("the config has no meter to poll. Add a table such as [modbus.meter7].")
    if not _is_installed():
        raise InputError(f"Modbus needs pymodbus and pyserial. To get them, {_INSTALL}.")
    from edge_agent.modbus.commissioning import show_meters
    from edge_agent.modbus.poller import publish_readings

    if once:
        return show_meters(config.modbus)
    log_to_stderr()
    # Not the agent's id, or the two would keep cutting each other off.
    client_id = f"feedercast-{config.id}-{zlib.crc32(' '.join(sorted(config.modbus)).encode()):08x}"
    link = BrokerLink(config.broker, f"{config.broker.client_id or client_id}-poll", [], lambda _: None)
    publish_readings(config.modbus, link)
    return True


def describe_meter(config: Config, name: str) -> Iterator[Row]:
    meter = config.modbus[name]
    yield "modbus", f"{meter.url}, device {meter.device}, every {meter.every:g} s"
    yield "publishes", f"{', '.join(meter.values)} to {meter_topic(name)}"
    yield "note", "`edge-agent poll` must run beside the agent; try the meter with `edge-agent poll --once`"
    if not _is_installed():
        yield "note", f"warning: the poller cannot run here; {_INSTALL}"
