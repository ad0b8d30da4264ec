import numpy as np
import pytest

from edge_agent.errors import InputError
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.outputs.table import forecast_csv
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.toy_model import MONDAY, driven_series, toy_driven_model
from trainer.evaluation.backtest import outlook_at, run_backtest
from trainer.evaluation.evaluate import BacktestOptions, evaluate
from trainer.evaluation.importance import measure_reliance
from trainer.evaluation.one_forecast import forecast_once
from trainer.evaluation.results import forecast_columns
from trainer.export.description import describe_model

PLAIN = driven_series(days=32)
SERIES = PLAIN.with_columns(temperature_forecast=PLAIN["temperature"])
FROM = MONDAY + 20 * DAY
MODEL, WEEK_MODEL = toy_driven_model(), toy_driven_model(horizon_hours=168)


@pytest.mark.parametrize("weather", ["none", "forecast", "observed"])
def test_a_signal_is_known_in_every_mode_and_each_forecast_has_the_agents_digits(weather):
    backtest = run_backtest(MODEL, SERIES, FROM, FROM + 5 * DAY, weather)
    for origin, load in zip(backtest.origins.tolist(), backtest.forecast, strict=True):
        alone = make_forecast(MODEL, SERIES, origin, outlook_at(SERIES, weather, origin))
        assert (load.tolist(), alone.reasons) == (alone.load.tolist(), ())
    dearer = SERIES.with_columns(**{"signal.price": SERIES["signal.price"] + 7 * (SERIES.instants >= FROM)})
    changed = run_backtest(MODEL, dearer, FROM, FROM + DAY, weather).forecast[0]
    assert changed - backtest.forecast[0] == pytest.approx(7, abs=0.02)


def test_a_week_is_scored_by_day_of_lead_and_for_the_day_ahead():
    evaluation = evaluate(WEEK_MODEL, SERIES, BacktestOptions(utc_text(FROM)))
    backtest, scores = evaluation.backtest, evaluation.json()
    errors = np.abs(backtest.forecast - backtest.actual)
    held = 100 * (errors <= 10).reshape(len(errors), 7, 24).mean(axis=(0, 2))
    assert scores["bands"]["coverage_80_by_day_of_lead"] == pytest.approx(held, abs=0.5)
    expected = 100 * errors[:, 18:42].mean() / backtest.actual[:, 18:42].mean()
    assert scores["nmae_18_to_42_hours"] == pytest.approx(expected)
    assert f"18 to 42 hours: {expected:.2f} %" in evaluation.text()


def test_any_whole_hours_may_be_asked_and_a_model_that_cannot_reach_them_says_so():
    options = BacktestOptions(utc_text(FROM), utc_text(FROM + 3 * DAY), weather="observed", horizon="50h")
    assert evaluate(WEEK_MODEL, SERIES, options).backtest.quantiles.shape[1:] == (4, 50)
    assert len(forecast_once(WEEK_MODEL, SERIES, utc_text(FROM), horizon="50h").forecast.load) == 50
    fed_back = evaluate(MODEL, SERIES, options)
    assert (fed_back.backtest.quantiles, fed_back.backtest.horizon_hours) == (None, 50)
    assert "reaches 24 hours" in " ".join(fed_back.warnings)
    with pytest.raises(InputError, match="reaches 24 hours"):
        forecast_once(MODEL, SERIES, utc_text(FROM), horizon="50h")


def test_an_explanation_gives_the_wind_and_the_signals_their_own_shares():
    is_ahead = SERIES.instants >= FROM
    before = SERIES.between(MONDAY, FROM - 7 * DAY)
    windy = SERIES.with_columns(
        wind_speed=SERIES["wind_speed"] + 8 * is_ahead,
        **{"signal.price": np.where(is_ahead, 12, SERIES["signal.price"])},
    )
    why = forecast_once(MODEL, windy, utc_text(FROM), "observed", explain=True).explanation
    more_wind = windy.between(FROM, FROM + DAY)["wind_speed"].mean() - before["wind_speed"].mean()
    assert why.wind.energy == pytest.approx(24 * 3 * more_wind, rel=0.02)
    assert why.signals.energy == pytest.approx(24 * (12 - 2), rel=0.02)
    assert (why.switching.peak, why.switching.energy) == (0, 0)


def test_a_signal_stands_in_the_description_and_among_the_inputs_that_are_weighed():
    assert ["signals", "price"] in [line.split() for line in describe_model(MODEL).splitlines()]
    price = 40 * np.random.default_rng(0).random(len(SERIES)).round(2)
    series = SERIES.with_columns(
        load=SERIES["load"] + price, **{"signal.price": SERIES["signal.price"] + price}
    )
    backtest = run_backtest(MODEL, series, FROM, FROM + 6 * DAY, "observed", 10 * HOUR)
    rises = {each.group: each.rise for each in measure_reliance(MODEL, series, backtest)}
    assert rises["signal price"] > 1
    assert rises["holidays"] == 0


def test_split_adds_solar_and_wind_to_the_tables_and_says_when_their_weather_is_lacking():
    wind = 20 * SERIES["wind_speed"]
    series = SERIES.with_columns(load=SERIES["load"] - wind)
    model = toy_driven_model(habits=None)
    made = forecast_once(model, series, utc_text(FROM), "observed", split=True)
    heading, first, *_ = forecast_csv(made.message("a"), model.calendar.zone).splitlines()
    assert heading.endswith(",solar,wind")
    assert float(first.split(",")[-1]) == made.forecast.generation["wind"][0] > 0
    assert made.warnings == ["Warning: the data have no irradiance, so solar is given as 0."]
    columns = forecast_columns(run_backtest(model, series, FROM, FROM + DAY, "observed", split=True))
    assert columns["wind"].tolist() == made.forecast.generation["wind"].tolist()
