"""A counter read once a minute, as a site's quarter hours. 5 kWh a minute is 300 kW."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gateway import THURSDAY, Gateway
from tests.support.toy_model import toy_model

MODEL = toy_model()


def loads(totals, more="", every=60):
    settings = f'load = {{ topic = "meter", unit = "kWh", counter = true{more} }}'
    gateway = Gateway(None, settings, MODEL)
    for number, total in enumerate(totals):
        gateway.wait_until(THURSDAY + number * every)
        if total is not None:
            gateway.send("meter", total)
    gateway.wait_until(gateway.now + 3)
    return [message["load"] for message in gateway.all("interval")], gateway.dropped()


def steady(minutes, first=13423.7):
    return [first + 5 * minute for minute in range(minutes + 1)]


@pytest.mark.parametrize("blip", [[0], [0, 0, 0], [4294967295], [12.5]])
def test_a_blip_adds_no_energy_and_loses_none(blip):
    totals = steady(30)
    totals[7 : 7 + len(blip)] = blip
    assert loads(totals) == (pytest.approx([300, 300]), {"counter_jump": len(blip)})


def test_a_restart_from_zero_at_midnight_is_followed():
    assert loads(steady(20) + steady(24, first=0))[0] == pytest.approx([300, 300, 300])


def test_a_replaced_meter_with_a_higher_total_is_followed():
    assert loads(steady(20) + steady(24, first=900_000))[0] == pytest.approx([300, 300, 300])


def test_a_wrap_around_loses_nothing():
    totals = [total % 65536 for total in steady(30, first=65500)]
    assert loads(totals, ", wraps_at = 65536") == (pytest.approx([300, 300]), {})


def test_energy_from_a_long_silence_is_a_gap_and_not_a_peak():
    totals = steady(75)
    totals[16:60] = [None] * 44
    assert loads(totals)[0] == pytest.approx([300, None, None, None, 300])


def test_one_total_a_step_is_enough():
    assert loads([1000, 1100, 1175], every=900)[0] == pytest.approx([400, 300])


def test_a_level_far_above_the_models_is_still_read_so_that_it_can_be_reported():
    assert loads([5000 * minute + 1e6 for minute in range(31)])[0] == pytest.approx([300_000, 300_000])


@given(st.lists(st.integers(0, 10), min_size=15, max_size=15))
def test_an_intervals_energy_is_the_rise_of_the_counter(rises):
    totals = [5000 + sum(rises[:minute]) for minute in range(16)]
    assert loads(totals)[0] == pytest.approx([4 * sum(rises)], abs=1e-9)
