"""History out, a better model, a signed update in: the commands as a user runs them, through Mosquitto."""

import numpy as np
import pytest

from edge_agent.canonical_csv import read_canonical
from edge_agent.times import DAY, utc_text
from tests.support.agent_process import AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto
from tests.support.made_up_site import START, TRAINED_UNTIL, made_up_series, write_csv
from tests.support.toy_model import toy_model_bytes
from tests.support.trainer_cli import trainer
from tests.support.updating import TRUSTING, sha


def run(*arguments):
    outcome = trainer(*arguments)
    assert outcome.status == 0, outcome
    return outcome.out


@pytest.mark.slow
@pytest.mark.mosquitto
def test_replay_pull_retrain_and_publish_put_a_better_model_in_the_next_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = made_up_series(days=85)
    installed, pulled_until = TRAINED_UNTIL, TRAINED_UNTIL + 7 * DAY
    write_csv(tmp_path / "meter.csv", truth)
    write_csv(tmp_path / "feeder7.csv", truth.between(START, installed))
    # The stale model says three quarters of yesterday, so that even one week shows it to be worse.
    stale = toy_model_bytes(step_seconds=1800, trained_until=utc_text(installed), gain=0.75)
    (tmp_path / "model.onnx").write_bytes(stale)
    run("keygen", "-o", "planning")

    with Mosquitto(tmp_path) as broker:
        config, heard = (
            write_config(tmp_path, broker.url, top=TRUSTING),
            broker.client("feedercast/+/forecast"),
        )
        site = ["--site", "feeder7", "--broker", broker.url]
        assert edge_agent("backfill", "-c", config, "feeder7.csv").returncode == 0
        with AgentProcess(config):
            run("replay", "meter.csv", "-c", config, "--from", "2024-03-18", "--until", "2024-03-25")
            assert "added 336 intervals" in run("pull", *site, "-o", "feeder7.csv")
            pulled = read_canonical(tmp_path / "feeder7.csv")
            for name in ("load", "temperature"):
                np.testing.assert_array_equal(pulled[name], truth.between(START, pulled_until)[name])

            run(
                "export",
                "feeder7.csv",
                "-o",
                "new.onnx",
                "--against",
                "model.onnx",
                "--model",
                "narx",
                "--effort",
                "quick",
            )
            assert "accepted" in run("publish", "new.onnx", *site, "--key", "planning.key")
            run("replay", "meter.csv", "-c", config, "--from", "2024-03-25", "--until", "2024-03-25T01:00")
            following = heard.wait_for("/forecast", lambda one: one["start"] == utc_text(pulled_until + 1800))

    assert following["model"] == {"name": "narx", "sha256": sha((tmp_path / "new.onnx").read_bytes())}
    assert following["quality"] == "ok"
    before = heard.on("/forecast")[:336]
    assert {one["model"]["sha256"] for one in before} == {sha(stale)}
    assert [one["start"] for one in before] == [utc_text(installed + 1800 * n) for n in range(1, 337)]

    def error(forecast, start):
        return np.abs(forecast["load"][:46] - truth.between(start, start + 46 * 1800)["load"]).mean()

    assert error(following, pulled_until + 1800) < error(before[-1], pulled_until) / 2
