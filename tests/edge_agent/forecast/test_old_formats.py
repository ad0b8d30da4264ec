"""`fixtures/forecasts-0.2.0.npz` holds what release 0.2.0 gave each graph and published, in these cases."""

import numpy as np
import pytest

from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.model_file import open_model
from edge_agent.times import DAY, HOUR
from tests.support.places import FIXTURES
from tests.support.toy_model import MONDAY, toy_series

ORIGIN = MONDAY + 9 * DAY + 7 * HOUR
WHOLE = toy_series(days=12, step_seconds=HOUR)
IN_GAP = np.isin((ORIGIN - WHOLE.instants) // HOUR, [5, 6, 7, 8, 30])
GAPPY = WHOLE.with_columns(**{name: np.where(IN_GAP, np.nan, WHOLE[name]) for name in WHOLE.columns})
CASES = {
    "feed": (WHOLE, WHOLE.weather()),
    "gaps": (GAPPY, None),
    "short feed": (GAPPY, GAPPY.weather().between(ORIGIN - DAY, ORIGIN + 21 * HOUR)),
    "no thermometer": (WHOLE.with_columns(temperature=np.nan * WHOLE["load"]), None),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("version", [1, 2])
def test_an_older_file_gets_the_inputs_and_gives_the_digits_that_it_did_in_its_release(version, case):
    model, (past, outlook) = open_model(FIXTURES / f"model-v{version}.onnx"), CASES[case]
    (given,) = model.arrays([forecast_inputs(model, past, ORIGIN, outlook).windows])
    forecast = make_forecast(model, past, ORIGIN, outlook)
    # That release cut every forecast off at zero, which these loads never come near.
    published = np.maximum(np.vstack([forecast.load, forecast.quantiles]), 0)
    with np.load(FIXTURES / "forecasts-0.2.0.npz") as released:
        for name, values in {**given, "published": published}.items():
            np.testing.assert_array_equal(values, released[f"{version}/{case}/{name}"], err_msg=name)
