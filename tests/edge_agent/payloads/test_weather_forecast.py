from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.payloads.refusal import Refused
from edge_agent.payloads.weather_forecast import overlay, read_weather_forecast

BERLIN = ZoneInfo("Europe/Berlin")
NOON = 1772452800  # 2026-03-02T12:00Z


def read(content, step=3600):
    return read_weather_forecast(content, "C", BERLIN, step, 0)


def open_meteo(hours, offset=0, **columns):
    return {"utc_offset_seconds": offset, "hourly": {"time": hours, **columns}}


def test_open_meteos_one_offset_holds_across_a_clock_change():
    hours = [f"2026-03-29T0{hour}:00" for hour in range(5)]  # Berlin has no 02:00 that day
    weather_forecast = read(open_meteo(hours, 3600, temperature_2m=[0, 1, 2, 3, 4]))
    assert weather_forecast.start == datetime.fromisoformat("2026-03-28T23:00Z").timestamp()
    assert weather_forecast["temperature"].tolist() == [0, 1, 2, 3, 4]


def test_rows_on_the_wall_clock_may_repeat_an_hour():
    rows = [{"timestamp": f"2026-10-25T0{hour}:00", "temperature": n} for n, hour in enumerate([1, 2, 2, 3])]
    assert read(rows)["temperature"].tolist() == [0, 1, 2, 3]


def test_the_unit_that_open_meteo_states_wins():
    reply = {**open_meteo([NOON], temperature_2m=[50]), "hourly_units": {"temperature_2m": "°F"}}
    assert read(reply)["temperature"].tolist() == pytest.approx([10])


def test_radiation_is_of_the_hour_before_its_stamp():
    weather_forecast = read(
        open_meteo([NOON, NOON + 3600], temperature_2m=[5, 6], shortwave_radiation=[100, 300])
    )
    assert weather_forecast.between(NOON, NOON + 1)["irradiance"].tolist() == [300]


def test_a_line_is_drawn_over_six_hours_but_no_further_and_not_over_a_null():
    points = {0: 0, 6: 6, 13: 13, 14: None, 15: 15}
    weather_forecast = read(
        [{"timestamp": NOON + 3600 * hour, "temperature": value} for hour, value in points.items()]
    )
    np.testing.assert_allclose(weather_forecast["temperature"], [*range(7), *[np.nan] * 6, 13, np.nan, 15])


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ({"error": True, "reason": "Latitude must be in range"}, "malformed"),
        ("unavailable", "malformed"),
        ([], "no_value"),
        (open_meteo([], temperature_2m=[]), "no_value"),
        (open_meteo([NOON], temperature_2m=[None]), "no_value"),
        (open_meteo([NOON], cloud_cover=[3]), "no_value"),
        (open_meteo([NOON], temperature_2m=[1, 2]), "malformed"),
        (open_meteo([NOON], temperature_2m=["warm"]), "not_a_number"),
        (open_meteo([NOON], 1e9, temperature_2m=[1]), "bad_time"),
        (open_meteo([NOON, 4e9], temperature_2m=[1, 2]), "bad_time"),
        ([{"temperature": 4}], "bad_time"),
    ],
)
def test_what_is_no_weather_forecast_is_refused(content, word):
    with pytest.raises(Refused) as refusal:
        read(content)
    assert refusal.value.kind == word


@pytest.mark.parametrize(("step", "expected"), [(900, [10, 20]), (1800, [15, 35]), (3600, [25, 65])])
def test_quarter_hours_of_radiation_fall_in_the_interval_that_they_were_measured_in(step, expected):
    quarters = {"time": [NOON + 900 * n for n in range(9)], "shortwave_radiation": list(range(0, 90, 10))}
    weather_forecast = read({"minutely_15": quarters}, step)
    assert weather_forecast.between(NOON, NOON + 2 * step)["irradiance"].tolist() == expected


def test_of_two_blocks_the_finer_counts_as_far_as_it_reaches():
    reply = open_meteo([NOON, NOON + 3600, NOON + 7200], temperature_2m=[0, 4, 8], dew_point_2m=[1, 1, 1])
    reply["minutely_15"] = {
        "time": [NOON + 900 * n for n in range(6)],
        "temperature_2m": [0, 3, 3, 3, 4, None],
    }
    weather_forecast = read(reply, 900)
    assert weather_forecast["temperature"].tolist() == [0, 3, 3, 3, 4, 5, 6, 7, 8]
    assert weather_forecast["dew_point"].tolist() == [1] * 9


@pytest.mark.parametrize(
    ("unit", "given"), [(None, 36), ("km/h", 36), ("m/s", 10), ("kn", 19.438), ("mp/h", 22.369)]
)
def test_open_meteos_wind_is_in_the_unit_that_it_states_or_else_in_kilometres_an_hour(unit, given):
    reply = open_meteo([NOON], wind_speed_100m=[given])
    reply |= {"hourly_units": {"wind_speed_100m": unit}} if unit else {}
    assert read(reply)["wind_speed"].tolist() == pytest.approx([10], abs=0.001)


@pytest.mark.parametrize(("at_100m", "expected"), [(36, 10), (None, 5)])
def test_the_wind_nearest_to_100_metres_is_taken(at_100m, expected):
    reply = open_meteo([NOON], wind_speed_10m=[3.6], wind_speed_80m=[18], wind_speed_100m=[at_100m])
    assert read(reply)["wind_speed"].tolist() == pytest.approx([expected])


def test_two_blocks_do_not_mix_two_heights():
    reply = open_meteo([NOON, NOON + 3600], wind_speed_100m=[36, 36])
    reply["minutely_15"] = {"time": [NOON, NOON + 900], "wind_speed_10m": [3.6, 3.6]}
    assert read(reply, 900)["wind_speed"].tolist() == pytest.approx([10] * 5)


def test_open_meteos_older_names_are_read():
    reply = read(open_meteo([NOON], dewpoint_2m=[4], relativehumidity_2m=[70], windspeed_10m=[3.6]))
    assert {name: reply[name][0] for name in reply.columns} == pytest.approx(
        {"dew_point": 4, "humidity": 70, "wind_speed": 1}
    )


def test_a_null_does_not_erase_what_an_earlier_reply_said():
    older = read(open_meteo([NOON, NOON + 3600], temperature_2m=[1, 2], dew_point_2m=[3, 4]))
    newer = read(open_meteo([NOON, NOON + 3600], temperature_2m=[5, None], dew_point_2m=[None, None]))
    both = overlay(older, newer, NOON)
    assert (both["temperature"].tolist(), both["dew_point"].tolist()) == ([5, 2], [3, 4])
