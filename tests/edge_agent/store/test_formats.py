"""A store of each format opens whole. Each fixture holds two days of the toy series before THURSDAY."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from edge_agent.series import Series
from edge_agent.store.changes import StoreChanges
from edge_agent.store.database import StoreError
from edge_agent.store.grid import Grid
from edge_agent.store.salvage import rebuild
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, HOUR
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway
from tests.support.places import FIXTURES
from tests.support.toy_model import toy_load

GRID = Grid(HOUR, 0, "kW")
WEATHER = ("temperature", "dew_point", "humidity", "irradiance")
COLUMNS = ("load", *WEATHER, *(f"{name}_forecast" for name in WEATHER))  # of format 1


def store_of_format(version, folder):
    return SiteStore(shutil.copy(FIXTURES / f"history-v{version}.sqlite", folder / "history.sqlite"))


def select(store, query):
    with closing(sqlite3.connect(store.path, isolation_level=None)) as connection:
        return connection.execute(query).fetchall()


def test_reading_format_1_changes_nothing_and_the_first_write_converts_all_of_it(tmp_path):
    store = store_of_format(1, tmp_path)
    rows = np.array(select(store, f"SELECT start, {', '.join(COLUMNS)} FROM intervals"), dtype=float)
    others = [select(store, f"SELECT * FROM {table}") for table in ("forecasts", "state")]
    for version in (1, 2):
        store.check()
        series = store.read(THURSDAY - 2 * DAY, THURSDAY + 2 * DAY, GRID)
        table = np.column_stack([series.instants, *(series[name] for name in COLUMNS)])
        assert_array_equal(table[np.isfinite(table[:, 1:]).any(axis=1)], rows)
        assert store.extent() == (THURSDAY - 2 * DAY, THURSDAY + 3 * HOUR)
        assert (store.corrections(0, THURSDAY, GRID), store.published_extent()) == ([], None)
        assert select(store, "PRAGMA user_version") == [(version,)]
        store.save(StoreChanges(), GRID)
    assert [select(store, f"SELECT * FROM {table}") for table in ("forecasts", "state")] == others


def test_rows_of_other_steps_offsets_and_units_survive_the_conversion(tmp_path):
    store = store_of_format(1, tmp_path)
    rows = f"({DAY - 1800}, 3600, 'MW', 0.5), ({DAY + 1800}, 3600, 'kVA', 7), ({DAY + 5400}, 1800, 'kW', 9)"
    select(store, f"INSERT INTO intervals (start, step_seconds, unit, load) VALUES {rows}")
    store.save(StoreChanges(), GRID)
    assert_array_equal(store.read(DAY - 1800, DAY + 5400, Grid(HOUR, 1800, "kW"))["load"], [500, np.nan])
    assert store.read(DAY + 1800, DAY + 5400, Grid(HOUR, 1800, "kVA"))["load"].tolist() == [7]
    assert store.read(DAY + 5400, DAY + 7200, Grid(1800, 0, "kW"))["load"].tolist() == [9]


def test_a_conversion_that_finds_no_room_leaves_format_1_in_use(tmp_path, no_room):
    store = store_of_format(1, tmp_path)
    content = store.path.read_bytes()
    with no_room(), pytest.raises(StoreError, match="full"):
        store.save(StoreChanges(), GRID)
    assert store.path.read_bytes() == content


def test_a_store_of_format_2_gives_all_that_it_holds(tmp_path):
    """After three hours with a feed and a limit, 500 kW came late for 02:30 and on time for 03:00."""
    store = store_of_format(2, tmp_path)
    stored, two = store.read(THURSDAY - 2 * DAY, THURSDAY + 2 * HOUR, GRID), THURSDAY + 2 * HOUR
    assert_array_equal(stored["load"], toy_load(stored.instants))
    assert store.corrections(0, THURSDAY + DAY, GRID) == [(two, "load", toy_load(two))]
    assert len(store.published("forecast", THURSDAY, THURSDAY + DAY)) == 4

    gateway = Gateway(tmp_path, INPUTS + FEED + "limit = 450", now=THURSDAY + 3 * HOUR + 60, days=0)
    gateway.send("meter", {"timestamp": two + 2700, "value": 700})
    gateway.wait_until(THURSDAY + 4 * HOUR + 3)
    assert gateway.stored(two, two + 2 * HOUR)["load"] == pytest.approx([toy_load(two) / 2 + 300, 500])
    assert gateway.last("forecast")["weather"] == "forecast"
    assert gateway.last("alert")["import"]["since"] == "2024-03-07T00:00:00Z"


def test_a_value_in_a_new_unit_replaces_the_old_one_and_a_gap_replaces_nothing(tmp_path):
    store = SiteStore(tmp_path / "history.sqlite")
    for unit, load in (("MW", [1.0, 2, 3]), ("kW", [np.nan, 50, np.nan]), ("kVA", [np.nan, np.nan, 9])):
        store.backfill(Series(THURSDAY, HOUR, {"load": np.array(load)}), Grid(HOUR, 0, unit))
    assert_array_equal(store.read(THURSDAY, THURSDAY + 3 * HOUR, GRID)["load"], [1000, 50, np.nan])


def test_a_store_of_format_3_tells_apart_names_that_differ_only_at_their_end(tmp_path):
    store = store_of_format(3, tmp_path)
    stored = store.read(THURSDAY, THURSDAY + 2 * HOUR, GRID)
    assert stored["signal.day_ahead_price_of_zone_1"].tolist() == [2, 3]
    assert stored["signal.day_ahead_price_of_zone_2"].tolist() == [3, 4]
    assert_array_equal(stored["load"], toy_load(stored.instants))


@pytest.mark.parametrize(("letters", "version"), [(16, 2), (17, 3), (18, 3), (40, 3)])
def test_only_a_long_name_raises_the_format_and_it_survives_damage(tmp_path, letters, version):
    store, name = store_of_format(2, tmp_path), "signal." + "p" * letters
    store.backfill(Series(THURSDAY, HOUR, {name: np.array([7.0, 8])}), GRID)
    assert select(store, "PRAGMA user_version") == [(version,)]
    store.path.write_bytes(bytes(100) + store.path.read_bytes()[100:])
    rebuild(store.path)
    stored = store.read(THURSDAY, THURSDAY + 2 * HOUR, GRID)
    assert (stored[name].tolist(), select(store, "PRAGMA user_version")) == ([7, 8], [(version,)])
    assert_array_equal(stored["load"], toy_load(stored.instants))


def test_reactive_power_follows_the_unit_of_the_load_and_a_signal_does_not(tmp_path):
    store = SiteStore(tmp_path / "history.sqlite")
    store.backfill(Series(THURSDAY, HOUR, dict.fromkeys(["reactive", "signal.plan"], np.array([50.0]))), GRID)
    stored = store.read(THURSDAY, THURSDAY + HOUR, Grid(HOUR, 0, "MW"))
    assert (stored["reactive"][0], stored["signal.plan"][0]) == (0.05, 50)
