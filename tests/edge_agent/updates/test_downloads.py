"""Models in pieces, from `trainer publish` through a real Mosquitto to the real agent."""

import shutil
from types import SimpleNamespace

import pytest

from benchmarks.relay import Relay
from edge_agent.config.agent import read_config
from edge_agent.forecast.card import FORMAT_VERSION
from edge_agent.updates import downloads
from edge_agent.updates.pieces import cut
from edge_agent.updates.rollback import roll_back
from tests.support.agent_in_process import AgentThread
from tests.support.agent_process import SITE, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.places import FIXTURES
from tests.support.schemas import check_message
from tests.support.toy_model import toy_model_bytes
from tests.support.trainer_cli import trainer
from tests.support.updating import TRUSTING, daily_model_bytes, new_key, padded, sha
from trainer.remote.signing import sign_model, sign_pieces

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

TOPIC = "feedercast/feeder7/model"
OLD, LARGE = toy_model_bytes(), padded(toy_model_bytes(gain=1.01), 150_000)


@pytest.fixture
def limits():
    return ("max_packet_size 65536", "max_inflight_messages 1")


@pytest.fixture
def line(tmp_path, limits):
    """The agent reaches the broker through the relay, and the trainer directly."""
    with Mosquitto(tmp_path, *limits) as broker, Relay(broker.port, retains_for_wildcards=False) as relay:

        def publish(model, *flags):
            (tmp_path / "new.onnx").write_bytes(model)
            command = ["publish", tmp_path / "new.onnx", "--site", "feeder7", "--broker", broker.url]
            return trainer(*command, "--key", tmp_path / "planning.key", *flags)

        key, config = new_key(tmp_path), write_config(tmp_path, relay.url, top=TRUSTING)
        heard = broker.client(f"{TOPIC}/result", f"{TOPIC}/withdrawn", f"{TOPIC}/progress")
        yield SimpleNamespace(
            broker=broker, relay=relay, key=key, config=config, heard=heard, publish=publish
        )


def leave_in_pieces(line, model, pieces=None, model_format=1):
    pieces = pieces or cut(model, 16_000)
    for number, piece in enumerate(pieces, 1):
        line.heard.publish(f"{TOPIC}/piece/{number}", piece, retain=True)
    line.heard.publish(TOPIC, sign_pieces(model, model_format, len(pieces), "feeder7", line.key), retain=True)


def pieces_fetched(line):
    return sum("/piece/" in (one.topic or "") for one in line.relay.down)


@pytest.mark.parametrize(
    ("model", "first", "later"),
    [(LARGE, "accepted", "unchanged"), (padded(toy_model_bytes(unit="MW"), 150_000), "refused", "refused")],
    ids=["taken", "refused"],
)
def test_a_model_larger_than_a_packet_arrives_and_is_not_fetched_again(line, model, first, later):
    with AgentThread(line.config):
        assert line.publish(model).out.startswith(f"feeder7: {first}")
        before = len(line.relay.down)
        for count in (2, 3, 4):
            line.relay.cut()
            wait_for(lambda count=count: len(line.heard.on("/result")) == count)
    assert [one["outcome"] for one in line.heard.on("/result")] == [first, later, later, later]
    assert sum(one.size for one in line.relay.down[before:]) < 3 * 1500


def test_a_gateway_that_was_away_resumes_a_cut_download_and_reports_its_progress(line, monkeypatch):
    monkeypatch.setattr(downloads, "_PROGRESS_SECONDS", 0)
    assert line.publish(LARGE, "--wait", "0").status == 0
    line.relay.bits_per_second = 1_000_000
    with AgentThread(line.config):
        wait_for(lambda: pieces_fetched(line) >= 3)
        line.relay.cut()
        assert line.heard.wait_for("/result")["model"]["sha256"] == sha(LARGE)
    assert pieces_fetched(line) <= 10 + 1
    check_message("model-progress", line.heard.on("/progress")[0])


def test_the_pieces_of_a_longer_model_are_cleared_by_the_next(line):
    for model in (LARGE, padded(OLD, 40_000)):
        line.publish(model, "--wait", "0")
    late = line.broker.client(f"{TOPIC}/piece/+", TOPIC)
    wait_for(lambda: late.messages and late.messages[-1].topic == TOPIC)
    assert sorted(one.topic[-2:] for one in late.messages[:-1]) == ["/1", "/2", "/3"]


