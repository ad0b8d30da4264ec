"""A site with no model and no anemometer, whose wind comes from its feed and whose prices from a topic."""

import numpy as np
import pandas as pd
import pytest

from edge_agent.times import DAY, HOUR, utc_text
from tests.support.agent_process import AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto
from tests.support.made_up_site import START, made_up_series, write_csv
from tests.support.schemas import check_message
from tests.support.trainer_cli import trainer

SITE = """
[sites.feeder7]
timezone = "Europe/Berlin"
step = "1h"
horizon = "3d"
split = true
load = { topic = "meter", unit = "kW" }
weather_forecast = { topic = "sky" }
temperature = { topic = "yard", unit = "C" }
signals.price = { topic = "prices" }
"""
FIRST, LAST = START + 60 * DAY, START + 60 * DAY + 8 * HOUR


def driven_site():
    series, random = made_up_series(days=70, step_seconds=HOUR), np.random.default_rng(0)
    hours = np.arange(len(series))
    wind = np.interp(hours, hours[::9], 8 * random.weibull(2, len(hours[::9]))).round(2)
    price = np.repeat(random.uniform(20, 120, len(hours) // 3), 3).round(1)
    load = series["load"] - 200 * ((wind - 3) / 8).clip(0, 1) - 0.8 * price
    return series.with_columns(load=load.round(2), wind_speed=wind, **{"signal.price": price})


@pytest.mark.slow
@pytest.mark.mosquitto
def test_the_agent_publishes_the_backtests_forecasts_and_generation(tmp_path):
    series, model, out = driven_site(), tmp_path / "model.onnx", tmp_path / "backtest.csv"
    data = write_csv(tmp_path / "site.csv", series)
    past = write_csv(tmp_path / "past.csv", series.between(START, FIRST))
    facts = ("--timezone", "Europe/Berlin", "--unit", "kW", "--step", 60, "--horizon", "3d")
    assert trainer("export", "-o", model, "--model", "pretrained", "--signal", "price", *facts).status == 0

    with Mosquitto(tmp_path) as broker:
        config = write_config(tmp_path, broker.url, SITE)
        assert edge_agent("backfill", "-c", config, past).returncode == 0
        subscriber = broker.client("feedercast/feeder7/forecast")
        with AgentProcess(config):
            span = ("--from", utc_text(FIRST), "--until", utc_text(LAST))
            played = trainer("replay", data, "-c", config, *span, "--weather", "observed")
            assert played.status == 0, played
            subscriber.wait_for("forecast", lambda message: message["start"] == utc_text(LAST))
        published = {pd.Timestamp(message["start"]): message for message in subscriber.on("forecast")}

    span = ("--from", utc_text(FIRST + HOUR), "--until", utc_text(LAST + 3 * DAY), "--every", "1h")
    assert (
        trainer("backtest", model, data, *span, "--weather", "observed", "--split", "--forecasts", out).status
        == 0
    )
    origins = pd.read_csv(out).groupby("origin")
    assert len(origins) == len(published) == 8
    for origin, rows in origins:
        message = published[pd.Timestamp(origin)]
        check_message("forecast", message)
        assert (message["load"], message["quantiles"]["0.9"]) == (
            rows["forecast"].tolist(),
            rows["q90"].tolist(),
        )
        assert message["generation"]["wind"] == rows["wind"].tolist()
        assert (message["quality"], list(message["signals"])) == ("ok", ["price"])
        assert max(message["generation"]["wind"]) > 50
