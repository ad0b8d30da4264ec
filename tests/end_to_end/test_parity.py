"""What is scored is what is deployed: the programs as a user runs them, through a real Mosquitto."""

import numpy as np
import pandas as pd
import pytest

from edge_agent.times import DAY
from tests.support.agent_process import SITE, AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto
from tests.support.made_up_site import START, made_up_series, quick_narx_file, write_csv
from tests.support.trainer_cli import trainer

FIRST, LAST = "2024-03-30", "2024-04-01"  # the clocks go forward in between
QUANTILE_COLUMNS = {"0.05": "q05", "0.1": "q10", "0.9": "q90", "0.95": "q95"}


@pytest.mark.slow
@pytest.mark.mosquitto
@pytest.mark.parametrize("weather", ["none", "forecast"])
def test_the_agent_publishes_the_backtests_forecasts_across_a_clock_change(tmp_path, weather):
    series = made_up_series()
    load = series["load"].copy()
    load[89 * 48 + 30 : 89 * 48 + 33] = np.nan  # a gap, so that filling is compared too
    series = series.with_columns(load=load, temperature_forecast=series["temperature"] + 0.5)
    data = write_csv(tmp_path / "site.csv", series)
    # A running agent would by then have stored the weather forecast for the first day too.
    known = series.between(START, START + 89 * DAY).between(START, START + 90 * DAY + 1800)
    known = known.with_columns(temperature_forecast=series["temperature_forecast"][: len(known)])
    past = write_csv(tmp_path / "past.csv", known)
    model = tmp_path / "model.onnx"
    model.write_bytes(quick_narx_file())

    with Mosquitto(tmp_path) as broker:
        feed = 'weather_forecast = { topic = "sky" }' if weather == "forecast" else ""
        config = write_config(tmp_path, broker.url, SITE + feed)
        assert edge_agent("backfill", "-c", config, "--site", "feeder7", past).returncode == 0
        subscriber = broker.client("feedercast/feeder7/forecast")
        with AgentProcess(config):
            played = trainer(
                "replay", data, "-c", config, "--from", FIRST, "--until", LAST, "--weather", weather
            )
            assert played.status == 0, played
            subscriber.wait_for("forecast", lambda message: message["start"] == "2024-03-31T22:00:00Z")
        published = {pd.Timestamp(message["start"]): message for message in subscriber.on("forecast")}

    out = tmp_path / "backtest.csv"
    span = ("--from", f"{FIRST}T00:30", "--until", "2024-04-02", "--every", "30m")
    assert trainer("backtest", model, data, *span, "--weather", weather, "--forecasts", out).status == 0
    origins = pd.read_csv(out).groupby("origin")
    assert len(origins) == len(published) == 2 * 47
    for origin, rows in origins:
        message = published[pd.Timestamp(origin)]
        assert message["load"] == rows["forecast"].tolist()
        assert message["quantiles"] == {
            level: rows[name].tolist() for level, name in QUANTILE_COLUMNS.items()
        }
        assert message["weather"] == weather
    assert {message["quality"] for message in published.values()} == {"ok", "degraded"}