def test_a_changed_piece_is_refused_and_the_model_in_use_stays(line):
    pieces = cut(LARGE, 16_000)
    pieces[4] = pieces[4][:-1] + b"!"
    leave_in_pieces(line, LARGE, pieces)
    with AgentThread(line.config):
        result = line.heard.wait_for("/result")
    assert (result["reason"], result["model"]["sha256"]) == ("untrusted", sha(OLD))


def test_a_missing_piece_is_named_and_the_download_goes_on_when_it_is_there(line, monkeypatch):
    monkeypatch.setattr(downloads, "_PIECE_SECONDS", 1)
    monkeypatch.setattr(downloads, "_RETRY_SECONDS", 0)
    pieces = cut(LARGE, 16_000)
    leave_in_pieces(line, LARGE, [*pieces[:2], cut(OLD, 1000)[2], *pieces[3:]])
    with AgentThread(line.config):
        assert (
            line.heard.wait_for("/result", lambda one: "piece 3 of 10" in one["message"])["reason"]
            == "incomplete"
        )
        line.heard.publish(f"{TOPIC}/piece/3", pieces[2], retain=True)
        line.heard.wait_for("/result", lambda one: one["outcome"] == "accepted")


def test_a_model_of_a_later_format_is_refused_before_any_piece_is_fetched(line):
    leave_in_pieces(line, LARGE, model_format=FORMAT_VERSION + 1)
    with AgentThread(line.config):
        result = line.heard.wait_for("/result")
    assert (result["reason"], pieces_fetched(line)) == ("unknown_format", 0)
    assert "Upgrade feedercast on the gateway" in result["message"]


def test_a_daily_model_arrives_where_a_wildcard_gets_no_retained_message(line, tmp_path):
    (tmp_path / "mean.onnx").write_bytes(daily_model_bytes())
    line.publish(daily_model_bytes(gain=1.01), "--wait", "0")
    with AgentThread(write_config(tmp_path, line.relay.url, SITE + 'daily_models = ["mean.onnx"]', TRUSTING)):
        assert line.heard.wait_for("/result")["outcome"] == "accepted"


@pytest.mark.parametrize("in_pieces", [True, False])
def test_a_gateway_that_replaces_another_does_not_take_what_was_rolled_back(line, tmp_path, in_pieces):
    model = LARGE if in_pieces else toy_model_bytes(gain=1.01)
    with AgentThread(line.config):
        if in_pieces:
            leave_in_pieces(line, model)
        else:
            line.heard.publish(TOPIC, sign_model(model, "feeder7", line.key), retain=True)
        line.heard.wait_for("/result")
        roll_back(read_config(line.config), "feeder7", None, to_file=False)
        check_message("model-withdrawn", line.heard.wait_for("/withdrawn"))
    shutil.rmtree(tmp_path / "state")
    with AgentThread(line.config):
        result = line.heard.wait_for("/result", lambda one: one["outcome"] != "accepted")
        assert (result["reason"], result["model"]["sha256"]) == ("withdrawn", sha(OLD))
        assert line.publish(model).out.startswith("feeder7: accepted")


@pytest.mark.parametrize("limits", [("acl_file acl",)])
@pytest.mark.parametrize("right", ["read", "write"])
def test_with_an_acl_that_knows_no_pieces_the_model_goes_whole(tmp_path, right, limits, monkeypatch, request):
    monkeypatch.setattr(downloads, "_PIECE_SECONDS", 0.5)
    monkeypatch.chdir(tmp_path)
    known = (TOPIC, f"{TOPIC}/result", "feedercast/agents/#")
    (tmp_path / "acl").write_text("".join(f"topic {one}\n" for one in (*known, f"{right} {TOPIC}/piece/+")))
    line = request.getfixturevalue("line")
    with AgentThread(line.config):
        assert line.publish(LARGE).out.startswith("feeder7: accepted")


def test_an_update_of_format_2_as_first_written_is_still_taken(line, tmp_path):
    shutil.copy(FIXTURES / "update-v2.pub", tmp_path / "planning.pub")
    line.heard.publish(f"{TOPIC}/piece/1", (FIXTURES / "update-v2-piece.bin").read_bytes(), retain=True)
    line.heard.publish(TOPIC, (FIXTURES / "update-v2.bin").read_bytes(), retain=True)
    with AgentThread(line.config):
        assert line.heard.wait_for("/result")["outcome"] == "accepted"
