from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.times import HOUR
from trainer.evaluation.backtest import Backtest
from trainer.evaluation.breakdown import full_days, peak_errors, regress
from trainer.evaluation.timeline import timeline_of

BERLIN = SiteCalendar("Europe/Berlin", (5, 6), ())
MIDNIGHT = int(datetime(2024, 3, 29, 23, tzinfo=UTC).timestamp())  # the day before the clocks go forward


def timeline_for(origin_hours, leads=24):
    origins, blank = MIDNIGHT + HOUR * np.array(origin_hours), np.zeros((len(origin_hours), leads))
    return timeline_of(Backtest("none", HOUR, origins, blank, None, blank, blank, "", []), BERLIN)


def test_a_timeline_takes_the_longest_or_shortest_lead_and_keeps_gaps():
    timeline, values = timeline_for([0, 2, 6], leads=3), np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]])
    np.testing.assert_array_equal(timeline.earliest(values), [1, 2, 3, 5, 6, np.nan, 7, 8, 9])
    np.testing.assert_array_equal(timeline.latest(values), [1, 2, 4, 5, 6, np.nan, 7, 8, 9])


def test_days_follow_the_sites_clock_and_need_nearly_all_their_readings():
    timeline, readings = timeline_for([0, 24, 48]), np.ones(72)
    assert [len(day) for day in full_days(timeline, readings, HOUR)] == [24, 23, 24]
    readings[3:6] = np.nan
    assert [len(day) for day in full_days(timeline, readings, HOUR)] == [23, 24]


def test_peak_errors_give_the_size_and_the_real_hours_between_the_peaks():
    actual, forecast = np.full(48, -5.0), np.full(48, -5.0)
    actual[18], forecast[16] = 10, 7
    actual[25], forecast[26] = -2, -1  # 01:00 and 03:00 on the clock, and an hour apart
    peaks = peak_errors(timeline_for([0, 24]), forecast, actual, HOUR)
    assert (peaks.size.tolist(), peaks.hours.tolist()) == ([-3, 1], [-2, 1])


def test_the_forecast_is_regressed_on_the_actual_and_not_the_reverse():
    actual = np.array([0.0, 2, 4, np.nan])
    fit = regress(np.array([1.0, 2, 3, 99]), actual)
    assert (fit.slope, fit.intercept, fit.correlation) == pytest.approx((0.5, 1, 1))
    assert regress(np.ones(4), actual) is None
