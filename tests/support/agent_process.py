"""The real `edge-agent`, as its own process."""

import os
import signal
import subprocess

from tests.support.broker import wait_for
from tests.support.places import EDGE_AGENT
from tests.support.toy_model import toy_model_bytes

SITE = """
[sites.feeder7]
model = "model.onnx"
load = { topic = "meter", unit = "kW" }
temperature = { topic = "yard", unit = "C" }
"""


def write_config(folder, url="mqtt://127.0.0.1:1", sites=SITE, top='clock = "readings"', broker=""):
    """Write agent.toml, and the toy model as model.onnx unless there is one already."""
    if not (folder / "model.onnx").exists():
        (folder / "model.onnx").write_bytes(toy_model_bytes())
    path = folder / "agent.toml"
    path.write_text(f'state_dir = "state"\nid = "gw"\n{top}\n[broker]\nurl = "{url}"\n{broker}\n{sites}')
    return path


def edge_agent(*arguments):
    """Run one command to its end."""
    return subprocess.run([EDGE_AGENT, *map(str, arguments)], capture_output=True, text=True, timeout=60)


class AgentProcess:
    """`with AgentProcess(config) as agent:` waits until the log shows `ready`: by default, subscribed."""

    def __init__(self, config, ready="connected to", environment=None, command=(EDGE_AGENT,)):
        self._log_path = config.with_name("agent.log")
        self._ready = ready
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "run", "-c", config], stderr=log, env={**os.environ, **(environment or {})}
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, text):
        wait_for(
            lambda: text in self.log or self.process.poll() is not None, lambda: f"{text!r} in {self.log}"
        )
        assert text in self.log

    def stop(self, how=signal.SIGTERM):
        """The exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(15)
        finally:
            self.process.kill()

    def __enter__(self):
        try:
            self.wait_for_log(self._ready)
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, failure, *_):
        self.stop()
        assert failure or "Traceback" not in self.log, self.log
