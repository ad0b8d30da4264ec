"""`--transformer`, and reactive power, in `forecast` and `backtest`."""

import json

import numpy as np
import pandas as pd
import pytest

import feedercast
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.gateway import INPUTS, THURSDAY, Gateway
from tests.support.made_up_site import write_csv
from tests.support.toy_model import MONDAY, toy_model_bytes, toy_series
from tests.support.trainer_cli import refusal, trainer

UNIT = 'rating = "500 kVA"\ncooling = "small"\n'


@pytest.fixture
def files(tmp_path):
    (tmp_path / "model.onnx").write_bytes(toy_model_bytes(step_seconds=HOUR))
    (tmp_path / "tx.toml").write_text("[sites.tx1.transformer]\n" + UNIT)
    return tmp_path


def rated_days():
    """Ten days at 400 kW and 300 kvar in air of 20 °C, but for six hours at 40 °C on the eighth."""
    air, ripple = np.full(240, 20.0), np.arange(240) % 7 / 100
    air[7 * 24 + 12 :][:6] = 40
    return Series(MONDAY, HOUR, {"load": 400 + ripple, "reactive": 300 - ripple, "temperature": air + ripple})


def test_a_backtest_gives_the_hottest_hours_the_life_used_and_the_room_over_the_nameplate(files):
    series, page, rows = rated_days(), files / "report.html", files / "rows.csv"
    command = (
        "backtest",
        files / "model.onnx",
        write_csv(files / "data.csv", series),
        "--transformer",
        files / "tx.toml",
    )
    start = pd.Timestamp(MONDAY + 3 * DAY, unit="s", tz="UTC").isoformat()
    heat = json.loads(trainer(*command, "--from", start, "--json", "--forecasts", rows).out)["transformer"]
    hottest = heat["hottest"][0]
    # The oil follows the air with a time constant of three hours.
    assert hottest["hot_spot"] == pytest.approx(98 + 20 * (1 - np.exp(-2)), abs=0.2)
    assert pd.Timestamp(hottest["at"]).timestamp() == MONDAY + 7 * DAY + 17 * HOUR
    assert (hottest["load_factor"], heat["hours_over"]) == (1, 0)
    assert heat["days"] + 0.5 < heat["days_aged"] < heat["days"] + 2
    assert 1.03 < heat["within_limits"]["peak_load_factor"] < 1.05  # 4.7 K are left, and 1 % makes 1.1 K
    assert 0.97 < heat["at_normal_ageing"]["factor"] < 1
    assert pd.read_csv(rows).eval("hot_spot - top_oil").median() == pytest.approx(23, abs=3)

    assert "104% of the nameplate" in trainer(*command, "--from", start, "--report", page).out
    assert "days of life" in page.read_text()


def test_forecast_gives_the_agents_own_temperatures_also_in_python(files):
    gateway = Gateway(files, INPUTS + "power_factor = 0.8\n[transformer]\n" + UNIT)
    gateway.run(2)
    said = gateway.last("thermal")
    data = write_csv(files / "data.csv", gateway.stored(MONDAY, THURSDAY + 2 * HOUR))
    printed = trainer(
        "forecast", files / "model.onnx", data, "--transformer", files / "tx.toml", "--power-factor", 0.8
    )
    thermal = json.loads(printed.out)["thermal"]
    assert "can_carry" in thermal and thermal.items() <= said.items()
    table = {"rating": 400, "cooling": "small"}
    frame = feedercast.load(files / "model.onnx").forecast(data, transformer=table)
    assert frame["hot_spot"].tolist() == said["hot_spot"] and frame.attrs["thermal"]["now"] == said["now"]


def test_a_files_reactive_power_is_forecast_and_takes_from_a_limit_in_kva(files):
    given = files / "model.onnx", write_csv(files / "data.csv", rated_days())
    trainer("forecast", *given, "-o", files / "out.csv")
    assert pd.read_csv(files / "out.csv")["reactive"].tolist() == pytest.approx([300] * 24, abs=1)

    def passed(*flags):
        alerts = json.loads(trainer("backtest", *given, "--limit", "490 kVA", "--json", *flags).out)["alerts"]
        return alerts["import"]["overloads"]

    assert passed("--risk", 0.1) > 0 == passed("--power-factor", 0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UNIT, "transformer.rating: it is in kVA, and the site's load in kW. Give --power-factor"),
        ("[transformer]\nrating = 400", "tx.toml: cooling is missing"),
        (f"[sites.a.transformer]\n{UNIT}[sites.b.transformer]\n{UNIT}", "holds 2 transformers"),
    ],
)
def test_a_wrong_transformer_file_is_refused_with_its_cure(files, text, message):
    (files / "tx.toml").write_text(text)
    data = write_csv(files / "data.csv", toy_series(4, HOUR))
    assert message in refusal("forecast", files / "model.onnx", data, "--transformer", files / "tx.toml")
