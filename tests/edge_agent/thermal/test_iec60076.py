"""The standard's worked examples, and Alliander's implementation as an oracle."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.aging import days_aged as their_days_aged
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import (
    DistributionTransformer,
    PaperInsulationType,
    PowerTransformer,
)

from edge_agent.thermal.iec60076 import EXAMPLE_UNITS, ageing_rate, days_aged, hot_spot_of, temperatures


def numbers(text):
    return np.array(text.split(), dtype=float)


ANNEX_UNIT = replace(EXAMPLE_UNITS["ONAF"], top_oil_rise=45, hot_spot_rise=35, loss_ratio=8)
ANNEX_LOAD = numbers("""
    0.81 0.87 0.88 0.86 0.90 0.92 0.95 0.96 0.97 1.00 1.70 1.70 1.73 1.72 1.69 1.68 1.71 1.69 1.67 1.68 1.63
    1.59 1.53 1.49 1.41 1.38 1.32 1.28 1.21 1.19 0.87 0.88 0.87 0.86 0.85 0.87 0.83 0.86 0.85 0.82 0.86""")
ANNEX_AIR = numbers("""
    30.3 29.9 29.8 29.5 29.6 29.5 29.5 28.9 29.0 28.6 28.0 28.7 27.8 28.1 27.9 27.1 26.9 26.7 27.2 26.7 26.9
    26.5 26.2 26.3 25.4 25.6 25.3 24.8 24.5 24.3 24.1 24.3 24.1 23.4 23.6 23.8 23.1 23.3 23.1 22.3 22.2""")
ANNEX_HOT_SPOT = numbers("""
    90.5 91.6 92.7 93.2 94.3 95.6 97.2 98.6 100.0 101.6 118.6 132.1 143.5 152.4 158.8 163.6 168.2 171.5 173.6
    175.7 176.1 175.6 173.8 171.5 167.8 164.3 160.1 156.0 151.1 146.8 136.9 129.1 122.8 117.5 113.1 110.0
    106.6 104.5 102.6 100.4 99.3""")


@pytest.mark.parametrize("cooling", EXAMPLE_UNITS)
def test_every_example_unit_has_a_hot_spot_of_98_at_rated_load_either_way(cooling):
    state = EXAMPLE_UNITS[cooling].steady_state(np.array([1.0, -1.0]), 20)
    assert hot_spot_of(state) == pytest.approx([98, 98])


def test_six_load_steps_on_a_250_mva_unit_give_the_annexs_temperatures():
    unit = replace(EXAMPLE_UNITS["ONAF"], top_oil_rise=38.3, hot_spot_rise=1.4 * 14.5, loss_ratio=1000)
    ends = np.array([190, 365, 500, 705, 730, 745]) // 5
    load = np.repeat([1.0, 0.6, 1.5, 0.3, 2.1, 0.0], np.diff(ends, prepend=0))
    top_oil, hot_spot, _ = temperatures(unit, np.array([38.3, 0, 0]), load, 25.6, 5)
    assert top_oil[ends - 1, -1] == pytest.approx([61.87, 44.41, 89.84, 35.03, 67.92, 60.28], abs=0.01)
    assert hot_spot[ends - 1, -1] == pytest.approx([83.78, 54.06, 128.05, 37.57, 138.64, 75.28], abs=0.01)


def test_the_targets_and_time_constants_give_the_annexs_table_in_its_difference_form():
    states = [ANNEX_UNIT.steady_state(ANNEX_LOAD[0], ANNEX_AIR[0])]
    assert states[0] == pytest.approx([63.9, 53.2, 26.6], abs=0.05)
    for target in ANNEX_UNIT.steady_state(ANNEX_LOAD, ANNEX_AIR)[1:]:
        states.append(states[-1] + 3 / ANNEX_UNIT.time_constants * (target - states[-1]))
    hot_spot = hot_spot_of(np.array(states))
    assert hot_spot == pytest.approx(ANNEX_HOT_SPOT, abs=0.06)
    assert 3 * ageing_rate(hot_spot[1:], "upgraded").sum() == pytest.approx(8851, abs=1)


def test_the_exponential_form_differs_from_that_table_only_by_the_difference_forms_error():
    start = ANNEX_UNIT.steady_state(ANNEX_LOAD[0], ANNEX_AIR[0])
    hot_spot = temperatures(ANNEX_UNIT, start, ANNEX_LOAD[1:], ANNEX_AIR[1:], 3).hot_spot
    assert hot_spot[:, -1] == pytest.approx(ANNEX_HOT_SPOT[1:], abs=3.8)
    assert hot_spot.max() == pytest.approx(174.35, abs=0.01)
    assert days_aged(hot_spot, "upgraded", 3).sum() * 1440 == pytest.approx(7914, abs=1)


def test_half_an_hours_overload_of_the_of_unit_gives_the_annexs_temperatures_and_ageing():
    unit = EXAMPLE_UNITS["OF"]
    top_oil, hot_spot, _ = temperatures(
        unit, unit.steady_state(0.8, 20), np.array([1.4] + [0.8] * 47), 20, 30
    )
    assert (top_oil[0, -1], hot_spot[0, -1]) == pytest.approx((76.7, 114.2), abs=0.05)
    assert days_aged(hot_spot, "kraft", 30).sum() == pytest.approx(0.15, abs=0.005)


def test_a_small_unit_warms_from_cold_as_in_allianders_own_test():
    unit = replace(EXAMPLE_UNITS["small"], top_oil_rise=80, hot_spot_rise=25.3)
    top_oil, hot_spot, _ = temperatures(unit, np.array([20.0, 0, 0]), np.full(2, 2 / 3), 20, 180)
    assert top_oil[:, -1] == pytest.approx([50.753411, 62.066959], abs=1e-5)
    assert hot_spot[:, -1] == pytest.approx([63.977766, 75.291314], abs=1e-5)


def test_paper_ages_at_the_standards_rates():
    hot_spot = np.array([80.0, 92, 98, 110, 122, 140])
    assert ageing_rate(hot_spot, "kraft") == pytest.approx([0.125, 0.5, 1, 4, 16, 128])
    assert ageing_rate(hot_spot, "upgraded") == pytest.approx([0.036, 0.145, 0.282, 1, 3.29, 17.2], rel=0.01)


@pytest.mark.parametrize("cooling", ["small", "ONAN"])
def test_hourly_intervals_age_the_paper_as_much_as_their_minutes_do(cooling):
    unit, load = EXAMPLE_UNITS[cooling], np.array([0.7] * 10 + [1.4] * 2 + [0.7] * 12)

    def aged(minutes):
        course = temperatures(unit, unit.steady_state(0.7, 20), load.repeat(60 // minutes), 20, minutes)
        return days_aged(course.hot_spot, "kraft", minutes).sum()

    assert aged(60) == pytest.approx(aged(1), rel=0.02)


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("cooling", ["small", "ONAN", "ONAF", "OD"])  # it cannot express OF
def test_random_profiles_agree_with_allianders_model(cooling, minutes):
    random = np.random.default_rng([minutes, *cooling.encode()])
    rise, gradient, ratio = random.uniform([40, 12, 3], [65, 25, 12])
    load, air = random.uniform(0, 1.6, 200), random.uniform(-15, 40) + random.normal(0, 1, 200).cumsum()
    unit = replace(EXAMPLE_UNITS[cooling], top_oil_rise=rise, hot_spot_rise=1.3 * gradient, loss_ratio=ratio)
    ours = temperatures(unit, unit.steady_state(load[0], air[0]), load[1:], air[1:], minutes)

    given = {"load_loss": 1000 * ratio, "no_load_loss": 1000, "nom_load_sec_side": 1, "amb_temp_surcharge": 0}
    given |= {"top_oil_temp_rise": rise, "winding_oil_gradient": gradient, "hot_spot_fac": 1.3}
    if cooling == "OD":  # for the others, the constants are Alliander's own
        given |= {"oil_exp_x": 1, "winding_exp_y": 2, "time_const_oil": 90, "time_const_windings": 7}
        given |= {"oil_const_k11": 1, "winding_const_k21": 1, "winding_const_k22": 1}
    specs = UserTransformerSpecifications(**given)
    transformer = (
        DistributionTransformer(user_specs=specs)
        if cooling == "small"
        else PowerTransformer(user_specs=specs, cooling_type=getattr(CoolerType, cooling, CoolerType.ONAF))
    )
    profile = InputProfile.create(
        datetime_index=pd.date_range("2024-01-01", periods=200, freq=f"{minutes}min"),
        load_profile=load,
        ambient_temperature_profile=air,
    )
    start = InitialLoad(initial_load=load[0])
    theirs = Model(temperature_profile=profile, transformer=transformer, initial_condition=start).run()

    assert ours.top_oil[:, -1] == pytest.approx(theirs.top_oil_temp_profile.to_numpy()[1:], abs=0.01)
    assert ours.hot_spot[:, -1] == pytest.approx(theirs.hot_spot_temp_profile.to_numpy()[1:], abs=0.01)
    aged = their_days_aged(theirs.hot_spot_temp_profile, PaperInsulationType.NORMAL)  # by each step's end
    assert ageing_rate(ours.hot_spot[:, -1], "kraft").sum() * minutes / 1440 == pytest.approx(aged, rel=0.01)
