from datetime import date

import numpy as np
import pytest

from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.reasons import Reason
from edge_agent.site.scorecard import Scorecard, digest_of
from edge_agent.site.snapshot import screened_load
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, HOUR
from tests.support.gateway import THURSDAY, Gateway
from tests.support.toy_model import MONDAY, toy_card, toy_load, toy_model, toy_series

PAST = toy_series(days=70, step_seconds=3600, start=MONDAY - 70 * DAY)
NAIVE_MAE = 4.4  # last week's error on the toy load: 2/pi * 2 * 10 * |sin(3.5)|


def report(error, half_band=50.0, days=28, reasons=(), past=PAST, retrained=False):
    """After so many days of forecasts that are too high by `error`."""
    scorecard = Scorecard(Grid(HOUR, 0, "kW"))
    for origin in range(MONDAY - days * DAY, MONDAY + 1, HOUR):
        load = toy_load(origin + HOUR * np.arange(24)) + error
        bands = load + half_band * np.array([[-1], [-0.5], [0.5], [1]])
        forecast = Forecast(origin, HOUR, load, bands, "none", reasons)
        scorecard.add(origin, digest_of(forecast))
    for model in ("old", "new") if retrained else ():
        scorecard.use_model(model, MONDAY, StoredHistory("feeder7", Grid(HOUR, 0, "kW")))
    return scorecard.report(screened_load(toy_card(step_seconds=3600), past), forecast)


def test_each_lead_is_scored_on_its_own_interval_over_four_weeks():
    leads = report(error=np.arange(1, 25) / 10, half_band=2, days=40)["leads"]
    assert {name: (lead["count"], lead["coverage"]) for name, lead in leads.items()} == {
        "1h": (672, {"0.8": 1, "0.9": 1}),
        "6h": (672, {"0.8": 1, "0.9": 1}),
        "24h": (672, {"0.8": 0, "0.9": 0}),
    }
    for lead, error in zip(leads.values(), (0.1, 0.6, 2.4), strict=True):
        assert (lead["mae"], lead["bias"], lead["nmae"]) == pytest.approx((error, error, error / 4), rel=0.01)
        assert (lead["naive"], lead["naive_mae"]) == ("last_week", pytest.approx(NAIVE_MAE, rel=0.03))


@pytest.mark.parametrize(
    ("inputs", "reasons"),
    [
        ({"error": 4}, []),
        ({"error": 5}, ["behind_naive"]),
        ({"error": 50, "days": 14}, []),
        ({"error": 2, "half_band": 1}, ["bands_too_narrow"]),
        ({"error": 0, "days": 4, "reasons": (Reason.LEVEL_OUT_OF_RANGE,)}, ["model_unusable"]),
        ({"error": 0, "days": 3, "reasons": (Reason.LEVEL_OUT_OF_RANGE,)}, []),
        ({"error": 90, "reasons": (Reason.METER_SILENT,)}, []),
    ],
)
def test_retraining_is_advised_for_the_models_failings_on_enough_evidence(inputs, reasons):
    fields = report(**inputs)
    assert (fields["retrain_advised"], fields["retrain_reasons"]) == (bool(reasons), reasons)


def test_gaps_and_faulty_readings_are_never_targets():
    load = PAST["load"].copy()
    load[-10:-5], load[-3] = np.nan, 9000
    lead = report(error=1, past=PAST.with_columns(load=load))["leads"]["1h"]
    assert (lead["count"], lead["mae"]) == (672 - 6, pytest.approx(1, rel=1e-3))


def test_a_rare_peak_counts_in_the_scores():
    load = PAST["load"].copy()
    load[-10:-7] += 672
    lead = report(error=0, past=PAST.with_columns(load=load))["leads"]["1h"]
    assert (lead["count"], lead["mae"]) == (672, pytest.approx(3, rel=1e-2))


def test_scores_survive_a_restart_and_a_new_model(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(7)
    gateway.restart()
    gateway.run(1)
    lead = gateway.last("accuracy")["leads"]["1h"]
    instants = THURSDAY + HOUR * np.arange(8)
    error = np.abs(toy_load(instants) - toy_load(instants - DAY)).mean()
    assert (lead["count"], lead["mae"]) == (8, pytest.approx(error, abs=0.01))

    gateway.site.swap_model(toy_model(step_seconds=3600, gain=1.01))
    gateway.run(1)
    scores = gateway.last("accuracy")
    assert (scores["leads"]["1h"]["count"], scores["model_since"]) == (9, scores["until"])

    gateway.restart()  # which brings the first model back
    gateway.run(1)
    assert gateway.last("accuracy")["leads"]["1h"]["count"] == 10


@pytest.mark.parametrize(("unit", "feeders", "count"), [("kW", "ab", 1), ("MW", "ab", 0), ("kW", "abc", 0)])
def test_scores_in_another_unit_or_of_another_sum_are_not_taken_over(tmp_path, unit, feeders, count):
    history = Gateway(tmp_path).site.history
    Scorecard(Grid(HOUR, 0, "kW"), "ab").use_model("old", MONDAY - HOUR, history)
    forecast = Forecast(MONDAY - HOUR, HOUR, np.full(24, 400.0), None, "none", ())
    history.add_forecast(forecast.start, "old", digest_of(forecast))
    history.commit(MONDAY)
    scorecard = Scorecard(Grid(HOUR, 0, unit), feeders)
    scorecard.use_model("new", MONDAY, history)
    assert scorecard.report(PAST, forecast)["leads"]["1h"]["count"] == count


def test_a_new_model_ends_the_advice_to_retrain_though_the_scores_stay():
    fields = report(error=5, retrained=True)
    assert (fields["retrain_advised"], fields["leads"]["1h"]["count"]) == (False, 672)


def test_a_model_whose_holidays_have_run_out_asks_to_be_retrained(tmp_path):
    gateway = Gateway(tmp_path, model=toy_model(step_seconds=3600, holidays_until=date(2023, 12, 31)))
    assert gateway.run(1)["reasons"] == gateway.last("accuracy")["retrain_reasons"] == ["holidays_expired"]
