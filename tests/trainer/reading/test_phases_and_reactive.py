import numpy as np
import pytest

from tests.support.reading import rows, warnings

PHASES = ("load=I L* (A)",)
CURRENTS = rows(
    "I L1 (A),I L2 (A),I L3 (A)", ["500,100,230", "400,400,230", "200,300,", "200,200,"], minutes=30
)


@pytest.mark.parametrize(
    ("heading", "cells", "flags", "expected"),
    [
        ("P (kW),Q (kvar)", ["400,120", "410,-30"], {}, [120, -30]),
        ("P (kW),Q (kvar)", ["400,120", "410,-30"], {"unit": "MW"}, [0.12, -0.03]),
        ("Demand (MW),MVAR", ["0.4,0.12", "0.41,0.1"], {"unit": "kW"}, [120, 100]),
        ("power_w,reactive_var", ["400,120", "410,100"], {}, [120, 100]),
        ("S (kVA),Q [Mvar]", ["400,0.12", "410,0.1"], {}, [120, 100]),
        ("kWh,kVArh", ["100,30", "102,25"], {}, [120, 100]),
        ("Wirkarbeit,Blindarbeit", ["100,30", "102,25"], {"load_unit": "kWh"}, [120, 100]),
        ("load,reactive", ["400,120", "410,100"], {"load_unit": "kW", "unit": "W"}, [120e3, 100e3]),
        ("kW,kvar", ["4,1.2", "4.1,1"], {"scale": "100"}, [120, 100]),
        ("Register (kWh),Register (kvarh)", ["0,900", "100,930", "202,955"], {}, [120, 100]),
        (
            "kW,kvarh inductive,kvarh capacitive",
            ["400,30,0", "410,0,5"],
            {"column": "reactive=kvarh*"},
            [120, -20],
        ),
    ],
)
def test_reactive_power_is_a_column_in_the_unit_that_goes_with_the_load(
    read, heading, cells, flags, expected
):
    assert read(rows(heading, cells), **flags).series["reactive"] == pytest.approx(expected)


def test_the_reactive_power_of_feeders_is_added_only_if_each_has_it(read):
    one = rows("kW,kvar", ["400,120", "410,100"])
    assert read(one, one, add="2.csv").series["reactive"].tolist() == [240, 200]
    lacking = read(one, rows("kW", [50, 60]), add="2.csv")
    assert "reactive" not in lacking.series.columns
    assert "another feeder has none" in warnings(lacking)[0]


def test_reactive_power_is_left_out_beside_a_current(read):
    assert list(read(rows("Current (A),kvar", ["400,120", "410,100"])).series.columns) == ["load"]


def test_a_broken_column_that_nobody_asked_for_is_left_out_with_a_warning(read, refusal):
    text = rows("kW,kvar", ["400,120", "410,ovfl", "400,110"])
    result = read(text)
    assert list(result.series.columns) == ["load"]
    assert "--missing ovfl" in warnings(result)[0]
    assert "--missing ovfl" in refusal(text, column="reactive=kvar")


def test_a_table_of_meters_with_reactive_energy_can_still_be_read_by_tag(read):
    lines = (f"2024-07-01T0{hour}:00Z,{meter},{hour + 4},1\n" for hour in range(3) for meter in "AB")
    text = "time,meter,kWh,kvarh\n" + "".join(lines)
    assert read(text, column=("load=A", "load=B")).series["load"].tolist() == [8, 10, 12]


def test_the_highest_phase_is_taken_of_the_interval_means_and_needs_every_phase(read):
    result = read(CURRENTS, column=PHASES, combine="highest", step=60)
    assert np.array_equal(result.series["load"], [450, np.nan], equal_nan=True)
    assert not any("currents are" in warning for warning in warnings(result))


def test_adding_currents_draws_a_warning_unless_the_flag_asks_for_it(read, refusal):
    assert "--combine highest" in refusal(CURRENTS)
    assert "--combine highest" in warnings(read(CURRENTS, column=PHASES))[0]
    summed = read(CURRENTS, column=PHASES, combine="sum")
    assert summed.series["load"][0] == 830
    assert not any("currents are" in warning for warning in warnings(summed))
