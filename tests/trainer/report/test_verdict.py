from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.gateway import INPUTS, site_settings
from tests.support.toy_model import toy_model, toy_series
from tests.support.toy_study import study_of
from trainer.evaluation.overloads import Alerts, OverloadScores, WarningScores, score_overloads
from trainer.report.over_time import over_time_section
from trainer.report.overloads import overloads_section
from trainer.report.verdict import backtest_verdict, warnings_for

SERIES = toy_series(40, 3600)


def verdict_when(model_error, naive_error, days=40, overloads=(), **card):
    """With a load of 400, and errors that swing between half and one and a half times their mean."""
    study = study_of(toy_model(step_seconds=3600, **card), toy_series(days, 3600), every_seconds=86400)
    actual = np.full(study.backtest.actual.shape, 400.0)
    swing = np.resize([0.5, 0.5, 0.5, 0.5, 1.5, 1.5, 1.5, 1.5], len(actual))[:, None]
    forecasts = {"forecast": actual + model_error * swing, "naive": actual + naive_error * swing[::-1]}
    backtest = replace(study.backtest, actual=actual, **forecasts)
    return backtest_verdict(replace(study, backtest=backtest, overloads=overloads))


def test_a_clear_win_says_by_how_much():
    verdict = verdict_when(8, 32)
    assert (
        verdict.headline == "toy beats the naive forecast by 75 %: an error of 2.00 % against 8.00 % (nMAE)."
    )
    assert verdict.tone == "good"
    assert "misses by 8.00 kW (naive: 32.00 kW), on a mean load of 400.00 kW" in verdict.details[1]


def test_a_clear_loss_advises_against_deploying():
    verdict = verdict_when(32, 8)
    assert (verdict.tone, verdict.details[0][:17]) == ("bad", "Do not deploy it.")


@pytest.mark.parametrize(("naive_error", "days", "why"), [(8.2, 40, "Chance"), (32, 16, "14 test days")])
def test_a_narrow_win_or_a_short_test_is_not_called_a_win(naive_error, days, why):
    verdict = verdict_when(8, naive_error, days)
    assert verdict.tone == "unsure"
    assert "cannot tell" in verdict.headline
    assert why in verdict.details[0]


def test_a_win_on_training_days_is_not_called_good():
    verdict = verdict_when(8, 32, trained_until=datetime(2024, 3, 20, tzinfo=UTC))
    assert verdict.tone == "unsure"
    assert "trained on some of these days" in verdict.warnings[0]


def test_a_long_fair_test_has_no_warnings():
    assert (
        warnings_for(study_of(toy_model(step_seconds=3600), toy_series(100, 3600), every_seconds=86400)) == []
    )


def test_observed_weather_is_called_an_upper_bound():
    warnings = warnings_for(study_of(toy_model(step_seconds=3600), SERIES, weather="observed"))
    assert "upper bound" in warnings[0]
    assert "only 32 days" in warnings[1]


def test_missing_readings_fallbacks_and_missing_weather_are_warned_of():
    load = SERIES["load"].copy()
    load[20 * 24 : 28 * 24] = np.nan
    holed = SERIES.with_columns(load=load, temperature=np.full(len(load), np.nan))
    warnings = " ".join(warnings_for(study_of(toy_model(step_seconds=3600), holed)))
    assert "26 % of the test has no reading" in warnings
    assert "meter_silent" in warnings
    assert "without weather readings" in warnings


def test_a_peak_forecast_worse_than_the_naive_one_is_pointed_out():
    details = verdict_when(32, 8, timezone="UTC").details
    assert "peak by 32.0 kW, more than the naive forecast's 8.0 kW" in details[2]


def overloads_with(misses, false_alarms, overloads=35, idle_share=0.5):
    warned = WarningScores(overloads - misses, misses, 44, false_alarms, 20.0)
    missed_at = [SERIES.start + 10 * 86400 + 17 * 3600] * bool(misses)
    rules = dict.fromkeys(("possible", "likely", "expected"), warned)
    (limit,) = site_settings(INPUTS + "limit = 480").limits_in("kW")
    return OverloadScores(
        limit, overloads, rules, None, missed_at, 19 * 86400, [SERIES.start + 9 * 86400], idle_share
    )


@pytest.mark.parametrize(
    ("counts", "tone", "words"),
    [
        ((7, 35), "bad", "cannot be relied on: 7 of 35 overloads came with no warning, and 35 of 44"),
        ((1, 35), "unsure", "are mostly false"),
        ((0, 0, 3), "unsure", "cannot be judged"),
        ((0, 0, 35, 0.9), "unsure", "stand too long: 90 % of the time"),
        ((1, 9), "good", "can be trusted"),
    ],
)
def test_with_a_limit_the_verdict_is_on_the_warnings_though_the_errors_are_small(counts, tone, words):
    verdict = verdict_when(8, 32, overloads=[overloads_with(*counts)])
    assert (verdict.tone, words in verdict.headline, "limit of 480 kW" in verdict.headline) == (
        tone,
        True,
        True,
    )
    assert "One alarm stood for 19 days on end." in verdict.details
    assert "beats the naive forecast" in " ".join(verdict.details)


def test_the_limit_and_the_misses_are_on_the_chart_and_the_misses_have_dates():
    scores = overloads_with(1, 9)
    study = replace(study_of(toy_model(step_seconds=3600), toy_series(12, 3600)), overloads=[scores])
    traces = {trace.name: trace.y for trace in over_time_section(study).charts[0].figure.data}
    assert (set(traces["limit"]), np.flatnonzero(np.isfinite(traces["missed"])).tolist()) == ({480}, [65])
    assert np.flatnonzero(np.isfinite(traces["only possible"])).tolist() == [24]
    assert overloads_section(scores, study).tables[1].rows[1:] == [
        ("2024-03-13", "Wed 01:00", "possible"),
        ("2024-03-14", "Thu 18:00", "none"),
    ]


def test_each_overload_is_dated_with_the_level_before_it_and_idle_alarms_are_counted():
    series = toy_series(5, 3600)
    origins, load = series.instants[::24], np.zeros(len(series))
    load[[10, 34, 58]] = 500
    levels, passed = np.array([0, 1, 2, 1, 1]), np.array([1, 1, 1, 0, np.nan])
    alerts = Alerts(origins, levels, *np.zeros((3, 5)), passed)
    scores = score_overloads(
        alerts, overloads_with(0, 0).limit, toy_model().calendar, series.with_columns(load=load)
    )
    assert (scores.missed_at, scores.only_possible_at) == ([series.instants[10]], [series.instants[34]])
    assert scores.idle_share == pytest.approx(1 / 3)
