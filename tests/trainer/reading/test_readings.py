"""From readings to intervals: clocks, steps, energy, and weather beside the load."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

NOON = datetime(2024, 7, 1, 12, tzinfo=UTC)


def timed(heading, readings):
    """A file of (seconds after noon, value)."""
    rows = (f"{(NOON + timedelta(seconds=float(at))).isoformat()},{value}\n" for at, value in readings)
    return f"time,{heading}\n" + "".join(rows)


def every(seconds, heading, values, after=0):
    return timed(heading, ((after + n * seconds, value) for n, value in enumerate(values)))


def warnings(reading):
    return " ".join(note for note in reading.notes if note.startswith("warning"))


def wall_days(first, days, value, heading="time,load"):
    """Days of 24 rows, whatever the site's clock did."""
    times = (datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(24 * days))
    return heading + "\n" + "".join(f"{time:%Y-%m-%d %H:%M},{value(time)}\n" for time in times)


def test_one_second_readings_are_averaged_onto_quarter_hours(read):
    series = read(every(1, "load", [10] * 600 + [40] * 300 + [7, 9] * 450)).series

    assert (series.start, series.step_seconds) == (NOON.timestamp(), 900)
    assert series["load"].tolist() == [20, 8]


def test_readings_on_change_are_weighted_by_how_long_they_held(read):
    readings = [(0, 100), (700, 400), (710, 400), (725, 400), (800, 10), (1333, 10), (1790, 10)]

    assert_allclose(read(timed("load", readings)).series["load"][:2], [(70_000 + 40_000 + 1000) / 900, 10])


def test_an_outage_among_irregular_readings_stays_a_gap(read):
    seconds = np.cumsum(np.random.default_rng(0).integers(5, 40, 800))
    load = read(timed("load", ((at, 5) for at in seconds if not 3600 < at < 7200))).series["load"]

    assert_array_equal(load[2:10], [5, 5, nan, nan, nan, nan, 5, 5])


def test_a_loggers_jitter_leaves_the_values_as_they_are(read):
    series = read(timed("load", [(2, 1), (899, 2), (1803, 3), (2698, 4), (3600, 5)])).series

    assert (series.start, series["load"].tolist()) == (NOON.timestamp(), [1, 2, 3, 4, 5])


def test_ten_minute_data_share_out_over_a_models_quarter_hours(read):
    assert read(every(600, "load", [3, 6, 9]), step_seconds=900).series["load"].tolist() == [4, 8]


def test_an_interval_less_than_half_covered_is_a_gap(read):
    load = read(every(900, "load", [1, 3, "", "", 5, "", "", "", 2, 2, 2, 2]), step=60).series["load"]

    assert_array_equal(load, [2, nan, 2])


def test_finer_data_are_averaged_onto_the_sites_own_hours_or_the_models(read):
    text = every(900, "load", [1, 2, 3, 4] * 3)

    assert read(text, timezone="Asia/Kolkata", step=60).series.start % 3600 == 1800
    assert (
        read(text, timezone="Asia/Kolkata", step_seconds=3600, grid_offset_seconds=0).series.start % 3600 == 0
    )


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_energy_stays_right_where_the_step_changes_within_a_file(read, stamp):
    edges = [*range(0, 30 * 3600, 3600), *range(30 * 3600, 60 * 3600 + 1, 900)]
    times = edges[:-1] if stamp == "start" else edges[1:]

    series = read(timed("kWh", zip(times, np.diff(edges) / 3600 * 80, strict=True)), stamp=stamp).series

    assert (series.start, series.step_seconds, series["load"].tolist()) == (NOON.timestamp(), 3600, [80] * 60)


def test_a_missing_row_does_not_stretch_the_energy_before_it(read):
    text = timed("kWh", [(0, 5), (900, 4), (1800, 5), (3600, 4), (4500, 5)])

    assert_array_equal(read(text).series["load"], [20, 16, 20, nan, 16, 20])


