"""Every published name through fit, export and the agent's forecast code.

The site is an awkward one: quarter-hours, load that passes through zero, and a clock change.
"""

import functools

import numpy as np
import pytest

from edge_agent.forecast.daily import make_daily_forecast
from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.times import DAY, HOUR
from tests.support.agent_process import SITE as AGENT_SITE
from tests.support.agent_process import AgentProcess, edge_agent, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.made_up_site import SITE, START, TRAINED_UNTIL, made_up_series, write_csv
from trainer.evaluation.backtest import run_backtest
from trainer.export.training import ExportPlan, fit_once, history_for
from trainer.networks.catalogue import RECIPES

pytestmark = pytest.mark.slow

ROLLING = [
    *("narx-lm", "fitnet", "armax", "state-space"),
    *("ffnn", "cascade", "rnn-local", "rnn-global", "cascade-rnn-local", "cascade-rnn-global"),
    *("ffnn-3", "cascade-3", "gray-hourly", "day-profile"),
    *("ann", "ann-t", "ann-w", "elman", "elman-t", "elman-w", "pso-ann", "mlr"),
]
DAILY = ["noon-peak", "evening-peak", "daily-mean"]
EVE_OF_CLOCK_CHANGE = START + 89 * DAY + 23 * HOUR + 2700  # 2024-03-30 23:45


def awkward_series():
    series = made_up_series(step_seconds=900)
    humidity = 70 - series["temperature"] + 3 * np.random.default_rng(0).normal(size=len(series))
    return series.with_columns(load=(series["load"] - 400).round(2), humidity=humidity.round(1))


def cold_and_mild_days():
    """Two kinds of day, told apart by temperature: a daily model has too few patterns to learn more."""
    hours = (SERIES.instants - START) / HOUR
    is_cold = np.random.default_rng(0).random(105) < 0.5
    cold = np.interp(hours, (24 * np.arange(105)[:, None] + [2, 22]).ravel(), np.repeat(is_cold, 2))
    wave, noise = np.cos(hours * np.pi / 12), np.random.default_rng(1).normal(size=(2, len(hours)))
    temperature, load = 10 - 8 * cold - 2 * wave + 0.1 * noise[0], 120 * cold - 90 * wave + noise[1]
    return SERIES.with_columns(load=load.round(2), temperature=temperature.round(2))


SERIES = awkward_series()
DAYS = cold_and_mild_days()


@functools.cache
def exported(name):
    plan = ExportPlan(SITE, name, effort="quick")
    series = DAYS if name in DAILY else SERIES
    return fit_once(history_for(series.between(START + 14 * DAY, TRAINED_UNTIL), plan), plan)


def test_the_catalogue_has_these_25_and_the_default():
    assert sorted(RECIPES) == sorted(["narx", "pretrained", *ROLLING, *DAILY])
    assert len(RECIPES) == 27


@pytest.mark.parametrize("name", ROLLING)
def test_the_file_forecasts_what_the_trained_model_does_and_beats_a_flat_line(name):
    export = exported(name)
    model = Model(export.content, name)
    for origin in (TRAINED_UNTIL, TRAINED_UNTIL + 4 * DAY + 13 * HOUR + 900, EVE_OF_CLOCK_CHANGE):
        for weather_forecast in (None, SERIES.weather()):
            made = make_forecast(model, SERIES, origin, weather_forecast)
            expected = export.trained.predict(
                *model.arrays([forecast_inputs(model, SERIES, origin, weather_forecast).windows])
            )
            assert (made.quality, len(made.load)) == ("ok", 96)
            np.testing.assert_allclose(made.load, expected["forecast"], atol=0.05)

    test = run_backtest(model, SERIES, TRAINED_UNTIL, TRAINED_UNTIL + 10 * DAY, "observed", 11 * HOUR)
    assert test.actual.min() < 0 < test.actual.max()
    best_flat_line = np.median(test.actual, axis=1, keepdims=True)
    assert np.abs(test.forecast - test.actual).mean() < np.abs(best_flat_line - test.actual).mean()


@pytest.mark.parametrize("name", DAILY)
def test_a_daily_file_forecasts_what_the_trained_model_does_and_beats_a_constant(name):
    export = exported(name)
    model = Model(export.content, name)
    for midnight in (TRAINED_UNTIL, START + 90 * DAY):  # the second day has 23 hours
        made = make_daily_forecast(model, DAYS, midnight + 9 * HOUR, DAYS.weather())
        expected = export.trained.predict(
            *model.arrays([forecast_inputs(model, DAYS, midnight, DAYS.weather()).windows])
        )
        assert made.quality == "ok"
        assert made.value == pytest.approx(expected["daily"].item(), abs=0.05)

    test = run_backtest(model, DAYS, TRAINED_UNTIL, DAYS.end, "observed")
    assert np.abs(test.forecast - test.actual).mean() < np.abs(np.median(test.actual) - test.actual).mean()


def test_where_load_passes_through_zero_a_fit_is_judged_by_nmae():
    assert "open-loop nMAE" in exported("narx-lm").trained.notes[0]


@pytest.mark.mosquitto
def test_the_agent_publishes_the_daily_models_beside_a_published_24_hour_one(tmp_path):
    (tmp_path / "model.onnx").write_bytes(exported("rnn-local").content)
    for name in DAILY:
        (tmp_path / f"{name}.onnx").write_bytes(exported(name).content)
    now = TRAINED_UNTIL + 9 * HOUR
    past = write_csv(tmp_path / "past.csv", SERIES.between(now - 35 * DAY, now))
    with Mosquitto(tmp_path) as broker:
        listed = f"daily_models = {[f'{name}.onnx' for name in DAILY]}\n"
        config = write_config(tmp_path, broker.url, AGENT_SITE + listed)
        assert edge_agent("backfill", "-c", config, "--site", "feeder7", past).returncode == 0
        heard = broker.client("feedercast/+/forecast")
        with AgentProcess(config):
            heard.publish("meter", '{"timestamp": "2024-03-18T08:00:00Z", "value": 90}')
            heard.publish("meter", '{"timestamp": "2024-03-18T08:15:00Z", "value": 90}')
            wait_for(lambda: heard.on("/forecast"), "a forecast")
    message = heard.on("/forecast")[0]
    assert (message["model"]["name"], message["quality"]) == ("rnn-local", "ok")
    assert {name: (entry["date"], entry["load"]) for name, entry in message["daily"].items()} == {
        name: ("2024-03-18", make_daily_forecast(exported(name).model, SERIES, now).value) for name in DAILY
    }
