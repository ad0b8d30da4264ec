"""Meters' messages from the files in traffic/, each line a time of arrival, a topic and a payload."""

import re
from datetime import datetime
from pathlib import Path

import pytest

from tests.support.gateway import Gateway
from tests.support.toy_model import UNTRAINED, toy_model

NOON = int(datetime.fromisoformat("2026-03-02T12:00Z").timestamp())
MODEL = toy_model(step_seconds=900, window_days=1, weather={}, **UNTRAINED)
HOURLY_COUNTER = 'load = {{ topic = "m", unit = "kWh", counter = true, {} }}'


def play(folder, name, settings):
    gateway = Gateway(folder, settings, MODEL, now=NOON, days=0)
    for line in (Path(__file__).with_name("traffic") / name).read_text().splitlines():
        arrival, topic, payload = line.split("  ")
        gateway.wait_until(datetime.fromisoformat(arrival).timestamp())
        gateway.send(topic, payload)
    gateway.wait_until(gateway.now + 963)
    return gateway


@pytest.mark.parametrize("more", ["", ', time = "timestamp"'])
def test_a_time_beside_a_list_is_that_of_its_records(tmp_path, more):
    settings = f'load = {{ topic = "m", unit = "kW", value = "P", batch = "meters"{more} }}'
    gateway = play(tmp_path, "time-beside-batch.txt", settings)
    assert (gateway.stored(NOON, NOON + 2700)["load"].tolist(), gateway.dropped()) == ([100, 200, 300], {})


def test_a_counter_that_comes_too_seldom_is_reported_with_a_cure_that_works(tmp_path):
    [problem] = play(None, "hourly-counter.txt", HOURLY_COUNTER.format("scale = 1")).site.intake.problems()
    assert (problem.subject, "60 minutes apart" in problem.cause) == ("load", True)
    cured = play(
        tmp_path, "hourly-counter.txt", HOURLY_COUNTER.format(re.search('max_age = ".*"', problem.cure)[0])
    )
    assert cured.stored(NOON, NOON + 4 * 3600)["load"][1::4] == pytest.approx([4, 5, 3, 6])
    assert not list(cured.site.intake.problems())


@pytest.mark.parametrize("limit", ["limit = 20", "limit = 2000000"])
def test_one_impossible_reading_is_dropped_and_raises_no_alert(limit):
    gateway = play(None, "overflow.txt", f'{limit}\nload = {{ topic = "m", unit = "W" }}')
    assert {interval["load"] for interval in gateway.all("interval")} == {1.5}
    assert {alert["level"] for alert in gateway.all("alert")} == {"none"}
    assert gateway.dropped() == {"implausible": 1}
