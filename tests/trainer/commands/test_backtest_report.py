import json

import pytest

from tests.support.made_up_site import write_csv
from tests.support.toy_model import toy_model_bytes, toy_series
from tests.support.trainer_cli import refusal, trainer


@pytest.fixture
def backtest(tmp_path):
    model = tmp_path / "toy.onnx"
    model.write_bytes(toy_model_bytes(step_seconds=3600))
    return "backtest", model, write_csv(tmp_path / "site.csv", toy_series(12, 3600)), "--from", "2024-03-12"


def test_the_report_carries_the_figures_that_json_gives(backtest, tmp_path):
    outcome = trainer(*backtest, "--weather", "observed", "--json", "--report", tmp_path / "out.html")
    result, page = json.loads(outcome.out), (tmp_path / "out.html").read_text("utf-8")
    assert f"an error of {result['nmae']:.2f} % against {result['naive']['nmae']:.2f} %" in page[:10_000]


def test_a_report_never_replaces_an_input_or_another_output(backtest, tmp_path):
    assert "also an input" in refusal(*backtest, "--report", tmp_path / "site.csv")
    assert "its own file" in refusal(*backtest, "--report", tmp_path / "a", "--forecasts", tmp_path / "a")
    assert not (tmp_path / "a").exists()
