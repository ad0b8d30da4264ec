"""amqtt on loopback, as a process: a broker that speaks only MQTT 3.1.1 and needs no system package."""

import asyncio
import contextlib
import subprocess
import sys

from tests.support.broker import free_port, is_listening, wait_for
from tests.support.places import ROOT


@contextlib.contextmanager
def amqtt_broker():
    """Gives the port."""
    port = free_port()
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, str(port)], cwd=ROOT, stderr=subprocess.DEVNULL
    )
    try:
        wait_for(lambda: is_listening(port), "amqtt to start")
        yield port
    finally:
        process.kill()
        process.wait()


async def _serve(port):
    from amqtt.broker import Broker

    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1]))
