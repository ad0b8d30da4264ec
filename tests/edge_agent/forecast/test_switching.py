import numpy as np
import pytest

from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import parse_switching_list
from edge_agent.times import DAY, HOUR, find_zone, utc_text
from tests.support.gateway import INPUTS, THURSDAY, Gateway, verdict
from tests.support.toy_model import toy_load, toy_model
from tests.support.updating import daily_model_bytes

SETTINGS = INPUTS + 'limit = 560\nswitching = { topic = "plans" }'
START, END = THURSDAY + 2 * HOUR, THURSDAY + 26 * HOUR
TRANSFER = {"from": utc_text(START), "until": utc_text(END), "change": 120}


def with_transfer(instant):
    return toy_load(instant) + 120 * (START <= instant < END)


@pytest.mark.slow
@pytest.mark.parametrize("hours_until_declared", [1, 27])
def test_after_a_declared_transfer_forecasts_equal_those_without_it(tmp_path, hours_until_declared):
    plain, switched = Gateway(tmp_path / "a", SETTINGS), Gateway(tmp_path / "b", SETTINGS)
    switched.run(hours_until_declared, load=with_transfer)
    switched.send("plans", [TRANSFER])
    switched.run(32 - hours_until_declared, load=with_transfer)
    plain.run(32)
    assert switched.all("forecast")[-5:] == plain.all("forecast")[-5:]
    assert switched.stored(START, START + HOUR)["load"] == pytest.approx([with_transfer(START)])


def test_a_planned_transfer_is_in_the_forecast_and_the_alert_at_once(tmp_path):
    gateway = Gateway(tmp_path, SETTINGS)
    before = gateway.run(1)
    assert ("switching" in before, gateway.last("alert")["level"]) == (False, "none")
    gateway.send("plans", [TRANSFER | {"from": "2024-03-07 03:15"}])  # on Berlin's clock
    gateway.wait_until(gateway.now + 3)
    after, change = gateway.last("forecast"), [0, 90] + [120] * 22
    assert np.subtract(after["load"], before["load"]) == pytest.approx(change)
    assert np.subtract(after["quantiles"]["0.9"], before["quantiles"]["0.9"]) == pytest.approx(change)
    assert after["switching"] == [TRANSFER | {"from": "2024-03-07T02:15:00Z"}]
    assert gateway.last("alert")["level"] == "expected"


def test_a_change_with_no_end_lasts_and_a_daily_figure_includes_it(tmp_path):
    daily = [Model(daily_model_bytes(step_seconds=HOUR), "daily")]
    gateway = Gateway(tmp_path, SETTINGS, daily_models=daily)
    (before,) = gateway.run(1)["daily"].values()
    gateway.send("plans", [{"from": "2024-03-07", "change": -48}])
    (after,) = gateway.run(1)["daily"].values()
    assert after["load"] == pytest.approx(before["load"] - 48, abs=0.02)


def test_readings_set_aside_reach_no_forecast_and_are_still_told_as_an_overload(tmp_path):
    gateway = Gateway(tmp_path, SETTINGS)
    gateway.send("plans", [{"from": utc_text(THURSDAY), "until": utc_text(THURSDAY + 5 * HOUR)}])
    forecast = gateway.run(5, load=lambda instant: toy_load(instant) + 240)
    assert forecast["load"] == pytest.approx(toy_load(THURSDAY + HOUR * np.arange(5, 29)), abs=25)
    assert gateway.last("alert")["import"]["now"]["over"]


def test_switching_of_unknown_size_marks_the_forecast_and_does_not_blame_the_meter(tmp_path):
    gateway = Gateway(tmp_path, SETTINGS)
    gateway.send("plans", [{"from": utc_text(START)}])
    assert verdict(gateway.run(1)) == ("degraded", "switching_not_sized")
    gateway.send("plans", [{"from": utc_text(START - 15 * HOUR)}])
    assert verdict(gateway.run(1))[:2] == ("fallback", "readings_set_aside")


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ("", "not a list"),
        ("[{", "not JSON"),
        (TRANSFER, "not a list"),
        ([TRANSFER, 3], "entry 2: not an object"),
        ([TRANSFER, TRANSFER], "entry 2: the same as entry 1"),
        ([{"change": 1}], '"from" is missing'),
        ([{"from": "2024-03-08", "untill": "2024-03-09"}], 'Did you mean "until"?'),
        ([{"from": "2024-03-08", "until": "2024-03-07"}], '"until" is not after "from"'),
        ([{"from": "2024-10-27 02:30"}], "skips or repeats"),
        ([{"from": 20240308}], "not a time"),
        ([{"from": "2024-03-08", "change": True}], '"change" is True'),
        ([{"from": "2024-03-08", "change": "2 MW"}], "Give a number"),
        ('[{"from": "2024-03-08", "change": NaN}]', "Give a number"),
        ([{"from": utc_text(START + DAY * n)} for n in range(1001)], "1000 entries at most"),
    ],
)
def test_a_bad_list_is_refused_whole_and_the_last_good_one_stays_across_a_restart(tmp_path, payload, words):
    gateway = Gateway(tmp_path, SETTINGS)
    gateway.send("plans", [TRANSFER])
    gateway.restart()
    gateway.send("plans", payload, retained=True)
    assert words in gateway.site.switching.problem
    assert not gateway.site.switching.problem.endswith(("?.", ".."))
    assert gateway.run(1)["switching"] == [TRANSFER]


@pytest.mark.parametrize(("change", "is_doubted"), [(-600, False), (-60000, True)])
def test_a_change_far_beyond_the_rating_is_taken_with_a_warning(tmp_path, caplog, change, is_doubted):
    gateway = Gateway(tmp_path, SETTINGS)
    gateway.send("plans", [TRANSFER | {"change": change}])
    assert gateway.site.switching.current.entries() == [TRANSFER | {"change": change}]
    assert ("far beyond the rating of 560 kW" in caplog.text) == is_doubted


def test_an_empty_list_withdraws_everything_for_good(tmp_path):
    gateway = Gateway(tmp_path, SETTINGS)
    for payload in ([TRANSFER], "nonsense", []):
        gateway.send("plans", payload)
    assert gateway.site.switching.problem is None
    gateway.restart()
    assert "switching" not in gateway.run(1)


def test_a_stored_list_follows_a_new_unit_but_not_a_new_topic(tmp_path):
    Gateway(tmp_path, SETTINGS).send("plans", [TRANSFER])
    in_megawatts = Gateway(tmp_path, SETTINGS, toy_model(step_seconds=HOUR, unit="MW"), days=0)
    assert in_megawatts.site.switching.current.entries() == [TRANSFER | {"change": 0.12}]
    assert not Gateway(tmp_path, SETTINGS.replace("plans", "other"), days=0).site.switching.current.operations


@pytest.mark.parametrize("time", ["1980-01-01T00:00", "2199-12-31T23:59"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Vancouver"])
def test_a_list_that_was_accepted_can_be_read_again_as_it_is_stored(time, zone):
    accepted = parse_switching_list([{"from": time, "change": 1}], find_zone(zone))
    assert parse_switching_list(accepted.entries(), find_zone(zone)) == accepted
