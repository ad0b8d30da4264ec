"""The real agent on a thread of the test's own process, which starts much sooner than `edge-agent run`."""

import threading

from edge_agent.config.agent import read_config
from edge_agent.service.agent import Agent
from tests.support.broker import wait_for


class AgentThread:
    """`with AgentThread(config) as agent:` waits until it is subscribed. Its log goes to `caplog`."""

    def __init__(self, config_path):
        self._config = read_config(config_path)
        self._config.state_dir.mkdir(exist_ok=True)
        self._agent = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        self._agent = Agent(self._config)
        self._agent.run()

    def __enter__(self):
        self._thread.start()
        wait_for(
            lambda: not self._thread.is_alive() or (self._agent and self._agent.link.connections), "the agent"
        )
        return self._agent

    def __exit__(self, failure, *_):
        self._agent.stop()
        self._thread.join(30)
        assert failure or self._agent.status()["counters"]["internal_errors"] == 0
