import numpy as np
import pytest

from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.model_file import open_model
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.gateway import THURSDAY, Gateway
from tests.support.places import FIXTURES
from tests.support.toy_model import toy_load, toy_model, toy_series, toy_temperature
from tests.support.toy_study import toy_daily_mean

SERIES = toy_series(step_seconds=HOUR)
AHEAD = THURSDAY + HOUR * np.arange(24)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_model_file_of_each_format_still_opens_and_forecasts(version):
    model = open_model(FIXTURES / f"model-v{version}.onnx")
    forecast = make_forecast(model, SERIES, THURSDAY, SERIES.weather())
    assert model.format_version == version
    warming = toy_temperature(AHEAD) - toy_temperature(AHEAD - DAY)
    assert forecast.load == pytest.approx(toy_load(AHEAD - DAY) + 2 * warming, abs=0.006)
    assert forecast.quantiles[0] == pytest.approx(forecast.load - 20, abs=0.011)


@pytest.mark.parametrize(
    ("measured", "forecast", "known"),
    [
        ("temperature humidity", "temperature humidity", [[1, 1], [1, 1]]),
        ("temperature", "temperature humidity", [[1, 1], [1, 1]]),
        ("temperature humidity", "humidity", [[1, 1], [0, 0]]),
        ("humidity", "temperature humidity", [[1, 1], [1, 1]]),
    ],
)
def test_a_feed_stands_in_for_a_missing_sensor_and_counts_only_with_its_temperature(
    measured, forecast, known
):
    model = toy_model(step_seconds=HOUR, weather={"humidity": 70, "temperature": 12})
    weather = {"temperature": SERIES["temperature"], "humidity": SERIES["temperature"] + 50}
    past, weather_forecast = (
        Series(SERIES.start, HOUR, {"load": SERIES["load"]} | {name: weather[name] for name in names.split()})
        for names in (measured, forecast)
    )
    (given,) = model.arrays([forecast_inputs(model, past, THURSDAY, weather_forecast).windows])
    assert given["weather_known"][:, [0, 2]].tolist() == known
    for column, is_known in zip((0, 2), known[1], strict=True):
        repeats_the_last_day = (given["weather"][-24:, column] == given["weather"][-48:-24, column]).all()
        assert repeats_the_last_day != is_known


def test_a_daily_model_adds_its_figure_for_the_local_day(tmp_path):
    daily = toy_daily_mean(step_seconds=HOUR, name="mean")
    entry = Gateway(tmp_path, daily_models=[daily]).run(5)["daily"]["mean"]
    assert (entry["date"], entry["quality"]) == ("2024-03-07", "ok")
    assert entry["load"] == pytest.approx(
        toy_load(AHEAD - DAY - HOUR).mean(), abs=0.006
    )  # Berlin's yesterday
