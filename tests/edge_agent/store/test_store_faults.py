import random
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from edge_agent.series import Series
from edge_agent.store import database
from edge_agent.store.grid import Grid
from edge_agent.store.salvage import rebuild
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, HOUR
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway, verdict, weather_rows
from tests.support.places import FIXTURES
from tests.support.toy_model import toy_load, toy_model

EVERYTHING = INPUTS + FEED + "limit = 450"


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.fixture
def from_version_1(tmp_path):
    """The fixture is two days of the toy series, and then three hours of an agent with EVERYTHING."""
    shutil.copy(FIXTURES / "history-v1.sqlite", tmp_path / "history.sqlite")
    return Gateway(tmp_path, EVERYTHING, now=THURSDAY + 3 * HOUR, days=0)


def test_a_store_of_format_1_gives_its_history_scores_weather_forecast_and_alert(from_version_1):
    forecast = from_version_1.run(1)
    assert (verdict(forecast), forecast["weather"]) == (("ok",), "forecast")
    stored = from_version_1.stored(THURSDAY - 2 * DAY, THURSDAY + 4 * HOUR)
    np.testing.assert_array_equal(stored["load"], toy_load(stored.instants))
    assert from_version_1.last("alert")["import"]["since"] == "2024-03-07T00:00:00Z"
    with database.transaction(from_version_1.store.path) as connection:
        (model,) = connection.execute("SELECT model FROM forecasts ORDER BY origin").fetchone()
    first = from_version_1.store.forecasts(model, THURSDAY, THURSDAY + 1)[THURSDAY]
    assert first[0] == pytest.approx(toy_load(THURSDAY - DAY), abs=5)


@pytest.mark.parametrize(
    "damage",
    [lambda content: content[:5000], lambda content: content[:60], lambda content: bytes(len(content))],
    ids=["cut short", "only a header", "zeroed"],
)
def test_a_store_damaged_by_a_power_cut_is_set_aside_and_reported(tmp_path, damage, caplog):
    gateway = Gateway(tmp_path)
    damaged = damage(gateway.store.path.read_bytes())
    gateway.store.path.write_bytes(damaged)
    gateway.restart()
    assert gateway.run(2)["reasons"][0] == "short_history"
    aside = tmp_path / "history.sqlite.damaged-1"
    assert (gateway.site.history.set_aside, aside.read_bytes()) == (str(aside), damaged)
    assert "set aside" in caplog.text
    assert gateway.store.extent() == (THURSDAY, THURSDAY + 2 * HOUR)