def test_hourly_energy_among_faster_weather_rows_is_hourly(read):
    series = read(
        every(900, "kWh,temp", ["8,20", ",21", ",22", ",21", "6,20", ",20", ",20", ",20"] * 8)
    ).series

    assert (series.step_seconds, series["load"][:2].tolist(), series["temperature"][0]) == (3600, [8, 6], 21)


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        (
            [13423.5, 13423.6, 13423.7, 0, 13423.9, 13424, 13424.1, 13424.2],
            [0.1, 0.1, nan, nan, 0.1, 0.1, 0.1],
        ),
        ([99980, 99987, 99994, 1, 8, 15], [7, 7, nan, 7, 7]),
        ([10, 12, 14, 16, 70016, 70018, 70020], [2, 2, 2, nan, 2, 2]),
        ([2, 4, 6, 8, 2, 4, 6, 8, 2, 4], [2] * 9),
        ([50, 53, 55, 54, 52, 53, 56], [3, 2, -1, -2, 1, 3]),
    ],
    ids=["blip", "rollover", "new meter", "daily restart", "net of solar"],
)
def test_a_counter_gives_the_energy_between_its_readings(read, totals, expected):
    assert_array_equal(read(every(3600, "kWh", totals), load_kind="counter").series["load"], expected)


def test_a_counter_runs_on_from_one_file_to_the_next(read):
    files = (
        every(3600, "register kWh", [10, 12, 15, 17, 20]),
        every(3600, "register kWh", [24, 25, 27, 28], after=18000),
    )

    assert read(*files).series["load"].tolist() == [2, 3, 2, 3, 4, 1, 2, 1]


@pytest.mark.parametrize(
    ("heading", "kilowatts"),
    [
        ("Load (MW)", 2000),
        ("demand_mw", 2000),
        ("LoadMW", 2000),
        ("P [W]", 0.002),
        ("MWh", 4000),
        ("kWh/h", 2),
        ("Load", 2),
        ("T1 630 kVA (kW)", 2),
        ("Megawatts", 2000),
    ],
)
def test_the_unit_in_a_heading_is_converted_to_the_sites(read, heading, kilowatts):
    assert read(every(1800, heading, [2, 1, 2]), unit="kW").series["load"][0] == kilowatts


@pytest.mark.parametrize(
    "text",
    [
        "Unit: MW\n" + every(3600, "load", [2, 1]),
        every(3600, "load\n[MW]", [2, 1]),
        every(3600, "load,temp,measure", ["2,9,MW", "1,9,MW"]),
        every(3600, "load", ["2 MW", "1 MW"]),
    ],
)
def test_a_unit_is_found_wherever_the_file_puts_it(read, text):
    assert read(text, unit="kW").series["load"].tolist() == [2000, 1000]


def test_what_may_or_may_not_be_a_unit_is_pointed_out(read):
    assert "--load-unit W" in warnings(read(every(3600, "Feeder7_W", [2, 1]), unit="kW"))
    assert "--load-unit MW" in warnings(read({"f7_MW.csv": every(3600, "load", [2, 1])}, unit="kW"))


def test_a_sentinel_is_a_gap_only_where_it_cannot_be_a_reading(read):
    series = read(
        every(3600, "load,temp", ["9800,3", "9999,-99.9", "-9999,4", "0,5", "-20,999", "10100,6"])
    ).series

    assert_array_equal(series["load"], [9800, 9999, nan, 0, -20, 10100])
    assert_array_equal(series["temperature"], [3, nan, 4, 5, nan, 6])


def test_a_value_of_bad_quality_is_a_gap(read):
    assert_array_equal(
        read(every(3600, "kW,Quality", ["5,Good", "0,Bad_Stale", "6,Good"])).series["load"], [5, nan, 6]
    )


