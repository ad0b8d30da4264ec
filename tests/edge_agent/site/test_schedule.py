from datetime import datetime, time

import numpy as np
import pytest

from edge_agent.config.schedule_time import check_reach
from edge_agent.errors import InputError
from edge_agent.times import DAY, HOUR, find_zone, utc_text
from tests.support.gateway import INPUTS, Gateway
from tests.support.toy_model import toy_load, toy_model

BERLIN = find_zone("Europe/Berlin")


def local(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp())


def gateway_at(folder, now, at="12:00", days=3):
    model = toy_model(step_seconds=HOUR, horizon_hours=48)
    return Gateway(folder, INPUTS + f'schedule_at = "{at}"', model, now=local(now), days=days)


def come_back(gateway, now):
    gateway.now = local(now)
    gateway.restart()
    gateway.wait_until(gateway.now + 3)


def test_tomorrow_is_cut_from_the_forecast_at_the_time_and_issued_once(tmp_path):
    gateway = gateway_at(tmp_path, "2024-03-07 10:00")
    gateway.run(1)
    assert not gateway.all("schedule")
    at_noon = gateway.run(1)
    gateway.run(3)
    schedule = gateway.last("schedule")
    assert (len(gateway.all("schedule")), schedule["date"], schedule["late"]) == (1, "2024-03-08", False)
    assert (schedule["start"], schedule["origin"]) == (utc_text(local("2024-03-08")), at_noon["start"])
    assert schedule["load"] == at_noon["load"][12:36]
    assert schedule["quantiles"]["0.9"] == at_noon["quantiles"]["0.9"][12:36]
    assert schedule["energy"]["value"] == pytest.approx(sum(schedule["load"]))


def test_a_time_between_intervals_waits_for_the_next_even_past_midnight(tmp_path):
    gateway = gateway_at(tmp_path, "2024-03-07 23:00", at="23:30")
    gateway.run(1)
    assert [(one["date"], one["late"]) for one in gateway.all("schedule")] == [("2024-03-08", False)]


@pytest.mark.parametrize(("back", "late"), [("12:02", False), ("12:20", True), ("17:00", True)])
def test_a_schedule_missed_while_down_is_issued_late(tmp_path, back, late):
    gateway = gateway_at(tmp_path, "2024-03-07 10:00")
    gateway.run(1)
    come_back(gateway, f"2024-03-07 {back}")
    schedule = gateway.last("schedule")
    assert (schedule["date"], schedule["late"], len(schedule["load"])) == ("2024-03-08", late, 24)


def test_a_day_that_began_while_down_gets_the_last_forecast_that_covered_it(tmp_path):
    gateway = gateway_at(tmp_path, "2024-03-06 12:00")
    gateway.run(1)
    come_back(gateway, "2024-03-07 10:00")
    last_said = gateway.last("forecast")
    come_back(gateway, "2024-03-08 03:00")
    schedule = gateway.last("schedule")
    assert (schedule["date"], schedule["late"]) == ("2024-03-08", True)
    assert (schedule["origin"], schedule["load"]) == (last_said["start"], last_said["load"][14:38])


@pytest.mark.slow
def test_schedules_are_scored_as_issued_and_the_scores_survive_a_restart(tmp_path):
    gateway = gateway_at(tmp_path, "2024-03-07 22:00", at="23:00", days=9)
    gateway.run(2)
    assert gateway.last("accuracy")["schedule"]["count"] == 0
    gateway.restart()
    gateway.run(6)
    instants = local("2024-03-08") + HOUR * np.arange(6)
    errors = gateway.last("schedule")["load"][:6] - toy_load(instants)
    scores = gateway.last("accuracy")["schedule"]
    assert (scores["days"], scores["count"], scores["naive"]) == (1, 6, "last_week")
    assert (scores["mae"], scores["bias"]) == pytest.approx((np.abs(errors).mean(), errors.mean()), abs=0.01)


def test_the_horizon_must_reach_the_end_of_the_longest_day():
    check_reach(time(12), find_zone("Asia/Kolkata"), 36 * HOUR)
    check_reach(time(12), BERLIN, 37 * HOUR)
    with pytest.raises(InputError, match=r'37 hours later, and the forecast covers 36.*horizon = "48h"'):
        check_reach(time(12), BERLIN, 36 * HOUR)
    with pytest.raises(InputError, match=r'Give a later time.*horizon = "49h"'):
        check_reach(time(0), BERLIN, 2 * DAY)


@pytest.mark.parametrize("leap", ["2024-03-08 13:00", "2031-01-01 13:00"])
def test_a_schedule_from_a_clock_that_leapt_ahead_does_not_stand(tmp_path, leap):
    gateway = gateway_at(tmp_path, "2024-03-07 11:00")
    gateway.run(2)
    true = gateway.last("schedule")
    for now in (local(leap), local(leap) + 5, local("2024-03-07 13:00") + 10):
        gateway.now = now
        gateway.tick()
    assert gateway.last("schedule")["quality"] == "fallback"
    gateway.run(1)
    assert gateway.last("schedule") == true
    at_noon = gateway.run(22)
    schedule = gateway.last("schedule")
    assert (schedule["date"], schedule["quality"], schedule["late"]) == ("2024-03-09", "ok", False)
    assert schedule["load"] == at_noon["load"][12:36]
    come_back(gateway, "2024-03-08 14:00")
    assert gateway.last("schedule") == schedule


@pytest.mark.parametrize("behind", ["2024-03-07 11:30", "2024-03-07 09:00", "2024-03-05 13:00"])
def test_a_clock_that_starts_behind_does_not_change_a_schedule(tmp_path, behind):
    gateway = gateway_at(tmp_path, "2024-03-07 11:00")
    gateway.run(1)
    first = gateway.last("schedule")
    come_back(gateway, behind)
    gateway.wait_until(gateway.now + 10)
    gateway.now = local("2024-03-07 13:00")
    gateway.run(2, load=450)
    assert [one for one in gateway.all("schedule") if one["date"] == first["date"] and one != first] == []
    assert gateway.last("schedule") == first
