"""Limits on the highest phase, and ratings in kVA and A beside a measured reactive power."""

import numpy as np
import pytest

from edge_agent.forecast.reactive import forecast_reactive
from edge_agent.series import Series
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, HOUR
from tests.support.gateway import INPUTS, THURSDAY, Gateway
from tests.support.toy_model import toy_load, toy_model, toy_series

PHASES = 'load = [{ topic = "l1", unit = "A" }, { topic = "l2", unit = "A" }, { topic = "l3", unit = "A" }]\n'
REACTIVE = INPUTS + 'reactive = { topic = "q", unit = "kvar" }\n'


@pytest.mark.parametrize(
    ("amperes", "level", "phase"),
    [((450, 250, 230), "expected", 1), ((250, 230, 450), "expected", 3), ((200, 200, 200), "none", 1)],
)
def test_the_highest_phase_is_held_against_the_limit_and_named(amperes, level, phase):
    model = toy_model(step_seconds=3600, unit="A", weather={})
    gateway = Gateway(None, PHASES + 'combine = "highest"\nlimit = "400 A"', model)
    for _ in range(30):
        for number, current in enumerate(amperes, 1):
            gateway.send(f"l{number}", current + gateway.now % 7 / 10)
        gateway.run(1, None, None)
    block = gateway.last("alert")["import"]
    assert (block["level"], block["phase"], block["phase_input"]) == (level, f"L{phase}", f"l{phase}")


def site_with(tmp_path, reactive_of, settings):
    gateway, past = Gateway(tmp_path, REACTIVE + settings, days=0), toy_series(3, HOUR, THURSDAY - 3 * DAY)
    gateway.store.backfill(past.with_columns(reactive=reactive_of(past["load"])), Grid.of(gateway.model.card))
    gateway.restart()
    gateway.send("q", float(reactive_of(toy_load(THURSDAY))))
    gateway.run(1)
    return gateway


@pytest.mark.parametrize(
    "ratings", ['limit = "500 kVA"', 'limit = "288.675 A"\nvoltage = "1 kV"\npower_factor = 0.99']
)
def test_a_rating_in_kva_or_amperes_leaves_the_load_what_reactive_power_does_not_take(tmp_path, ratings):
    gateway = site_with(tmp_path, lambda load: 0 * load - 300, ratings + '\nexport_limit = "340 kVA"')
    forecast, alert = gateway.last("forecast"), gateway.last("alert")
    assert forecast["reactive"] == [-300] * 24 and forecast["quality"] == "ok"
    assert (alert["import"]["limit"], alert["export"]["limit"]) == pytest.approx((400, 160), abs=0.01)
    assert alert["import"]["headroom"] == pytest.approx(400 - max(forecast["load"]), abs=0.01)
    assert alert["level"] == "expected"


def test_a_limit_that_moves_with_reactive_power_is_no_new_season_and_one_in_kw_stands(tmp_path):
    gateway = site_with(tmp_path, lambda load: 0.75 * load, 'limit = "700 kVA"\nexport_limit = 100')
    forecast, alert = gateway.last("forecast"), gateway.last("alert")
    assert forecast["reactive"] == pytest.approx(0.75 * np.array(forecast["load"]), abs=0.01)
    assert "next_limit" not in alert["import"] and alert["export"]["limit"] == 100


def test_with_no_reactive_reading_a_power_factor_stands_in_and_the_forecast_says_so(tmp_path):
    forecast = Gateway(tmp_path, REACTIVE + 'limit = "500 kVA"\npower_factor = 0.8').run(1)
    assert forecast["reactive"] == pytest.approx(0.75 * np.array(forecast["load"]), abs=0.01)
    assert (forecast["quality"], forecast["reasons"]) == ("degraded", ["reactive_missing"])


def test_solar_that_moves_the_load_alone_does_not_move_the_reactive_forecast():
    random, hours = np.random.default_rng(1), np.arange(15 * 24)
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0) * random.uniform(0, 500, 15).repeat(24)
    reactive = 120 - 30 * np.cos(hours * np.pi / 12) + random.normal(0, 2, len(hours))
    past = Series(0, HOUR, {"load": (400 - sun)[:-24], "reactive": reactive[:-24].copy()})
    past["reactive"][[50, 100]] = np.nan, 5000
    assert np.abs(forecast_reactive(past, (400 - sun)[-24:], None) - reactive[-24:]).mean() < 6
