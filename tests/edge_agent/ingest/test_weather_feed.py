"""What the history keeps of a weather feed."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from edge_agent.series import Series
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, HOUR
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway, weather_rows
from tests.support.toy_model import toy_model


def windy(start, hours, speed):
    return [{**row, "wind_speed": speed} for row in weather_rows(start, hours)]


@pytest.mark.parametrize(("unit", "given"), [("m/s", 10), ("km/h", 36), ("knots", 19.438), ("mph", 22.369)])
def test_an_anemometer_is_stored_and_published_in_metres_a_second_and_the_feed_is_not(tmp_path, unit, given):
    gateway = Gateway(tmp_path, INPUTS + FEED + f'wind_speed = {{ topic = "mast", unit = "{unit}" }}')
    gateway.send("sky", windy(THURSDAY - DAY, 72, 3))
    gateway.send("mast", {"timestamp": THURSDAY, "value": given})
    gateway.run(1)
    assert gateway.last("interval")["wind_speed"] == pytest.approx(10, abs=0.001)
    stored = gateway.stored(THURSDAY - HOUR, THURSDAY + HOUR)["wind_speed"]
    assert stored == pytest.approx([np.nan, 10], abs=0.001, nan_ok=True)


def test_with_no_anemometer_the_feeds_last_word_on_the_past_is_the_reading(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + FEED)
    backfilled = Series(THURSDAY - 2 * DAY, HOUR, {"wind_speed": np.array([9.0])})
    gateway.store.backfill(backfilled, Grid.of(gateway.model.card))
    gateway.send("sky", windy(THURSDAY - 2 * DAY, 96, 3))
    gateway.run(2)
    gateway.restart()
    gateway.send("sky", windy(THURSDAY + HOUR, 48, 5))
    gateway.run(1)
    stored = gateway.stored(THURSDAY - 2 * DAY, THURSDAY + 4 * HOUR)
    assert_array_equal(stored["wind_speed"], [9, *[3] * 48, 5, 5, np.nan])
    corrections = gateway.store.corrections(THURSDAY + HOUR, THURSDAY + DAY, Grid.of(gateway.model.card))
    assert corrections == [(THURSDAY + HOUR, "wind_speed", 3)]


def test_the_hours_of_a_stop_get_their_wind_from_the_feed(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + FEED)
    gateway.send("sky", windy(THURSDAY, 48, 3))
    gateway.run(1)
    gateway.stop_and_start(5 * HOUR)
    gateway.run(1)
    assert gateway.stored(THURSDAY, THURSDAY + 7 * HOUR)["wind_speed"].tolist() == [3] * 7


def test_the_stored_leads_give_a_whole_outlook_with_nothing_that_was_issued_after_the_origin(tmp_path):
    """Each forecast gives the hour of its own issue as the wind."""
    gateway = Gateway(tmp_path, INPUTS + FEED, toy_model(step_seconds=3600, horizon_hours=48))
    for hour in range(0, 54, 6):
        gateway.send("sky", windy(THURSDAY + hour * HOUR, 96, hour))
        gateway.run(6)
    origin = THURSDAY + 50 * HOUR
    issued = gateway.stored(THURSDAY, origin + 3 * DAY).weather_known_at(origin, origin + 3 * DAY)[
        "wind_speed"
    ]
    assert issued[:49].max() == 48 and issued[:49].min() >= 50 - 48 - 6
    assert np.isnan(issued[49:]).all()


def test_a_feed_that_is_accepted_and_of_no_use_is_a_problem_until_a_good_message(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + FEED)
    gateway.send("sky", weather_rows(THURSDAY, warmer=273))
    (problem,) = gateway.site.intake.feeds.problems()
    assert problem.subject == "weather_forecast" and "units" in problem.cure
    gateway.send("sky", weather_rows(THURSDAY))
    assert not list(gateway.site.intake.feeds.problems())


def test_a_clock_that_leapt_through_the_feeds_future_does_not_stay_behind(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + FEED)
    gateway.send("sky", windy(THURSDAY, 96, 3))
    gateway.run(1)
    back, gateway.now = gateway.now, gateway.now + 30 * HOUR
    gateway.tick()
    gateway.now = back
    gateway.restart()
    assert "clock_behind" not in gateway.run(2)["reasons"]
    assert np.isfinite(gateway.stored(THURSDAY, THURSDAY + 3 * HOUR)["load"]).all()
