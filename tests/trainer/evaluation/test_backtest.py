import numpy as np
import pytest

from edge_agent.times import DAY, HOUR
from tests.support.toy_model import MONDAY, toy_load, toy_model, toy_series, toy_temperature
from trainer.evaluation.backtest import run_backtest
from trainer.evaluation.scores import band_scores, errors_of, score

SERIES = toy_series(days=20)
FROM = MONDAY + 8 * DAY


def test_origins_come_every_five_hours_while_a_whole_day_remains():
    backtest = run_backtest(toy_model(), SERIES, FROM, FROM + 2 * DAY)
    assert ((backtest.origins - FROM) // HOUR).tolist() == [0, 5, 10, 15, 20]
    assert np.allclose(backtest.forecast, toy_load(backtest.instants - DAY), atol=0.006)
    assert np.array_equal(backtest.actual, toy_load(backtest.instants))


@pytest.mark.parametrize(("weather", "offset"), [("observed", 0), ("forecast", 3)])
def test_each_weather_mode_reads_its_own_column(weather, offset):
    series = SERIES.with_columns(temperature_forecast=SERIES["temperature"] + 3)
    backtest = run_backtest(toy_model(), series, FROM, FROM + DAY, weather)
    at = backtest.instants
    warming = toy_temperature(at) + offset - toy_temperature(at - DAY)
    assert np.allclose(backtest.forecast, toy_load(at - DAY) + 2 * warming, atol=0.006)


def test_a_week_ahead_feeds_forecasts_back_and_never_a_later_reading():
    backtest = run_backtest(toy_model(gain=1.01), SERIES, FROM, FROM + 7 * DAY, days=7)
    last_day = toy_load(np.arange(FROM - DAY, FROM, 900))
    assert np.allclose(
        backtest.forecast.reshape(7, -1), last_day * 1.01 ** np.arange(1, 8)[:, None], atol=0.05
    )
    assert np.array_equal(backtest.naive.reshape(7, -1)[-1], last_day)


def test_gaps_are_not_scored():
    load = SERIES["load"].copy()
    load[8 * 96 + 10 : 8 * 96 + 20] = np.nan
    assert score(run_backtest(toy_model(), SERIES.with_columns(load=load), FROM, FROM + DAY)).intervals == 86


def test_errors_match_a_hand_calculation_and_mape_is_withheld_through_zero():
    errors = errors_of(np.array([12.0, -1.0, 3.0]), np.array([10.0, -5.0, 0.0]))
    assert (errors.nmae, errors.mape, errors.mae, errors.bias) == (60.0, None, 3.0, 3.0)
    assert errors.rmse == pytest.approx((29 / 3) ** 0.5)


def test_band_scores_match_a_hand_calculation():
    quantiles = np.array([[[80.0] * 2, [90.0] * 2, [110.0] * 2, [120.0] * 2]])
    scores = band_scores(quantiles, np.array([[85.0, 100.0]]), HOUR)
    assert (scores.coverage_80, scores.coverage_90, scores.coverage_80_by_hour_of_lead) == (50, 100, [0, 100])
    assert scores.pinball == pytest.approx(100 * ((0.25 + 4.5 + 2.5 + 1.75) + 4) / 8 / 92.5)


@pytest.mark.parametrize(("days", "hours", "has_bands"), [(None, 36, True), (1, 24, True), (4, 96, False)])
def test_a_longer_model_is_scored_on_its_own_horizon_or_on_the_days_asked_for(days, hours, has_bands):
    backtest = run_backtest(toy_model(horizon_hours=36), SERIES, FROM, FROM + 4 * DAY, days=days)
    yesterday = SERIES.between(FROM - DAY, FROM)["load"]
    assert backtest.horizon_hours == hours
    assert backtest.forecast[0] == pytest.approx(np.resize(yesterday, 4 * hours), abs=0.02)
    assert backtest.actual[0].tolist() == SERIES.between(FROM, FROM + hours * 3600)["load"].tolist()
    assert (backtest.quantiles is not None) == has_bands


@pytest.mark.parametrize("model_hours", [24, 48])
def test_a_weather_forecast_that_was_issued_after_the_origin_is_not_used(model_hours):
    def forecast(**columns):
        series, model = SERIES.with_columns(**columns), toy_model(horizon_hours=model_hours)
        backtest = run_backtest(model, series, FROM, FROM + 2 * DAY, "forecast", days=2)
        assert backtest.reasons == [()]
        return backtest.forecast[0]

    said = SERIES["temperature"]
    warmer = said + 2 * (SERIES.instants > FROM + DAY)
    usual = forecast(temperature_forecast=said)
    assert forecast(temperature_forecast=warmer).tolist() == usual.tolist()
    two_days_ahead = [
        forecast(temperature_forecast=said, temperature_forecast_2d=each) for each in (said, warmer)
    ]
    assert (two_days_ahead[1] - two_days_ahead[0])[97:] == pytest.approx(4, abs=0.02)
