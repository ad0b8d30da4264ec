"""retrain.sh and the example agent.toml, with the real agent, pull and publish, behind the example ACL."""

import hashlib
import os
import re
import signal
import subprocess
import time
from zoneinfo import ZoneInfo

import pytest

from edge_agent.canonical_csv import canonical_text, read_canonical
from edge_agent.config.agent import read_config
from edge_agent.store.grid import Grid
from edge_agent.times import DAY
from tests.support.agent_process import AgentProcess
from tests.support.places import ROOT, TRAINER
from tests.support.toy_model import toy_card, toy_model_bytes, toy_series
from trainer.remote.signing import write_key_pair

OLD, NEW = toy_model_bytes(), toy_model_bytes(gain=1.01)
# Training is too slow for this test, so `trainer export` hands over a model that is ready.
STAND_IN = """#!/bin/sh
echo "$*" >> calls
case $1 in
    export) [ "$EXPORT" = 0 ] && cp better.onnx "$6"; exit "$EXPORT" ;;
    *) exec $OTHERS "$@" ;;
esac
"""


@pytest.fixture
def retrain(tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs/feeder7.onnx").write_bytes(OLD)
    (tmp_path / "better.onnx").write_bytes(NEW)
    (tmp_path / "trainer").write_text(STAND_IN)
    (tmp_path / "trainer").chmod(0o755)
    write_key_pair(tmp_path / "planning.key", tmp_path / "planning.pub")

    def retrain(**environment):
        command = [ROOT / "deploy/retrain.sh", "feeder7", "inputs", "work", "planning.key"]
        environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", **environment}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return retrain


def example_config(folder, url):
    """With every line that the example leaves commented out, but for TLS."""
    text = (ROOT / "deploy/examples/agent.toml").read_text()
    text = re.sub(r"^# (?!ca_file)(\w+ = |\[modbus)", r"\1", text, flags=re.M)
    text = text.replace("/var/lib/feedercast", "state").replace("mqtt://localhost:1883", url)
    (folder / "agent.toml").write_text(text)
    (folder / "feeder7.onnx").write_bytes(OLD)
    return folder / "agent.toml"


@pytest.mark.slow
@pytest.mark.mosquitto
def test_a_better_model_reaches_the_agent_and_becomes_the_one_to_beat(tmp_path, guarded_broker, retrain):
    config = example_config(tmp_path, guarded_broker.url)
    series = toy_series(days=6, start=(int(time.time()) // DAY - 6) * DAY)
    read_config(config).store("feeder7").backfill(
        series.between(series.start + 2 * DAY, series.end), Grid.of(toy_card())
    )
    older = series.between(series.start, series.start + 3 * DAY)
    (tmp_path / "inputs/feeder7.csv").write_text(canonical_text(older, ZoneInfo("UTC")))
    scada = guarded_broker.login("scada")
    login = f"--broker {guarded_broker.url} --username planning --password-file planning.password"

    with AgentProcess(config) as agent:
        scada.wait_for("feeder7/forecast")
        agent.process.send_signal(signal.SIGHUP)  # as `systemctl reload` does
        result = retrain(EXPORT="0", OTHERS=TRAINER, BROKER_FLAGS=login)
        assert result.returncode == 0, result.stderr
        sha256 = hashlib.sha256(NEW).hexdigest()
        scada.wait_for("gateway1/status", lambda status: sha256 in str(status["sites"]))
        assert "ACL" not in agent.log

    assert (tmp_path / "work/feeder7.onnx").read_bytes() == NEW
    pulled = read_canonical(tmp_path / "work/feeder7.csv").between(series.start, series.end)
    assert pulled["load"].tolist() == series["load"].tolist()


@pytest.mark.parametrize(
    ("export", "others", "status", "calls"),
    [
        ("3", "true", 0, ["pull", "export"]),
        ("2", "true", 2, ["pull", "export"]),
        ("0", "false", 1, ["pull"]),
        ("0", "sh only_pull", 1, ["pull", "export", "publish"]),
    ],
)
def test_the_current_model_stays_unless_each_step_succeeds(tmp_path, retrain, export, others, status, calls):
    (tmp_path / "only_pull").write_text('[ "$1" = pull ]')
    assert retrain(EXPORT=export, OTHERS=others).returncode == status
    assert [line.split()[0] for line in (tmp_path / "calls").read_text().splitlines()] == calls
    assert (tmp_path / "work/feeder7.onnx").read_bytes() == OLD


def test_the_published_model_is_the_one_to_beat_until_a_person_gives_another(tmp_path, retrain):
    current = tmp_path / "work/feeder7.onnx"
    os.utime(tmp_path / "inputs/feeder7.onnx", (1, 1))
    retrain(EXPORT="0", OTHERS="true")
    retrain(EXPORT="3", OTHERS="true")
    assert current.read_bytes() == NEW

    os.utime(current, (2, 2))
    (tmp_path / "inputs/feeder7.onnx").touch()
    retrain(EXPORT="3", OTHERS="true")
    assert current.read_bytes() == OLD
