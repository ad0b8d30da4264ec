import re

import pytest

from edge_agent.forecast.model_file import open_model
from tests.support.places import ROOT
from tests.support.trainer_cli import refusal, trainer
from trainer.demo.victoria import TRAINED_UNTIL, victoria_2014
from trainer.evaluation.backtest import run_backtest
from trainer.evaluation.scores import score

pytestmark = pytest.mark.slow


def test_the_demo_receives_every_forecast_and_beats_the_naive_ones(tmp_path):
    outcome = trainer("demo", "--effort", "quick", "--keep", tmp_path / "demo")
    assert outcome.status == 0, outcome
    (qualities,) = re.findall(r"336 forecasts of 24 hours came over MQTT \(quality: (.*)\)", outcome.out)
    assert int(re.search(r"(\d+) ok", qualities)[1]) > 0.97 * 336 and "fallback" not in qualities
    ours, yesterday, last_week = map(float, re.findall(r"(\d+\.\d\d) %", outcome.out))
    assert ours < 0.6 * min(yesterday, last_week)  # five seeds gave 0.37 to 0.39 in a backtest of these days
    days = re.findall(r"^(\d) +(\w+) +([\d.]+) %", outcome.out, re.M)
    assert [(age, quality) for age, quality, _ in days] == [
        ("0", "fallback"),
        *((age, "degraded") for age in "123456"),
    ]
    assert outcome.out.endswith("trainer demo --live\n")
    assert "Traceback" not in (tmp_path / "demo" / "agent.log").read_text()


def test_the_demo_does_not_write_into_an_existing_folder(tmp_path):
    assert "File exists" in refusal("demo", "--keep", tmp_path)


def test_the_sample_model_matches_its_card_and_beats_the_naive_forecast_after_its_training():
    model = open_model(ROOT / "models" / "victoria.onnx")
    assert model.sha256 in (ROOT / "models" / "victoria.txt").read_text()
    scores = score(run_backtest(model, victoria_2014(), TRAINED_UNTIL, TRAINED_UNTIL + 14 * 86400))
    assert scores.model.nmae < 0.7 * scores.naive.nmae
