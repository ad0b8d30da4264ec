"""pymodbus's own server, on loopback or behind a pair of pseudo-terminals."""

import asyncio
import os
import select
import struct
import threading
import tty

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.broker import free_port


def words(code, number):
    """As `struct` packs it, the high word first."""
    data = struct.pack(f">{code}", number)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def sdm630(power=41200.5, reactive=-900.0, currents=(450.0, 250.0, 230.0)):
    values = {52: power, 60: reactive, **dict(zip((6, 8, 10), currents, strict=True))}
    return {address: words("f", value) for address, value in values.items()}


class Meters:
    """`with Meters("tcp", {device: {address: words}}) as meters:`. Other addresses get an exception reply.

    `requests` has the device and the function of every request. A device in `silent` does not answer.
    """

    def __init__(self, kind, devices):
        self.requests, self.silent = [], set()
        self._devices, self._server, self._is_closed = devices, None, False
        self._loop = asyncio.new_event_loop()
        self._threads = [threading.Thread(target=self._loop.run_forever, daemon=True)]
        self._port, self._terminals = free_port(), []
        self.url = f"tcp://127.0.0.1:{self._port}"
        if kind == "rtu":
            self._terminals = [os.openpty(), os.openpty()]
            for _, end in self._terminals:
                tty.setraw(end)
            self.url = f"rtu://{os.ttyname(self._terminals[1][1])}?baud=115200&parity=N"
            self._threads.append(threading.Thread(target=self._be_the_cable, daemon=True))

    def _be_the_cable(self):
        (one, _), (other, _) = self._terminals
        while not self._is_closed:
            for end in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if end == one else one, os.read(end, 1024))

    def _note(self, sending, pdu):
        if not sending:
            self.requests.append((pdu.dev_id, pdu.function_code))
        return pdu

    def _unless_silent(self, sending, packet):
        return b"" if sending and packet[0 if self._terminals else 6] in self.silent else packet

    async def _serve(self):
        devices = [
            SimDevice(
                number, [SimData(at, values=each, datatype=DataType.REGISTERS) for at, each in held.items()]
            )
            for number, held in self._devices.items()
        ]
        hooks = {"trace_pdu": self._note, "trace_packet": self._unless_silent}
        if self._terminals:
            port = os.ttyname(self._terminals[0][1])
            self._server = ModbusSerialServer(devices, port=port, baudrate=115200, **hooks)
        else:
            self._server = ModbusTcpServer(devices, address=("127.0.0.1", self._port), **hooks)
        await self._server.serve_forever(background=True)

    def start(self):
        asyncio.run_coroutine_threadsafe(self._serve(), self._loop).result(10)

    def stop(self):
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result(10)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._is_closed = True
        self._loop.call_soon_threadsafe(self._loop.stop)
        for thread in self._threads:
            thread.join()
        self._loop.close()
        for pair in self._terminals:
            for end in pair:
                os.close(end)
