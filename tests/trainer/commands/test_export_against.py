import json
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from edge_agent.forecast.model_file import Model, open_model
from edge_agent.times import DAY, HOUR
from tests.support.made_up_site import (
    ORDER,
    SITE,
    START,
    TRAINED_UNTIL,
    made_up_series,
    quick_narx_file,
    write_csv,
)
from tests.support.toy_model import toy_card, toy_model_bytes
from tests.support.trainer_cli import refusal, trainer
from trainer.export import retraining_test
from trainer.export.options import ExportOptions
from trainer.export.planning import plan_for
from trainer.export.retraining_test import retraining_test_start
from trainer.export.training import history_for

pytestmark = pytest.mark.slow

UNTIL = datetime.fromtimestamp(TRAINED_UNTIL, UTC)
STALE = toy_model_bytes(step_seconds=1800, site=SITE, trained_until=UNTIL, gain=0.75)  # a quarter too low


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("data") / "site.csv", made_up_series())


def percentages(text):
    return [float(line.split()[-2]) for line in text.splitlines() if line.endswith(" %")]


def test_a_better_model_replaces_the_current_one_and_inherits_its_site(data, tmp_path):
    current = tmp_path / "site.onnx"
    current.write_bytes(STALE)
    outcome = trainer(
        "export", data, "-o", current, "--against", current, "--model", "narx", "--effort", "quick"
    )
    assert outcome.status == 0
    old, new, _ = percentages(outcome.out)
    assert new < old
    assert "is more than noise" in outcome.out
    card = open_model(current).card
    assert (card.name, card.site) == ("narx", SITE)
    assert card.trained_until.timestamp() == START + 105 * DAY
    assert card.holdout.start >= UNTIL


def test_a_worse_model_is_not_written_and_the_exit_status_says_so(data, tmp_path):
    current, output = tmp_path / "current.onnx", tmp_path / "new.onnx"
    current.write_bytes(quick_narx_file())
    series = made_up_series()
    misleading = np.where(series.instants < START + 90 * DAY, 1.0, 0.0) * 150 * np.sin(series.instants / 9000)
    dirty = write_csv(tmp_path / "dirty.csv", series.with_columns(load=series["load"] + misleading))
    outcome = trainer("export", dirty, "-o", output, "--against", current)
    old, new, _ = percentages(outcome.out)
    assert (outcome.status, output.exists()) == (3, False)
    assert old < new
    assert "The current model stays" in outcome.out


@pytest.mark.parametrize("new_days", [7, 28])
@pytest.mark.parametrize(("gain", "wins"), [(0.999, False), (0.75, True)])
def test_a_lower_error_wins_only_if_the_gain_is_beyond_noise(monkeypatch, new_days, gain, wins):
    # Both models repeat yesterday. The load climbs on four days of seven, and falls on the rest, so a model
    # that is a thousandth low is worse on the whole, but by a hair, and better on many days.
    series = made_up_series(days=70)
    day, hour = np.divmod((series.instants - START) / HOUR, 24)
    level = np.array([400, 415, 400, 415, 400, 415, 430])[day.astype(int) % 7]
    load = level - 90 * np.cos(hour * np.pi / 12) + np.random.default_rng(0).normal(size=len(day))
    until = datetime.fromtimestamp(series.end - new_days * DAY, UTC)
    current, new = (
        Model(toy_model_bytes(step_seconds=1800, trained_until=until, gain=each), "toy") for each in (gain, 1)
    )
    monkeypatch.setattr(retraining_test, "fit_trial", lambda *_: SimpleNamespace(model=new))
    monkeypatch.setattr(retraining_test, "fit_final", lambda *_: "the new model")
    test, winner = retraining_test.challenge(
        history_for(series.with_columns(load=load), ORDER), ORDER, current
    )
    assert test.challenger.nmae["none"] < test.current.nmae["none"]
    assert (winner is not None, "may be noise" in retraining_test.verdict_text(test)) == (wins, not wins)


def test_the_printed_score_of_the_current_model_is_its_backtest_on_those_weeks(data, tmp_path):
    current = tmp_path / "current.onnx"
    current.write_bytes(STALE)
    flags = ("--against", current, "--model", "narx", "--effort", "quick")
    outcome = trainer("export", data, "-o", tmp_path / "new.onnx", *flags)
    start = open_model(tmp_path / "new.onnx").card.holdout.start.isoformat()
    backtest = json.loads(trainer("backtest", current, data, "--from", start, "--json").out)
    assert percentages(outcome.out)[0] == pytest.approx(backtest["nmae"], abs=1e-3)


@pytest.mark.parametrize(("new_days", "scored_days"), [(7, 7), (10, 7), (28, 14), (90, 21)])
def test_the_contest_is_on_days_after_the_current_models_training(new_days, scored_days):
    end = START + 105 * DAY
    trained_until = datetime.fromtimestamp(end - new_days * DAY, UTC)
    current = Model(toy_model_bytes(step_seconds=1800, trained_until=trained_until), "current")
    assert (
        retraining_test_start(history_for(made_up_series(), ORDER), ORDER, current) == end - scored_days * DAY
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--until", "2024-03-21"), "3.0 days of readings since"),
        (("--unit", "MW"), "the current model is for kW in Europe/Berlin"),
        (("--timezone", "UTC"), "the current model is for kW in Europe/Berlin"),
    ],
)
def test_a_contest_that_would_not_be_fair_is_refused(data, tmp_path, flags, expected):
    current = tmp_path / "current.onnx"
    current.write_bytes(quick_narx_file())
    assert expected in refusal("export", data, "-o", tmp_path / "new.onnx", "--against", current, *flags)


def test_periods_that_were_left_out_stay_out_and_typed_flags_win():
    card = toy_card(
        name="narx",
        site=SITE,
        effort="thorough",
        cut_before="2023-02-01",
        excluded=("2023-05-01..2023-05-09",),
    )
    plan = plan_for(ExportOptions((), weekend="fri,sat", exclude=("2024-01-01..2024-01-02",)), card)
    assert (plan.effort, plan.cut_before) == ("thorough", "2023-02-01")
    assert plan.excluded == ("2023-05-01..2023-05-09", "2024-01-01..2024-01-02")
    assert plan.site == SITE.model_copy(update={"weekend": (4, 5)})
