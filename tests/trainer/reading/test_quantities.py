import numpy as np
import pytest

from edge_agent import quantities
from edge_agent.quantities import Quantity
from tests.support.reading import warnings


def table(headings, cells):
    return f"time,load,{headings}\n" + "".join(
        f"2024-07-01T0{at}:00Z,{400 - at},{cells}\n" for at in range(6)
    )


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("wind_speed", "10"),
        ("Wind (m/s)", "10"),
        ("wind_speed_100m (km/h)", "36"),
        ("Wind Spd [kph]", "36"),
        ("WS_ms", "10"),
        ("Windgeschwindigkeit 10 min in m s-1", "10"),
        ("Vitesse du vent (kt)", "19.4384"),
        ("WindSpeedMPH", "22.3694"),
        ("Wind speed", "22.3694 mph"),
        ("Mean wind speed (in 0.1 m/s)", "100"),
        ("風速(m/s)", "10"),
    ],
)
def test_wind_is_read_in_metres_a_second(read, heading, cell):
    result = read(table(heading, cell))
    assert result.series["wind_speed"] == pytest.approx(np.full(6, 10), abs=1e-3)
    assert not warnings(result)


@pytest.mark.parametrize(
    "heading",
    [
        "wind_gusts_10m (km/h)",
        "Wind gust speed (m/s)",
        "Max wind speed (m/s)",
        "wind_direction_10m",
        "Wind Dir (deg)",
        "Wind chill (°C)",
        "10m u-component of wind (m/s)",
        "最大瞬間風速(m/s)",
        "wind",
    ],
)
def test_gusts_directions_and_turbines_are_no_wind_speed(read, heading):
    assert list(read(table(heading, "12")).series.columns) == ["load"]


def test_of_several_heights_the_nearest_to_a_hub_is_taken_and_said(read):
    result = read(table("wind_speed_10m (m/s),wind_speed_80m (m/s),wind_speed_180m (m/s)", "4,7,9"))
    assert set(result.series["wind_speed"]) == {7}
    assert any("of several heights, 80 m is taken" in note for note in result.notes)


def test_any_column_can_be_named_as_the_wind_or_its_forecast(read):
    flags = {"column": ("wind_speed=FF [km/h]", "wind_speed_forecast=NWP"), "wind_unit": "km/h"}
    series = read(table("FF [km/h],NWP", "18,36"), **flags).series
    assert (series["wind_speed"][0], series["wind_speed_forecast"][0]) == (5, 10)


def test_wind_with_no_unit_is_left_out_until_the_flag_gives_one(read):
    result = read(table("windspeed", "18"))
    assert not result.series.has("wind_speed")
    assert any("has no unit (--wind-unit m/s takes it)" in note for note in result.notes)
    assert set(read(table("windspeed", "18"), wind_unit="km/h").series["wind_speed"]) == {5}


def test_forecasts_of_later_days_keep_their_columns(read):
    series = read(table("temperature_forecast_3d,Wind speed forecast (m/s)", "21,5")).series
    assert list(series.columns) == ["load", "wind_speed_forecast", "temperature_forecast_3d"]


def test_a_newly_declared_quantity_is_read_by_its_name_and_in_its_units(read, monkeypatch):
    snow = Quantity("snow_depth", "cm", {"cm": (1, 0), "inches": (2.54, 0)})
    for declared in (quantities.WEATHER, quantities.COLUMNS):
        monkeypatch.setitem(declared, snow.name, snow)
    assert set(read(table("Snow depth (inches)", "10")).series["snow_depth"]) == {25.4}
    assert set(read(table("SD", "10"), column="snow_depth=SD").series["snow_depth"]) == {10}
