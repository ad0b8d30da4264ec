"""Files as their publishers give them, against the values and the twins that come with the benchmark data."""

from datetime import datetime

import numpy as np
import pytest

from edge_agent.canonical_csv import read_canonical
from tests.support.places import SHARED_DATA
from trainer.reading.formats import legends
from trainer.reading.options import ReadOptions
from trainer.reading.reader import read_series

pytestmark = [pytest.mark.shared_data, pytest.mark.slow]
NEW_YORK = "America/New_York"


def published(names, timezone, **flags):
    options = ReadOptions.from_table(flags)
    paths = [SHARED_DATA / "raw" / name for name in names.split()]
    return read_series(paths, ReadOptions(**vars(options) | {"timezone": timezone}), needs_load=False)


def value_at(reading, name, time):
    instant = int(datetime.fromisoformat(time).timestamp())
    return reading.series.between(instant, instant + 1)[name][0]


@pytest.mark.parametrize(
    ("name", "twin", "timezone", "flags", "readings"),
    [
        (
            "ieso_demand_2013.csv",
            "ontario_2013",
            "America/Toronto",
            {"column": "load=Ontario Demand"},
            8760,
        ),
        ("victoria_2014.csv", "victoria", "Australia/Melbourne", {}, 17498),
        ("stentaway_demand_2018.csv", "stentaway", "Europe/London", {"clock": "UTC"}, 17520),
        (
            "tetouan_2017.csv",
            "tetouan_1",
            "Africa/Casablanca",
            {"column": "load=Zone 1 Power Consumption"},
            8640,
        ),
        ("gefcom_load_2005.csv", "gefcom_zone1", NEW_YORK, {"where": "zone_id=1"}, 8760 - 4 * 168 - 2),
    ],
)
def test_a_published_file_agrees_with_its_twin(name, twin, timezone, flags, readings):
    series = published(name, timezone, **flags).series
    expected = read_canonical(SHARED_DATA / f"{twin}.csv").between(series.start, series.end)["load"]

    both = np.isfinite(expected) & np.isfinite(series["load"])
    assert np.isfinite(series["load"]).sum() == readings
    assert both.mean() > 0.6
    np.testing.assert_allclose(series["load"][both], expected[both], rtol=1e-5)  # the twins keep six digits


def test_load_in_standard_time_joins_weather_in_utc():
    files = "ieso_demand_2013.csv toronto_weather_2013.csv"
    reading = published(files, "America/Toronto", column="load=Ontario Demand", clock="-05:00")

    assert value_at(reading, "load", "2013-07-17T17:00-04:00") == 24794
    assert not [note for note in reading.notes if note.startswith("warning")]


def test_the_summed_autumn_hour_is_not_taken_for_a_peak():
    reading = published("new_england_demand_2006.csv", NEW_YORK, temperature_unit="F")

    hours = ["00:00-04:00", "01:00-04:00", "01:00-05:00", "02:00-05:00"]
    loads = [value_at(reading, "load", f"2006-10-29T{hour}") for hour in hours]
    np.testing.assert_array_equal(loads, [10901, np.nan, np.nan, 9911])


def test_the_zero_that_pads_a_spring_day_is_not_a_load():
    reading = published(
        "new_england_2016.xls", NEW_YORK, sheet="isone ca", column="load=DEMAND", temperature_unit="F"
    )

    assert value_at(reading, "load", "2016-01-01T00:00-05:00") == 11511
    assert value_at(reading, "dew_point", "2016-01-01T00:00-05:00") == pytest.approx(-10 / 3)
    assert reading.series["load"].min() > 9000


def test_a_time_in_four_columns_and_a_mean_of_thermometers():
    reading = published("bigdeal_qualifying.xlsx", NEW_YORK, column="temperature=T*", temperature_unit="F")

    assert value_at(reading, "load", "2002-01-01T00:00-05:00") == 1384494
    assert value_at(reading, "temperature", "2002-01-01T00:00-05:00") == pytest.approx((44.25 - 32) / 1.8)


def test_weather_files_are_read_alone():
    wide = published("gefcom_temperature_2005.csv", NEW_YORK, clock="-05:00", temperature_unit="F")
    several = published(
        "stentaway_weather_2018.csv", "Europe/London", clock="UTC", column="temperature=temp_location3"
    )

    assert value_at(wide, "temperature", "2005-01-01T00:00-05:00") == pytest.approx(80 / 9)
    assert value_at(several, "temperature", "2018-01-01T02:00Z") == 6.65


@pytest.mark.parametrize(
    ("name", "timezone", "flags", "is_fixed"),
    [
        ("ieso_demand_2013.csv", "America/Toronto", {"column": "load=Ontario Demand"}, True),
        ("stentaway_demand_2018.csv", "Europe/London", {}, True),
        ("new_england_demand_2006.csv", NEW_YORK, {}, False),
        ("gefcom_load_2005.csv", NEW_YORK, {"where": "zone_id=1"}, False),
    ],
)
def test_the_daily_pattern_gives_away_a_clock_that_never_changes(
    name, timezone, flags, is_fixed, monkeypatch
):
    monkeypatch.setattr(legends, "_publishers", list)  # one of them is known to keep standard time
    notes = published(name, timezone, **flags).notes

    assert any("probably on UTC or standard time" in note for note in notes) == is_fixed