def test_a_store_damaged_while_running_is_made_again_from_memory(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(1)
    gateway.store.path.write_bytes(b"junk" * 999)
    assert verdict(gateway.run(1)) == ("ok",)
    gateway.restart()
    assert verdict(gateway.run(1)) == ("ok",)


@pytest.mark.parametrize(
    "value", ["'{}'", "'[450.0, 7, 0]'", "'[450.0, 2, 1e99]'", "'[1]'", "'\"x\"'", "'{'"]
)
def test_damage_within_a_stored_value_does_not_stop_forecasts(from_version_1, value):
    run_sql(from_version_1.store.path, f"UPDATE state SET json = {value}")
    from_version_1.restart()
    assert from_version_1.run(1)["start"] == "2024-03-07T04:00:00Z"


@pytest.mark.slow
def test_no_flipped_bit_stops_forecasts(from_version_1):
    path, chance = from_version_1.store.path, random.Random(0)
    content = path.read_bytes()
    used = [place for place, byte in enumerate(content) if byte]
    for _ in range(40):
        flipped = bytearray(content)
        for place in chance.sample(used, 2):
            flipped[place] ^= 1 << chance.randrange(8)
        path.write_bytes(flipped)
        from_version_1.now = THURSDAY + 3 * HOUR
        from_version_1.restart()
        assert from_version_1.run(1)["start"] == "2024-03-07T04:00:00Z"


def test_a_full_disk_stops_no_forecast_and_loses_nothing_once_there_is_room(tmp_path, no_room):
    gateway = Gateway(tmp_path)
    with no_room():
        assert verdict(gateway.run(40)) == ("ok",)
        assert "disk is full" in gateway.site.history.problem
    gateway.run(1)
    assert (gateway.site.history.problem, gateway.site.history.set_aside) == (None, None)
    stored = gateway.stored(THURSDAY, THURSDAY + 41 * HOUR)
    np.testing.assert_array_equal(stored["load"], toy_load(stored.instants))


def test_a_store_of_a_newer_format_is_left_untouched(tmp_path):
    gateway = Gateway(tmp_path)
    run_sql(gateway.store.path, "PRAGMA user_version = 4")
    content = gateway.store.path.read_bytes()
    gateway.restart()
    assert gateway.run(1)["quality"] == "fallback"
    assert "Upgrade feedercast" in gateway.site.history.problem
    assert gateway.store.path.read_bytes() == content


def test_history_is_kept_for_three_years_or_the_time_set(tmp_path):
    gateway = Gateway(tmp_path, days=1100)
    gateway.run(1)
    assert gateway.store.extent()[0] == THURSDAY - 1096 * DAY
    gateway = Gateway(tmp_path, now=THURSDAY + HOUR, days=0, keep_seconds=10 * DAY)
    gateway.send("sky", weather_rows(THURSDAY))
    gateway.run(1)
    assert gateway.store.extent()[0] == THURSDAY + HOUR - 10 * DAY


def test_a_model_of_another_unit_or_a_coarser_step_reads_the_old_history_and_no_other_does(tmp_path):
    store = SiteStore(tmp_path / "history.sqlite")
    load = np.array([100.0, 300, 500, np.nan])
    store.backfill(Series(THURSDAY, 1800, {"load": load}), Grid(1800, 0, "kW"))
    span = THURSDAY, THURSDAY + 2 * HOUR
    np.testing.assert_allclose(store.read(*span, Grid(3600, 0, "MW"))["load"], [0.2, np.nan])
    for grid in (Grid(900, 0, "kW"), Grid(1800, 0, "kVA")):
        assert not store.read(*span, grid).has("load")
        assert store.unreadable_grids(grid) == [Grid(1800, 0, "kW")]


@pytest.mark.parametrize(
    "bug",
    [
        lambda connection: int("x"),
        lambda connection: len(connection),
        lambda connection: connection.execute("SELEKT 1"),
        lambda connection: connection.execute("SELECT ?", (object(),)),
        lambda connection: connection.execute("INSERT INTO state VALUES ('a', NULL)"),
    ],
)
def test_a_bug_of_ours_is_not_taken_for_damage(tmp_path, bug):
    path = shutil.copy(FIXTURES / "history-v2.sqlite", tmp_path / "history.sqlite")
    with (
        pytest.raises(database.StoreError, match="the file is sound") as raised,
        database.transaction(path, write=True) as connection,
    ):
        bug(connection)
    assert not isinstance(raised.value, database.StoreDamaged)


@pytest.mark.parametrize(
    "damage",
    ["DROP TABLE readings", "ALTER TABLE state RENAME json TO jsom", "UPDATE state SET json = '{'"],
)
def test_damage_that_looks_like_a_bug_is_found(tmp_path, damage):
    store = SiteStore(shutil.copy(FIXTURES / "history-v2.sqlite", tmp_path / "history.sqlite"))
    run_sql(store.path, damage)
    with pytest.raises(database.StoreDamaged):
        store.readings(0, THURSDAY), store.state("outlook")


def test_of_many_damaged_files_the_first_and_the_last_two_are_kept(tmp_path):
    for number in range(1, 12):
        (tmp_path / "history.sqlite").write_text(f"junk {number}")
        rebuild(tmp_path / "history.sqlite")
    kept = {path.suffix: path.read_text() for path in tmp_path.glob("*.damaged-*")}
    assert kept == {f".damaged-{number}": f"junk {number}" for number in (1, 10, 11)}


def test_no_statement_needs_a_newer_sqlite_than_red_hat_9_has():
    """Only from 3.35 may an upsert leave out its conflict target, or a statement return rows."""
    source = "".join(path.read_text("utf-8") for path in Path(database.__file__).parent.glob("*.py"))
    assert "ON CONFLICT (" in source
    assert not re.search("ON CONFLICT DO|RETURNING|DROP COLUMN|STRICT|->>", source)


def test_a_sqlite_that_is_too_old_is_named_and_the_file_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(database.StoreError, match=r"needs 3\.24 or later") as raised:
        SiteStore(tmp_path / "history.sqlite").check()
    assert not isinstance(raised.value, database.StoreDamaged)


def test_connecting_passes_only_the_file_by_position_as_python_3_15_demands(tmp_path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda target, /, **keywords: connect(target, **keywords))
    store = SiteStore(tmp_path / "history.sqlite")
    store.backfill(Series(THURSDAY, HOUR, {"load": np.array([5.0])}), Grid(HOUR, 0, "kW"))
    assert store.extent() == (THURSDAY, THURSDAY + HOUR)


def test_a_schedule_that_was_issued_on_a_full_disk_is_the_same_after_a_restart(tmp_path, no_room):
    settings = INPUTS + 'schedule_at = "04:00"\nswitching = { topic = "plans" }'
    gateway = Gateway(tmp_path, settings, toy_model(step_seconds=900, horizon_hours=48))
    gateway.run(1)
    with no_room():
        gateway.run(16)
        assert "disk is full" in gateway.site.history.problem
        first = gateway.last("schedule")
        gateway.restart()
        gateway.send("plans", [{"from": "2024-01-01T00:00Z", "change": 50}])
        gateway.run(1)
    assert gateway.all("schedule") == [first, first]
