from datetime import datetime

import pytest

from edge_agent.site.months import MonthlyRecord
from edge_agent.times import DAY, HOUR
from tests.support.gateway import INPUTS, Gateway
from tests.support.toy_model import toy_load, toy_model, toy_series

APRIL = int(datetime.fromisoformat("2024-04-01T00:00+02:00").timestamp())


@pytest.mark.slow
def test_each_local_day_is_scored_once_in_its_own_month_through_a_restart(tmp_path):
    gateway = Gateway(tmp_path, model=toy_model(step_seconds=3600, gain=1.1), now=APRIL - 2 * DAY)
    gateway.run(54)
    gateway.restart()
    gateway.run(22)
    april, march = gateway.last("accuracy")["months"]
    # The first forecast's last hour ends 24 hours before April, and March's last day has only 23.
    assert [(one["month"], one["count"]) for one in (april, march)] == [("2024-04", 24), ("2024-03", 25)]
    load, before = (toy_load(range(start, start + DAY, HOUR)) for start in (APRIL, APRIL - DAY))
    assert april["nmae"] == pytest.approx(100 * abs(1.1 * before - load).sum() / load.sum(), abs=0.02)
    assert april["naive_nmae"] == pytest.approx(100 * abs(before - load).sum() / load.sum(), abs=0.01)
    assert "overloads" not in april


@pytest.mark.slow
def test_an_alarm_that_stands_through_a_restart_has_foreseen_the_overload(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + "limit = 450", now=APRIL + 7 * DAY)
    gateway.run(3)
    gateway.restart()
    gateway.run(13)
    month = gateway.last("accuracy")["months"][0]
    assert [month[name] for name in ("overloads", "foreseen", "alarms", "false_alarms")] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("levels", "counts"),
    [
        ("-ppe!!e-", [1, 1, 1, 0]),
        ("-pp-p-", [0, 0, 2, 2]),
        ("p!e!eee!-", [2, 2, 1, 0]),  # a dip of an hour is the same overload, and one of three is not
        ("pp?", [0, 0, 0, 0]),  # with the meter silent, nobody knows
    ],
)
def test_an_alarm_is_true_or_false_once_it_is_settled(levels, counts):
    record = MonthlyRecord(Gateway(None).site.reporter.site)
    for hour, mark in enumerate(levels):
        level = {"p": "possible", "e": "expected", "!": "expected"}.get(mark, "none")
        block = {"level": level, "now": {"over": None if mark == "?" else mark == "!"}}
        record.update(toy_series(1, HOUR, APRIL + hour * HOUR), {"import": block, "emergency": block})
    month = record.entries(APRIL + DAY, has_alert=True)[0]
    assert [month[name] for name in ("overloads", "foreseen", "alarms", "false_alarms")] == counts
