import json

import numpy as np
import pandas as pd
import pytest

from edge_agent.series import Series
from tests.support.made_up_site import START, made_up_series, quick_narx_file, write_csv
from tests.support.toy_model import toy_model_bytes
from tests.support.trainer_cli import refusal, trainer

pytestmark = pytest.mark.slow

SITE_FLAGS = ("--timezone", "Europe/Berlin", "--unit", "kW")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("data") / "site.csv", made_up_series())


@pytest.fixture(scope="module")
def model(data):
    path = data.with_name("feeder7.onnx")
    path.write_bytes(quick_narx_file())
    return path


def test_four_weeks_of_five_minute_load_with_no_temperature_make_a_model(tmp_path):
    load = made_up_series(days=28, step_seconds=300)["load"]
    data = write_csv(tmp_path / "site.csv", Series(START, 300, {"load": load}))
    model = tmp_path / "site.onnx"
    outcome = trainer("export", data, "-o", model, *SITE_FLAGS, "--effort", "quick", "--weekend", "sat,sun")
    assert outcome.status == 0
    assert "Fitting on everything: 100%" in outcome.err
    assert "2024-01-22 to 2024-01-28" in outcome.out
    card = json.loads(trainer("info", model, "--json").out)
    assert card["holdout"]["nmae"]["none"] < card["holdout"]["naive_nmae"]
    message = json.loads(trainer("forecast", model, data).out)
    assert (len(message["load"]), message["quality"], message["start"]) == (288, "ok", "2024-01-28T23:00:00Z")


def test_backtest_json_agrees_with_its_own_forecasts_file(model, data, tmp_path):
    out = tmp_path / "forecasts.csv"
    result = json.loads(
        trainer("backtest", model, data, "--from", "2024-03-25", "--json", "--forecasts", out).out
    )
    rows = pd.read_csv(out)
    assert list(rows) == ["origin", "timestamp", "forecast", "actual", "q05", "q10", "q90", "q95"]
    assert rows["origin"][0] == "2024-03-25T00:00:00+01:00"
    assert result["origins"] == rows["origin"].nunique()
    error = rows["forecast"] - rows["actual"]
    assert result["nmae"] == pytest.approx(100 * error.abs().mean() / rows["actual"].mean())
    assert result["mape"] == pytest.approx(100 * (error / rows["actual"]).abs().mean())
    assert result["rmse"] == pytest.approx(np.sqrt((error**2).mean()))
    assert not result["overlaps_training"]


def test_a_backtest_on_training_days_says_that_it_flatters(model, data):
    outcome = trainer("backtest", model, data, "--from", "2024-03-15", "--until", "2024-03-20")
    assert "flatter" in outcome.err
    assert "naive: same time" in outcome.out


def test_forecast_covers_24_real_hours_across_the_clock_change(model, data):
    message = json.loads(
        trainer("forecast", model, data, "--at", "2024-03-30T14:30", "--weather", "observed").out
    )
    assert (message["site"], message["start"], message["weather"]) == (
        "feeder7",
        "2024-03-30T13:30:00Z",
        "forecast",
    )
    assert len(message["load"]) == len(message["quantiles"]["0.95"]) == 48


def test_info_names_the_site_and_the_score(model):
    text = trainer("info", model).out
    assert all(part in text for part in ("Europe/Berlin", "30 minutes", "2024-01-01 to 2024-03-17", "naive"))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--timezone", "Berlin", "--unit", "kW"), 'Did you mean "Europe/Berlin"'),
        (("--timezone", "Europe/Berlin", "--unit", "kw"), 'Did you mean "kW"'),
        (("--unit", "kW"), "--timezone is missing"),
        ((*SITE_FLAGS, "--holidays", "AU-VIK"), "AU-VIC"),
        ((*SITE_FLAGS, "--holidays", "Germany"), "not a country code"),
        ((*SITE_FLAGS, "--weekend", "sa,su"), "not a weekday"),
        ((*SITE_FLAGS, "--position", "145,-37"), "latitude,longitude"),
        ((*SITE_FLAGS, "--model", "narks"), 'Did you mean "narx"'),
        ((*SITE_FLAGS, "--set", "depth=3"), 'no option "depth"'),
        ((*SITE_FLAGS, "--model", "mlr", "--until", "2024-01-11"), "10.0 days of usable load readings"),
        ((*SITE_FLAGS, "--from", "2030-01-01"), "the data cover 2024-01-01 to"),
        ((*SITE_FLAGS, "--from", "1/2/2024"), "is not a date"),
        ((*SITE_FLAGS, "--exclude", "2023-01-01..2023-02-01"), "outside the data"),
    ],
)
def test_a_bad_export_names_its_cause_and_leaves_the_old_file(data, tmp_path, flags, expected):
    output = tmp_path / "site.onnx"
    output.write_text("old")
    assert expected in refusal("export", data, "-o", output, *flags)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_export_refuses_a_missing_file_and_will_not_overwrite_its_input(data, tmp_path):
    assert "no such file" in refusal("export", tmp_path / "none.csv", "-o", tmp_path / "m.onnx", *SITE_FLAGS)
    assert "also an input" in refusal("export", data, "-o", data, *SITE_FLAGS)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--weather", "forecast"), "needs a temperature_forecast column"),
        (("--every", "45m"), "multiple of 30 minutes"),
        (("--horizon", "9d"), "from 24h to 7d"),
        (("--from", "2025-01-01"), "the data cover"),
        (("--until", "2024-03-01"), "is not after the default --from"),
    ],
)
def test_a_bad_backtest_names_its_cause(model, data, flags, expected):
    assert expected in refusal("backtest", model, data, *flags)


def test_broken_and_newer_model_files_are_told_apart(tmp_path):
    path = tmp_path / "site.onnx"
    path.write_bytes(toy_model_bytes()[:900])
    assert "cut short or damaged" in refusal("info", path)
    path.write_bytes(toy_model_bytes(format_version=99))
    assert "Upgrade feedercast" in refusal("info", path)
