import numpy as np
import pytest

from benchmarks.invented_inputs import with_invented_forecasts
from edge_agent.series import Series


def test_an_invented_forecast_errs_by_a_share_of_the_weathers_spread_that_grows_with_the_lead():
    hours = np.arange(24 * 365)
    season = 10 * np.sin(2 * np.pi * hours / len(hours)) + 5 * np.sin(2 * np.pi * hours / 24)
    true = season + np.random.default_rng(1).normal(scale=4, size=len(hours))
    series = with_invented_forecasts(Series(0, 3600, {"temperature": true}))
    errors = [np.std(series[name] - true) for name in ("temperature_forecast", "temperature_forecast_7d")]
    assert errors == pytest.approx([0.29 * 4, 0.74 * 4], rel=0.07)
