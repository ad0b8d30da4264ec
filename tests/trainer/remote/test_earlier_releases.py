"""Today's trainer with the real agent of each release, taken from the repository's history."""

import json
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from edge_agent.canonical_csv import canonical_text
from edge_agent.config.agent import read_config
from edge_agent.mqtt.link import BrokerLink
from edge_agent.times import find_zone
from edge_agent.updates.site_models import SiteModels
from tests.support.agent_process import AgentProcess, write_config
from tests.support.broker import Mosquitto
from tests.support.places import FIXTURES, ROOT
from tests.support.toy_model import toy_series
from tests.support.trainer_cli import trainer
from tests.support.updating import TRUSTING, new_key, padded, reading, sha

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

RELEASES = {"d753227": "0.1.0", "43173bc": "0.2.0"}
MODEL = (FIXTURES / "model-v1.onnx").read_bytes()
STATUS = "feedercast/agents/gw/status"


@pytest.fixture(scope="module", params=RELEASES)
def old(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    archive = subprocess.run(["git", "-C", ROOT, "archive", request.param, "edge_agent"], capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    command = (
        sys.executable,
        "-c",
        f"import sys; sys.path.insert(0, {str(folder)!r}); from edge_agent.cli import main; main()",
    )
    new_key(folder)
    (folder / "model.onnx").write_bytes(MODEL)
    (folder / "past.csv").write_text(canonical_text(toy_series(days=3), find_zone("UTC")))
    with Mosquitto(folder) as broker:
        config, heard = write_config(folder, broker.url, top=TRUSTING), broker.client()
        subprocess.run([*command, "backfill", "-c", config, folder / "past.csv"], check=True)

        def publish(model):
            (folder / "new.onnx").write_bytes(model)
            flags = ["--site", "feeder7", "--broker", broker.url, "--key", folder / "planning.key"]
            return trainer("publish", folder / "new.onnx", *flags)

        with AgentProcess(config, command=command):
            status = heard.wait_for("/status")
            assert status["version"] == RELEASES[request.param]
            yield SimpleNamespace(url=broker.url, heard=heard, status=status, config=config, publish=publish)


@pytest.fixture(params=["known from its status", "with no status to read"])
def agent(old, request):
    old.heard.publish(STATUS, old.status if "known" in request.param else b"", retain=True)
    return old


def test_it_takes_a_large_model_and_what_it_stores_of_that_opens_today(agent, request):
    model = padded(MODEL, 60_000 + 2 * len(request.node.name))
    assert agent.publish(model).out.startswith("feeder7: accepted")
    stored = SiteModels(read_config(agent.config), "feeder7")  # as after an upgrade
    assert (stored.main.sha256, stored.problem, len(stored.record.updates)) == (sha(model), None, 1)


def test_a_model_too_new_for_it_is_refused_with_the_cure(agent):
    newer = agent.status.get("formats", {"model": 1})["model"] + 1
    refused = agent.publish((FIXTURES / f"model-v{newer}.onnx").read_bytes())
    assert (refused.status, "refused (unknown_format)" in refused.out) == (1, True)
    assert f"format {newer}" in refused.out and "Upgrade feedercast on" in refused.out


def test_a_model_of_format_3_is_not_even_uploaded_where_the_status_tells(old):
    old.heard.publish(STATUS, old.status, retain=True)
    with mock.patch.object(BrokerLink, "publish", side_effect=AssertionError):
        refused = old.publish(padded((FIXTURES / "model-v3.onnx").read_bytes(), 200_000))
    assert (refused.status, "format 3" in refused.out, "Upgrade feedercast on" in refused.out) == (
        1,
        True,
        True,
    )


def test_it_can_be_pulled_from_and_watched(old, tmp_path):
    assert trainer("pull", "--site", "feeder7", "--broker", old.url, "-o", tmp_path / "a.csv").status == 0
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 3 * 24
    for number in range(288, 293):
        old.heard.publish("meter", reading(number))
    old.heard.wait_for("/forecast")
    old.heard.publish(STATUS, old.status, retain=True)
    (row,) = json.loads(trainer("watch", "--broker", old.url, "--json").out)
    assert (row["state"], row["stale"], row["quality"], row["retrain_advised"]) == (
        "online",
        False,
        "ok",
        False,
    )
