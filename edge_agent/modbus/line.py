"""One serial line or TCP connection. This is the only user of pymodbus, and it sends nothing but reads."""

import logging
import os
import time

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from edge_agent.modbus.registers import Register
from edge_agent.modbus.settings import MeterSettings, NetworkLine, SerialLine

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # it would log every failed request

_EXCEPTIONS = {
    1: "illegal function. Try the other of functions 3 and 4",
    2: "illegal address. Addresses count from 0 here, and in most manuals from 1, 30001 or 40001",
    3: "illegal value. Check the address and the type",
    4: "device failure. See the meter's display",
    6: "busy. Try a longer pause",
}
_GATEWAY_EXCEPTIONS = (10, 11)  # a converter's word that the meter behind it is silent


class Unreachable(Exception):
    """The meter does not answer. The text gives the cause and the cure, as does that of the next."""


class Refused(Exception):
    """The meter answers, and not with this value."""


class Line:
    def __init__(self, address: NetworkLine | SerialLine, timeout_seconds: float) -> None:
        self._address = address
        self._client: ModbusSerialClient | ModbusTcpClient
        # With no retries, so that a dead meter costs its line one timeout.
        if isinstance(address, SerialLine):
            path, baud, parity, stop = address
            self._client = ModbusSerialClient(
                path, baudrate=baud, parity=parity, stopbits=stop, timeout=timeout_seconds, retries=0
            )
        else:
            framer = FramerType.RTU if address.has_rtu_frames else FramerType.SOCKET
            self._client = ModbusTcpClient(
                address.host, port=address.port, framer=framer, timeout=timeout_seconds, retries=0
            )

    def read(self, meter: MeterSettings, register: Register) -> list[int]:
        """One value's words. Each has its own request, since many meters refuse a span with a hole in it."""
        client, was_open = self._client, self._client.connected
        if not client.connect():
            raise Unreachable(self._why_closed())
        time.sleep(meter.pause)
        request = client.read_holding_registers if register.function == 3 else client.read_input_registers
        try:
            reply = request(register.address, count=register.count, device_id=meter.device)
        except (ModbusException, OSError) as error:
            self.close()  # or a late reply could pass for that to the next request
            if was_open and isinstance(error, ConnectionException | OSError):  # meters drop idle connections
                return self.read(meter, register)
            raise Unreachable(self._why_silent(meter)) from None
        if reply.isError():
            if (code := reply.exception_code) in _GATEWAY_EXCEPTIONS:
                raise Unreachable(self._why_silent(meter))
            raise Refused(f"exception {code}, {_EXCEPTIONS.get(code, 'unknown. See the manual')}.")
        if reply.function_code != register.function or len(reply.registers) != register.count:
            raise Refused("the reply does not fit the request. Check that the line has no other master.")
        return list(reply.registers)

    def close(self) -> None:
        self._client.close()

    def _why_closed(self) -> str:
        if isinstance(self._address, NetworkLine):
            return (
                f"cannot connect to {self._address.host}, port {self._address.port}. Check the address and "
                "the cable, and that no other client holds the meter's few connections."
            )
        path = self._address.path
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
            return f"{path} does not exist. Plug the adapter in, or look in /dev/serial/by-id."
        if not os.access(path, os.R_OK | os.W_OK):
            return f"this user may not open {path}. Add it to the group dialout."
        return f"cannot open {path}. Check that it is a serial port, and stop any poller that holds it."

    def _why_silent(self, meter: MeterSettings) -> str:
        wiring = "the baud rate, the parity and the wiring"
        cure = wiring if isinstance(self._address, SerialLine) else "the meter's power and its line"
        return f"device {meter.device} does not answer. Check that number, {cure}."