def test_a_last_line_cut_short_is_dropped(read):
    reading = read(every(3600, "load,temp", ["512,3", "498,4", "505,4", "51"]).rstrip())

    assert reading.series["load"].tolist() == [512, 498, 505]
    assert "  dropped: line 5, the last, which is cut short" in reading.notes


def test_slower_weather_keeps_gaps_between_its_readings_and_the_loads_span(read):
    series = read(every(1800, "load", [1, 2, 1, 2]), every(3600, "temp", [5, 6, 7, 8, 9], after=-3600)).series

    assert_array_equal(series["temperature"], [6, nan, 7, nan])


def test_an_extra_reading_among_slow_weather_is_kept(read):
    temperatures = [n if n % 2 == 0 or n == 41 else nan for n in range(60)]

    series = read(every(1800, "load,temperature", [f"1,{value}" for value in temperatures])).series

    assert_array_equal(series["temperature"], temperatures)


def test_a_weather_forecast_reaches_past_the_load(read):
    series = read(every(3600, "load", [1, 2]), every(3600, "temperature_forecast", [5, 6, 7])).series

    assert_array_equal([series["load"], series["temperature_forecast"]], [[1, 2, nan], [5, 6, 7]])


def test_overlapping_files_at_different_steps_must_agree(read, refusal):
    hours, halves = (
        every(3600, "load", [1, 2, 1, 2, 5]),
        every(1800, "load", [4, 6, 7, 9, 1, 1], after=4 * 3600),
    )

    assert read(hours, halves).series["load"].tolist() == [1, 2, 1, 2, 5, 8, 1]
    assert "is 5, but 1.csv has 6" in refusal(hours.replace(",5", ",6"), halves)


def test_a_summed_autumn_hour_becomes_a_gap(read):
    text = wall_days("2024-10-27", 1, lambda time: 20 if time.hour == 2 else 10 + time.hour % 2)

    assert_array_equal(read(text).series["load"][:5], [10, 11, nan, nan, 11])


def test_shuffled_rows_leave_the_repeated_hour_open(read):
    hours = [5, 2, 2, 0, 4, 1, 6, 3]
    text = "time,load\n" + "".join(f"2024-10-27 0{hour}:00,{n}\n" for n, hour in enumerate(hours))

    assert_array_equal(read(text).series["load"], [3, 5, nan, nan, 7, 4, 0, 6])


def test_a_shared_flag_fills_in_and_an_aimed_one_overrules(read):
    files = [
        wall_days("2024-07-01", 1, lambda time: time.hour % 12, heading)
        for heading in ("time,load", "time (UTC),temp")
    ]

    assert read(*files, clock="-01:00").series["temperature"][0] == 1
    overruled = read(*files, clock=("-01:00", "2.csv:+01:00"))
    assert overruled.series["temperature"][0] == 2
    assert "the file says UTC" in warnings(overruled)


def test_open_meteos_offset_is_taken_from_its_first_rows(read):
    title = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    title += "52.5,13.4,38,3600,Europe/Berlin,GMT+1\n\n"
    series = read(
        title + wall_days("2024-07-01 13:00", 1, lambda _: 68, "time,temperature_2m (°F)"), needs_load=False
    ).series

    assert (series.start, series["temperature"][0]) == (NOON.timestamp(), 20)


def afternoon_warmth(time, mean=15):
    return f"{time.hour % 3},{mean + 6 * np.cos((time.hour - 15) * np.pi / 12):.1f}"


def test_temperatures_that_peak_at_night_point_to_the_clock(read):
    text = wall_days("2024-07-01", 5, afternoon_warmth, "time,load,temp")

    assert not warnings(read(text, timezone="Australia/Sydney"))
    assert "peaks at about 0" in warnings(read(text, timezone="Australia/Sydney", clock="UTC"))


