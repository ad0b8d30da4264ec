import numpy as np
import pytest

from edge_agent.errors import InputError
from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.message import forecast_message
from edge_agent.forecast.model_file import Model, SiteProfile, open_model
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.places import FIXTURES
from tests.support.toy_model import MONDAY, toy_card, toy_model, toy_series

MODEL = open_model(FIXTURES / "model-v3.onnx")
ORIGIN = MONDAY + 18 * DAY
PLAIN = toy_series(days=22, step_seconds=HOUR)
WIND, PRICE = 5 + 2 * np.sin(np.arange(len(PLAIN)) / 7), np.arange(len(PLAIN)) % 5.0
SERIES = PLAIN.with_columns(wind_speed=WIND, **{"signal.price": PRICE})
TODAY, YESTERDAY = np.s_[18 * 24 : 19 * 24], np.s_[17 * 24 : 18 * 24]


def only(*names):
    return Series(SERIES.start, HOUR, {name: SERIES[name] for name in names})


def test_wind_and_a_signal_reach_the_graph_with_no_temperature():
    past = only("load", "wind_speed", "signal.price")
    forecast = make_forecast(MODEL, past, ORIGIN, only("wind_speed", "signal.price"))
    expected = (
        SERIES["load"][YESTERDAY] + 3 * (WIND[TODAY] - WIND[YESTERDAY]) + PRICE[TODAY] - PRICE[YESTERDAY]
    )
    assert forecast.load == pytest.approx(expected, abs=0.006)


def test_an_outlook_of_signals_alone_is_no_weather_feed():
    forecast = make_forecast(MODEL, SERIES, ORIGIN, only("signal.price"))
    assert (forecast.weather, forecast.reasons) == ("none", ())


def test_what_is_not_known_reaches_the_graph_as_nan():
    load = np.where(SERIES.instants == ORIGIN - 5 * HOUR, np.nan, SERIES["load"])
    (given,) = MODEL.arrays([forecast_inputs(MODEL, PLAIN.with_columns(load=load), ORIGIN).windows])
    assert np.flatnonzero(np.isnan(given["load"][0])).tolist() == [43]
    assert np.isnan(given["temperature"][0]).tolist() == [False] * 48 + [True] * 48
    assert np.isnan(given["wind_speed"]).all() and np.isnan(given["signals"]).all()


def test_the_graph_is_told_how_far_off_the_feed_has_been():
    past = SERIES.with_columns(temperature_forecast=SERIES["temperature"] + (-1.0) ** np.arange(len(SERIES)))
    errors = [
        forecast_inputs(MODEL, past, ORIGIN, outlook).windows["temperature_error"].item()
        for outlook in (past.weather("_forecast").between(ORIGIN, ORIGIN + DAY), past.weather(), None)
    ]
    assert errors == pytest.approx([1, 0, 0])


def test_each_row_of_a_batch_is_its_origins_forecast():
    batch = [forecast_inputs(MODEL, SERIES, ORIGIN + n * HOUR, SERIES).windows for n in range(3)]
    assert len(MODEL.arrays(batch)) == 1
    for inputs, outputs in zip(batch, MODEL.run_batch(batch), strict=True):
        assert outputs["quantiles"].tolist() == MODEL.run(inputs)["quantiles"].tolist()


@pytest.mark.parametrize(
    ("version", "reads"),
    [(2, {"signals": ("price",)}), (1, {"weather": {"wind_speed": 5}}), (3, {"weather": {"humidity": 70}})],
)
def test_a_card_that_lists_what_its_graph_does_not_take_is_refused(version, reads):
    with pytest.raises(InputError, match="does not match"):
        Model.of(toy_model(format_version=version).network, SiteProfile(toy_card(**reads)))


def test_peak_and_energy_cover_the_first_day_of_a_longer_horizon():
    model = toy_model(step_seconds=HOUR, horizon_hours=48)
    warming = PLAIN.weather().with_columns(
        temperature=PLAIN["temperature"] + 3 * (PLAIN.instants >= ORIGIN + DAY)
    )
    message = forecast_message("a", make_forecast(model, PLAIN, ORIGIN, warming), model, ORIGIN)
    assert message["peak"]["load"] == max(message["load"][:24]) < max(message["load"])
    assert message["energy"]["value"] == pytest.approx(sum(message["load"][:24]))
