"""What was accepted outlasts a full disk, a bad page and a lost file, or its loss is told."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from edge_agent.store import history as history_module
from edge_agent.store.database import transaction
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, WEEK
from tests.support.places import FIXTURES
from tests.support.toy_model import MONDAY, toy_series

GRID = Grid(1800, 0, "kW")
SERIES = toy_series(400, 1800, MONDAY - 400 * DAY)
NEXT_WEEK = toy_series(7, 1800)
PAGE = 4096


@pytest.fixture
def store(tmp_path):
    store = SiteStore(tmp_path / "history.sqlite")
    store.backfill(SERIES, GRID)
    return store


@pytest.fixture
def format_1(tmp_path):
    path = shutil.copy(FIXTURES / "history-v1.sqlite", tmp_path / "history.sqlite")
    with closing(sqlite3.connect(path)) as connection, connection:
        rows = zip(SERIES.instants.tolist(), SERIES["load"].tolist(), strict=True)
        connection.executemany(
            "INSERT INTO intervals (start, step_seconds, unit, load) VALUES (?, 1800, 'kW', ?)", rows
        )
    return SiteStore(path)


def start(store):
    history = StoredHistory("feeder7", GRID, store, 1096 * DAY)
    history.before(MONDAY, 5 * WEEK)
    return history


def play(history, series):
    for at, load in zip(series.instants.tolist(), series["load"].tolist(), strict=True):
        history.add_closed(at, {"load": load})
        if (at + 1800) % DAY == 0:
            history.commit(at + 1800)


def days_missing(store, series=SERIES):
    load = store.read(series.start, series.end, GRID)["load"]
    assert_array_equal(load[np.isfinite(load)], series["load"][np.isfinite(load)])
    return np.isnan(load).sum() / 48


@pytest.mark.parametrize("stops", [True, False], ids=["at the stop", "within a minute"])
def test_a_week_on_a_full_disk_is_saved_when_there_is_room(store, no_room, stops):
    history = start(store)
    with no_room():
        play(history, NEXT_WEEK)
    assert "disk is full" in history.problem and days_missing(store, NEXT_WEEK) > 0
    history.close() if stops else [history.retry(seconds) for seconds in (0, 3600)]
    assert (days_missing(store, NEXT_WEEK), history.problem) == (0, None)


def test_what_cannot_be_saved_is_counted_and_logged(store, no_room, monkeypatch, caplog):
    monkeypatch.setattr(history_module, "MAX_UNSAVED_DAYS", 3)
    history = start(store)
    with no_room():
        play(history, NEXT_WEEK)
        assert history.lost_intervals > 0
        history.close()
    assert history.lost_intervals == 48 * days_missing(store, NEXT_WEEK)
    assert f"{history.lost_intervals} intervals of load are lost" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 1, 3, 4, 20, 60, -1])
def test_one_bad_page_costs_at_most_the_days_that_it_held(store, place):
    content = bytearray(store.path.read_bytes())
    first = place % (len(content) // PAGE) * PAGE
    content[first : first + PAGE] = bytes(PAGE)
    store.path.write_bytes(content)
    history = start(store)
    assert (history.problem, bool(history.set_aside)) == (None, True)
    assert days_missing(store) <= 5
    assert store.path.with_name("history.sqlite.damaged-1").read_bytes() == content


def test_one_bad_page_of_format_1_costs_as_little_and_the_state_is_carried_over(format_1):
    with format_1.path.open("r+b") as file:
        file.seek(60 * PAGE)
        file.write(bytes(PAGE))
    assert start(format_1).set_aside
    assert 0 < days_missing(format_1) <= 3
    assert format_1.state("outlook")


@pytest.mark.slow
@pytest.mark.parametrize("fixture", ["store", "format_1"])
def test_a_file_that_is_cut_short_keeps_what_is_left(request, fixture):
    store = request.getfixturevalue(fixture)
    content = store.path.read_bytes()
    store.path.write_bytes(content[: len(content) * 3 // 4 // PAGE * PAGE])
    assert start(store).set_aside
    assert days_missing(store) < (120 if fixture == "store" else 210)


def test_a_running_agent_finds_damage_to_old_days_within_a_day(store):
    history = start(store)
    history.commit(MONDAY)
    with store.path.open("r+b") as file:
        file.seek(20 * PAGE)
        file.write(bytes(PAGE))
    history.commit(MONDAY + DAY)
    assert history.set_aside and 0 < days_missing(store) <= 5


def test_a_changed_digit_is_noticed_and_never_read_as_load(store):
    content = bytearray(store.path.read_bytes())
    content[content.index(SERIES["load"][4800:4802].tobytes()) + 6] ^= 0x10
    store.path.write_bytes(content)
    assert start(store).set_aside
    assert days_missing(store) == 1


@pytest.mark.parametrize("lose", [lambda path: path.write_bytes(b""), lambda path: path.unlink()])
def test_a_store_that_is_emptied_or_deleted_is_reported_and_written_back_from_memory(store, lose, caplog):
    history = start(store)
    lose(store.path)
    play(history, NEXT_WEEK)
    assert history.set_aside and "the history was damaged" in caplog.text
    assert (days_missing(store), days_missing(store, NEXT_WEEK)) == (400 - 35, 0)


def test_a_store_that_was_emptied_while_the_agent_was_stopped_is_reported(store, caplog):
    store.path.write_bytes(b"")
    assert start(store).set_aside and "it is empty" in caplog.text


def test_a_store_that_is_replaced_by_an_older_copy_gets_the_weeks_in_memory_back(store):
    history, copy = start(store), store.path.read_bytes()
    play(history, NEXT_WEEK)
    history.before(NEXT_WEEK.end, 5 * WEEK)
    store.path.write_bytes(copy)
    assert_array_equal(history.before(NEXT_WEEK.end, WEEK)["load"], NEXT_WEEK["load"])
    history.commit(NEXT_WEEK.end)
    assert days_missing(store, NEXT_WEEK) == 0


def test_a_first_start_on_a_full_disk_reports_no_damage_later(tmp_path, no_room):
    store = SiteStore(tmp_path / "history.sqlite")
    with no_room():
        history = start(store)
        play(history, NEXT_WEEK)
    history.close()
    assert (history.set_aside, days_missing(store, NEXT_WEEK)) == (None, 0)


def test_a_commit_is_synced_so_that_a_power_cut_cannot_undo_it(store):
    with transaction(store.path, write=True) as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (3,)  # EXTRA
