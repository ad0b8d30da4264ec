"""Readings that come after their interval has closed. The step is a quarter of an hour."""

import random
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose

from edge_agent.ingest.channel import LATEST_SECONDS
from edge_agent.series import Series
from edge_agent.store.grid import Grid
from edge_agent.store.pruning import READINGS_KEPT_SECONDS
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.gateway import THURSDAY, Gateway
from tests.support.metering import STEP, Metering, means_of_ramp, ramp
from tests.support.toy_model import toy_model

PHASES = "".join(f'[[load]]\ntopic = "{name}"\nunit = "kW"\n' for name in ("meter", "other"))


def cut_off(since, until):
    return lambda stamp: until if since <= stamp < until else stamp


def test_a_logger_that_stores_and_forwards_mends_gaps_and_held_intervals():
    metering = Metering()
    metering.play(range(0, 3 * HOUR, 60), ramp, cut_off(HOUR, HOUR + 95 * 60))
    assert metering.closed[4:7] == [ramp(HOUR - 60), None, None]
    assert_allclose(metering.stored(0, 3 * HOUR), means_of_ramp(0, 3 * HOUR))
    assert (metering.counters.accepted, metering.counters.mended, metering.counters.refused) == (180, 90, {})


def test_hourly_batches_reach_the_next_forecast_which_is_on_time(tmp_path):
    gateway = Gateway(tmp_path, 'load = { topic = "meter", unit = "kW" }', toy_model(weather={}))
    for hour in range(2):
        for second in range(2, HOUR, STEP):
            gateway.wait_until(THURSDAY + hour * HOUR + STEP + second)
            assert gateway.last("forecast")["issued_at"] == utc_text(gateway.now)
        gateway.wait_until(gateway.now + 300)
        minutes = range(hour * HOUR, (hour + 1) * HOUR, 60)
        gateway.send("meter", [{"timestamp": THURSDAY + at, "value": ramp(at)} for at in minutes])
    gateway.wait_until(THURSDAY + 2 * HOUR + STEP + 2)
    # The toy model forecasts the load of a day earlier, so its last values are the newest intervals.
    assert_allclose(gateway.last("forecast")["load"][-9:-1], means_of_ramp(0, 2 * HOUR))
    assert gateway.dropped() == {}


@pytest.mark.slow
@pytest.mark.parametrize("every", [10, 60, 420])
@pytest.mark.parametrize(
    "more",
    [
        'unit = "kW"',
        'unit = "kW", stamp = "end"',
        'unit = "kW", max_age = "2h"',
        'unit = "kWh", counter = true',
    ],
)
def test_readings_that_are_held_up_in_any_order_give_the_means_that_they_would_have_on_time(more, every):
    chance, stamps = random.Random(every), range(0, 4 * HOUR + 1, every)
    loads = np.array([chance.uniform(300, 500) for _ in stamps])
    values = dict(zip(stamps, np.cumsum(loads) * every / HOUR if "counter" in more else loads, strict=True))
    arrivals = dict(zip(stamps, stamps, strict=True))
    for since in (chance.uniform(0, 3 * HOUR) for _ in range(3)):
        until = since + chance.uniform(200, HOUR)
        released, newest_first = until + chance.uniform(0, HOUR), chance.random() < 0.5
        for stamp in (stamp for stamp in stamps if since <= stamp < until):
            arrivals[stamp] = released + (until - stamp if newest_first else stamp - since) / 100
    on_time, held_up = (Metering(f'load = {{ topic = "meter", {more} }}') for _ in range(2))
    on_time.play(stamps, values.get)
    held_up.play(stamps, values.get, arrivals.get)
    expected = on_time.stored(0, 15 * STEP)
    assert np.isfinite(expected).all() and held_up.counters.mended
    # Of a counter that sends very often only some totals are kept, which blurs an interval's edge.
    assert_allclose(held_up.stored(0, 15 * STEP), expected, rtol=2e-3 if "counter" in more else 1e-9)


