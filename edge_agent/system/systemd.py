"""Telling systemd that the agent is ready and still alive."""

import contextlib
import os
import socket
import time


class Systemd:
    """Does nothing outside a unit with `Type=notify`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._pet_every = int(microseconds) / 1e6 / 3 if microseconds.isdecimal() else None
        self._next_pet = 0.0

    def notify(self, state: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def pet_watchdog(self) -> None:
        if self._pet_every and time.monotonic() >= self._next_pet:
            self._next_pet = time.monotonic() + self._pet_every
            self.notify("WATCHDOG=1")
