"""Wind and signals that end early or stop, and horizons to a week."""

import numpy as np
import pytest

from edge_agent.forecast.forecaster import forecast_inputs, forecasts_from, make_forecast
from edge_agent.forecast.message import forecast_message
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.toy_model import MONDAY, UNTRAINED, driven_series, toy_driven_model

ORIGIN = MONDAY + 18 * DAY
SERIES = driven_series(days=28)
MODEL = toy_driven_model(window_days=14)


def ending(end, *names, series=SERIES):
    """The series, with nothing of those columns from `end` on."""
    return series.with_columns(
        **{name: np.where(series.instants < end, series[name], np.nan) for name in names}
    )


@pytest.mark.parametrize(
    ("hours", "reasons"), [(10, []), (80, []), (0, ["signal_stale"]), (-30, ["signal_stale"])]
)
def test_the_message_says_how_far_a_signal_reaches_and_only_one_that_has_stopped_is_a_fault(hours, reasons):
    series = ending(ORIGIN + hours * HOUR, "signal.price")
    message = forecast_message("a", make_forecast(MODEL, series, ORIGIN, series), MODEL, ORIGIN)
    assert message["signals"] == {"price": {"until": utc_text(ORIGIN + hours * HOUR)}}
    assert message["reasons"] == reasons


def test_a_signal_that_never_came_reaches_nowhere():
    forecast = make_forecast(MODEL, ending(0, "signal.price"), ORIGIN)
    assert (forecast.signals_until, list(forecast.doubts)) == ({"price": None}, ["signal.price"])


@pytest.mark.parametrize(("per_metre", "reasons"), [(3, ("wind_missing",)), (0, ())])
def test_a_wind_that_stops_coming_is_a_fault_only_where_the_load_follows_it(per_metre, reasons):
    series = driven_series(days=28, per_metre=per_metre)
    stopped = ending(ORIGIN - 3 * HOUR, "wind_speed", series=series)
    assert make_forecast(MODEL, series, ORIGIN, series).reasons == ()
    assert make_forecast(MODEL, stopped, ORIGIN, stopped).reasons == reasons


def test_a_feed_of_wind_alone_is_not_stale():
    feed = Series(SERIES.start, HOUR, {name: SERIES[name] for name in ("wind_speed", "signal.price")})
    forecast = make_forecast(MODEL, SERIES, ORIGIN, feed)
    assert (forecast.weather, forecast.reasons) == ("forecast", ())


@pytest.mark.parametrize(("hours", "reasons"), [(60, ()), (12, ("weather_forecast_stale",))])
def test_a_weather_forecast_is_used_as_far_as_it_goes_and_is_a_fault_only_within_the_first_day(
    hours, reasons
):
    model = toy_driven_model(window_days=14, horizon_hours=168)
    whole, short, none = (
        make_forecast(model, SERIES, ORIGIN, ending(end, "temperature"))
        for end in (SERIES.end, ORIGIN + hours * HOUR, ORIGIN - DAY)
    )
    assert (len(short.load), short.reasons) == (168, reasons)
    assert short.load[:hours].tolist() == whole.load[:hours].tolist() != none.load[:hours].tolist()
    assert short.load[hours + 1 :].tolist() == none.load[hours + 1 :].tolist()


def test_a_fallback_for_a_week_widens_as_a_wandering_load_does():
    load = 400 + np.random.default_rng(0).normal(size=60 * 24).cumsum()
    model = toy_driven_model(**UNTRAINED, window_days=56, horizon_hours=168)
    forecast = make_forecast(model, Series(MONDAY, HOUR, {"load": load}), MONDAY + 61 * DAY)
    widths = (forecast.quantiles[2] - forecast.quantiles[1])[::24]
    assert forecast.quality == "fallback"
    assert widths / widths[0] == pytest.approx(np.sqrt(np.arange(1, 8)), rel=0.35)


def test_lowest_is_the_first_days_lowest_interval():
    model = toy_driven_model(horizon_hours=72)
    message = forecast_message("a", make_forecast(model, SERIES, ORIGIN, SERIES), model, ORIGIN)
    lowest = int(np.argmin(message["load"][:24]))
    assert message["lowest"] == {"at": utc_text(ORIGIN + lowest * HOUR), "load": message["load"][lowest]}


def test_a_fallback_and_a_failure_in_a_batch_leave_the_other_forecasts_as_they_are():
    model = toy_driven_model(**UNTRAINED, window_days=14)
    gap = SERIES.with_columns(load=np.where(SERIES.instants == ORIGIN - HOUR, np.nan, SERIES["load"]))
    batch = [
        forecast_inputs(model, each, ORIGIN) for each in (SERIES, ending(ORIGIN - DAY, "load"), gap, SERIES)
    ]
    made = forecasts_from(batch)
    assert [each.quality == "fallback" for each in made] == [False, True, True, False]
    assert "model_failed" in made[2].reasons  # the toy graph passes a gap on
    assert (
        made[0].load.tolist() == made[3].load.tolist() == make_forecast(model, SERIES, ORIGIN).load.tolist()
    )
