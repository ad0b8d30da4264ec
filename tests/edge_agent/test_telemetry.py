import os
import subprocess
import sys

import pytest

WATCH = """
import os, sys
def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        print(os.environ["ORT_DISABLE_TELEMETRY"], flush=True)
        os._exit(0)
sys.addaudithook(watch)
{}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        "from edge_agent.cli import main; sys.argv[1:] = ['--version']; main()",
        "import trainer.networks.graph",
        "import trainer.evaluation.backtest",
    ],
    ids=["agent", "export", "backtest"],
)
def test_telemetry_is_switched_off_before_onnxruntime_is_imported(start):
    environment = {**os.environ, "ORT_DISABLE_TELEMETRY": "0"}
    command = [sys.executable, "-c", WATCH.format(start)]
    assert subprocess.run(command, env=environment, capture_output=True, text=True).stdout == "1\n"
