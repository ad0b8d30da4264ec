import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent.forecast.forecaster import make_forecast
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.toy_model import MONDAY, UNTRAINED, toy_model

MODEL = toy_model(step_seconds=HOUR, **UNTRAINED)  # it reads neither sun nor wind, and only two days
ORIGIN, AHEAD = MONDAY + 57 * DAY, np.s_[57 * 24 : 58 * 24]


def site(seed, solar_kw, wind_kw):
    """Heating that the sun lowers some hours later and the wind raises, less a solar and a wind park."""
    random, hours = np.random.default_rng(seed), np.arange(60 * 24)

    def slow(span):
        kept = np.exp(-1 / span)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(hours)))

    day = -np.cos(2 * np.pi * hours / 24)
    sun = 800 * np.maximum(day, 0) / (1 + np.exp(-0.5 - 1.5 * slow(12)))
    air, speed = 6 + 3 * day + 3 * slow(40), np.hypot(slow(30), slow(30)) * 5
    heating = (15 - air) * (8 + 0.2 * speed) - 0.08 * lfilter([0, 0.25], [1, -0.75], sun)
    parts = {"solar": solar_kw * sun / 1000, "wind": wind_kw * ((speed - 3) / 8).clip(0, 1)}
    load = 400 + 60 * day + heating + 8 * slow(2) - sum(parts.values())
    return Series(
        MONDAY, HOUR, {"load": load, "temperature": air, "irradiance": sun, "wind_speed": speed}
    ), parts


@pytest.mark.parametrize("seed", range(3))
def test_solar_and_wind_are_found_beside_a_demand_that_follows_the_same_weather(seed):
    series, parts = site(seed, solar_kw=400, wind_kw=250)
    found = make_forecast(MODEL, series, ORIGIN, series.weather(), split=True).generation
    for name, size in (("solar", 400), ("wind", 250)):
        assert found[name].min() >= 0
        assert np.abs(found[name] - parts[name][AHEAD]).mean() < 0.1 * size
        assert found[name].mean() == pytest.approx(parts[name][AHEAD].mean(), rel=0.25, abs=0.05 * size)


@pytest.mark.parametrize("seed", range(3))
def test_a_site_with_no_generation_is_given_none(seed):
    series, _ = site(seed, solar_kw=0, wind_kw=0)
    forecast = make_forecast(MODEL, series, ORIGIN, series.weather(), split=True)
    assert sum(forecast.generation.values()).mean() < 0.01 * forecast.load.mean()


def test_with_no_weather_forecast_the_sun_does_as_it_has_at_that_hour_and_the_load_is_unchanged():
    series, parts = site(0, solar_kw=400, wind_kw=0)
    forecast = make_forecast(MODEL, series, ORIGIN, split=True)
    usual = parts["solar"][43 * 24 : 57 * 24].reshape(-1, 24).mean(axis=0)
    assert forecast.generation["solar"] == pytest.approx(usual, abs=30)
    assert forecast.load.tolist() == make_forecast(MODEL, series, ORIGIN).load.tolist()


@pytest.mark.parametrize("days", [0, 3])
def test_a_young_site_is_given_zeros(days):
    series, _ = site(0, solar_kw=400, wind_kw=250)
    found = make_forecast(MODEL, series, MONDAY + days * DAY, series.weather(), split=True).generation
    assert {name: each.tolist() for name, each in found.items()} == {"solar": [0] * 24, "wind": [0] * 24}


@pytest.mark.slow
def test_the_agent_does_not_load_it_unasked():
    code = "import sys, edge_agent.service.agent; sys.exit('edge_agent.forecast.generation' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