def test_temperatures_that_look_like_fahrenheit_are_pointed_out(read):
    text = wall_days("2024-07-01", 5, lambda time: afternoon_warmth(time, 60), "time,load,temp")

    assert "--temperature-unit F" in warnings(read(text))
    assert not warnings(read(text, temperature_unit="F"))


def test_days_from_one_oclock_to_midnight_suggest_end_stamps(read):
    assert "--stamp end" in warnings(read(wall_days("2024-07-01 01:00", 2, lambda time: time.hour % 3)))


def test_times_that_stop_a_second_short_are_ends(read):
    text = wall_days("2024-07-01 00:59", 1, lambda time: time.hour % 3).replace(":59,", ":59:59,")

    assert read(text, clock="UTC").series.start == NOON.timestamp() - 12 * 3600


@pytest.mark.parametrize("other", ["Quarter", "Tariff period", "Run time", "Min,Max"])
def test_a_column_that_only_sounds_like_time_does_not_move_the_hours(read, other):
    cells = ",".join(["4"] * len(other.split(",")))
    text = f"Date,Hour,{other},Load\n" + "".join(f"2024-12-01,{n},{cells},{n % 3}\n" for n in range(1, 25))

    series = read(text, timezone="UTC").series

    assert (series.start % 86400, series.step_seconds, len(series)) == (0, 3600, 24)


def test_hours_numbered_from_one_are_ends_even_where_the_24th_is_missing(read):
    text = "date,hour,load\n" + "".join(f"2024-07-01,{n},{n % 3}\n" for n in range(1, 24))

    assert read(text, timezone="UTC").series.start % 86400 == 0


def test_a_date_written_as_midnight_utc_leaves_its_periods_on_the_sites_clock(read):
    text = "date,period,load\n" + "".join(f"2024-07-01T00:00:00Z,{n},{n % 3}\n" for n in range(1, 49))

    assert read(text, timezone="Europe/London").series.start == NOON.timestamp() - 13 * 3600


def test_a_clock_named_by_its_winter_offset_is_followed_into_summer_where_an_hour_is_missing(read):
    rows = "".join(f"2024-03-31 {hour}:00,{hour % 3}\n" for hour in (0, 1, 3, 4))

    series = read("Time zone: (UTC+01:00) Amsterdam\ntime,load\n" + rows).series

    assert series["load"].tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "headings", ["Holiday Park MW,Town MW", "PV kW,Feeder 7", "Load (B),Load (C)", "T1 11kV MW,T2 MW"]
)
def test_a_word_in_a_heading_does_not_hide_a_second_load(refusal, headings):
    assert "the load could be" in refusal(every(3600, headings, ["1,2", "2,1"]))


def test_intervals_off_the_sites_clock_are_kept_and_pointed_out(read):
    text = every(3600, "load", [1, 2, 1], after=1800)

    assert "start 30 min off the site's clock" in warnings(read(text))
    assert not warnings(read(text, timezone="Asia/Kolkata"))


def day_numbers(minutes, decimals):
    rows = (f"{45474 + n * minutes / 1440:.{decimals}f},{100 + n}\n" for n in range(300))
    return "time,load\n" + "".join(rows)


@pytest.mark.parametrize(("minutes", "decimals"), [(60, 2), (30, 2), (15, 2), (15, 3), (10, 3), (5, 3)])
def test_day_numbers_with_few_decimals_go_back_onto_their_grid(read, minutes, decimals):
    series = read(day_numbers(minutes, decimals), timezone="UTC").series
    assert (series.start, series.step_seconds) == (NOON.timestamp() - 12 * 3600, 60 * minutes)
    assert_array_equal(series["load"], 100 + np.arange(300))


@pytest.mark.parametrize(("minutes", "decimals"), [(60, 1), (10, 2), (5, 2)])
def test_day_numbers_too_coarse_for_their_step_are_refused(refusal, minutes, decimals):
    assert "too few decimals" in refusal(day_numbers(minutes, decimals), timezone="UTC")