@pytest.mark.parametrize("every", [5, 60])
def test_a_backlog_that_overlaps_what_came_before_counts_nothing_twice(every):
    metering = Metering()
    metering.play(range(0, HOUR, every), ramp)
    before = metering.stored(0, HOUR)
    metering.send(*((stamp, 9000) for stamp in range(0, HOUR - every, every)))
    assert_allclose(metering.stored(0, HOUR), before)
    assert metering.counters.refused == {"repeated": HOUR // every - 1}


def test_a_late_phase_completes_the_sum_after_a_restart(tmp_path):
    metering = Metering(PHASES, tmp_path)
    metering.play(range(0, HOUR, 60), ramp)
    assert np.isnan(metering.stored(0, HOUR)).all()
    metering.start()
    metering.send(*((stamp, 50) for stamp in range(0, HOUR, 60)), topic="other")
    assert_allclose(metering.stored(0, HOUR), means_of_ramp(0, HOUR) + 50)
    assert_allclose(metering.stored(0, HOUR, "load.2"), 50)


def test_late_readings_are_saved_within_seconds(tmp_path):
    metering = Metering(folder=tmp_path)
    metering.wait_until(HOUR + 100)
    metering.send(*((stamp, ramp(stamp)) for stamp in range(0, HOUR, 60)))
    metering.wait_until(HOUR + 102)
    metering.start()
    assert_allclose(metering.stored(0, HOUR), means_of_ramp(0, HOUR))


def test_late_readings_fill_gaps_in_a_backfill_and_change_none_of_its_values(tmp_path):
    metering = Metering(folder=tmp_path)
    backfill = Series(THURSDAY - 3 * STEP, STEP, {"load": np.array([410, nan, 430])})
    metering.store.backfill(backfill, Grid(STEP, 0, "kW"))
    for minute in (0, 5):
        metering.send(*((start + 60 * minute, 100) for start in range(-3 * STEP, 0, STEP)))
        assert metering.stored(-3 * STEP, 0).tolist() == [410, 100, 430]


def test_a_week_is_the_bound_and_what_is_older_is_counted():
    metering = Metering()
    metering.send((-7 * DAY - STEP, 400), (-7 * DAY, 410))
    assert_allclose(metering.stored(-7 * DAY - STEP, -7 * DAY + STEP), [nan, 410])
    assert metering.counters.refused == {"late": 1}
    assert READINGS_KEPT_SECONDS > LATEST_SECONDS


def test_a_logger_that_stamps_the_end_and_sends_minutes_later_is_used():
    metering = Metering('load = { topic = "meter", unit = "kW", stamp = "end" }')
    metering.play(range(STEP, HOUR + 1, STEP), ramp, lambda stamp: stamp + 200)
    assert metering.stored(0, HOUR).tolist() == [315, 330, 345, 360]


@pytest.mark.parametrize("every", [2, 60])
@pytest.mark.parametrize(("stopped_at", "pause"), [(600, 0), (STEP - 1, 4), (STEP + 1, 0), (600, 3 * HOUR)])
def test_the_open_interval_survives_a_clean_restart(tmp_path, stopped_at, pause, every):
    metering = Metering(folder=tmp_path)
    metering.play(range(0, stopped_at, every), lambda stamp: 400 if stamp < 300 else 460)
    metering.wait_until(stopped_at)
    metering.stop()
    metering.now += pause
    metering.start()
    assert_allclose(metering.stored(0, STEP), 430 if pause > 300 else 440)


@pytest.mark.parametrize("pause", [20, STEP])
def test_a_value_that_is_sent_on_change_does_not_hold_over_a_restart(tmp_path, pause):
    metering = Metering('load = { topic = "meter", unit = "kW", max_age = "6h" }', tmp_path)
    metering.send((0, 400))
    metering.wait_until(STEP + 100)
    metering.stop()
    metering.now += pause
    metering.start()
    metering.play([3 * STEP], lambda _: 500)
    assert_allclose(metering.stored(0, 5 * STEP), [400, nan, nan, 500, 500])


@pytest.mark.slow
def test_a_years_backlog_in_one_list_is_all_stored(tmp_path):
    gateway = Gateway(tmp_path, clock="readings", days=0)
    stamps = np.arange(THURSDAY, THURSDAY + 365 * DAY + 1, HOUR)
    loads = 400.0 + np.arange(len(stamps)) % 97
    rows = [{"timestamp": at, "value": load} for at, load in zip(stamps.tolist(), loads, strict=True)]
    gateway.send("meter", rows[::-1])
    assert gateway.stored(THURSDAY, stamps[-1])["load"].tolist() == loads[:-1].tolist()
    assert (len(gateway.all("forecast")), gateway.dropped()) == (25, {})
