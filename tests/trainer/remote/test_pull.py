import stat
from unittest import mock
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.canonical_csv import canonical_text, read_canonical
from edge_agent.store.grid import Grid, coarsen
from edge_agent.times import DAY
from tests.support.toy_model import MONDAY, toy_series
from tests.support.trainer_cli import refusal, trainer
from trainer.remote import fetching

pytestmark = pytest.mark.mosquitto

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def csv(tmp_path):
    return tmp_path / "feeder7.csv"


@pytest.fixture
def pull(gateway, csv):
    def run(*flags, site="feeder7", how=trainer):
        return how("pull", "--site", site, "--broker", gateway.broker.url, "-o", csv, *flags)

    return run


def days(series, first, last):
    return series.between(MONDAY + int(first * DAY), MONDAY + int(last * DAY))


def write(path, series):
    path.write_text(canonical_text(series, ZoneInfo("UTC")))


@pytest.mark.slow
def test_pulls_in_pieces_add_up_to_the_agents_history_and_a_further_one_changes_nothing(gateway, pull, csv):
    assert "to 2024-03-10T00:00:00+01:00" in pull("--until", "2024-03-10").out
    assert pull("--until", "2024-03-31T03:30").status == 0
    assert pull().status == 0
    assert csv.read_text() == canonical_text(gateway.history, BERLIN)
    written = csv.stat().st_mtime_ns
    assert (pull().out, csv.stat().st_mtime_ns) == (f"feeder7: nothing new for {csv}.\n", written)


@pytest.mark.slow
def test_the_files_own_rows_columns_and_corrections_stay(gateway, pull, csv):
    own = days(toy_series(days=60, start=MONDAY - 10 * DAY), -10, 5)
    own = own.with_columns(humidity=np.full(len(own), 80.0))
    own["load"][-5], own["load"][-3] = 444, np.nan
    write(csv, own)
    assert "10 intervals stay empty" in pull().out
    result = read_canonical(csv)
    for name in own.columns:
        np.testing.assert_array_equal(days(result, -10, 5)[name], own[name])
    np.testing.assert_array_equal(days(result, 5, 50)["load"], days(gateway.history, 5, 50)["load"])

    assert "added 1 intervals" in pull("--from", "2024-03-01").out
    load = days(read_canonical(csv), 0, 5)["load"]
    assert (load[-5], load[-3]) == (444, days(gateway.history, 0, 5)["load"][-3])


def test_an_hourly_file_gets_whole_hours_only(gateway, pull, csv):
    hourly = coarsen(gateway.history, Grid(3600, 0, "kW"))
    write(csv, days(hourly, 0, 40))
    assert pull("--until", "2024-04-20T10:30").status == pull().status == 0
    assert csv.read_text() == canonical_text(hourly, BERLIN)


@pytest.mark.parametrize(("first", "last"), [(40, 45), (-20, -10)], ids=["overlapping", "earlier"])
def test_a_file_in_another_unit_is_refused_until_the_unit_is_given(gateway, pull, csv, first, last):
    own = days(toy_series(days=70, start=MONDAY - 20 * DAY), first, last)
    write(csv, own.with_columns(load=own["load"] / 1000))
    before = csv.read_bytes()
    assert "--unit" in pull(how=refusal)
    assert csv.read_bytes() == before
    assert "in MW" in pull("--unit", "MW").out
    assert read_canonical(csv)["load"][-1] == pytest.approx(gateway.history["load"][-1] / 1000)


def test_another_sites_file_is_refused_unless_forced(gateway, pull, csv):
    own = days(gateway.history, 40, 45)
    write(csv, own.with_columns(load=own["load"] * 2))
    assert "disagree where both have load" in pull(how=refusal)
    assert "added 480 intervals" in pull("--force").out


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Datum;Last\n01.03.2024;5\n", "trainer prepare"),
        (canonical_text(toy_series(1, step_seconds=300), BERLIN), "has 5-minute intervals"),
        (canonical_text(toy_series(1, start=4102444800), BERLIN), "in the future"),
    ],
    ids=["not canonical", "finer", "future"],
)
def test_a_file_that_cannot_take_the_history_is_left_as_it_is(pull, csv, content, words):
    csv.write_text(content)
    assert words in pull(how=refusal)
    assert csv.read_text() == content


@pytest.mark.parametrize("content", ["", "timestamp,load,temperature\r\n", '\ufeff"Timestamp", "Load"\n,\n'])
def test_a_file_with_no_rows_yet_is_filled_through_its_link_and_keeps_its_mode(gateway, pull, csv, content):
    target = csv.with_name("target.csv")
    target.write_text(content)
    target.chmod(0o660)
    csv.symlink_to(target)
    assert pull().status == 0
    assert target.read_text() == canonical_text(gateway.history, BERLIN)
    assert stat.S_IMODE(target.stat().st_mode) == 0o660


@pytest.mark.slow
def test_a_pull_that_breaks_off_keeps_its_pages_and_the_next_one_completes_it(gateway, pull, csv):
    with mock.patch.object(
        fetching, "_ask", wraps=fetching._ask, side_effect=[mock.DEFAULT, fetching.NoAnswer]
    ):
        broken = pull()
    assert (broken.status, "stopped half way" in broken.err, len(read_canonical(csv))) == (3, True, 1995)
    assert pull().status == 0
    assert csv.read_text() == canonical_text(gateway.history, BERLIN)


def test_a_file_that_is_edited_during_the_pull_is_not_overwritten(pull, csv):
    def edit(*_):
        csv.write_text("edited")
        return mock.DEFAULT

    with mock.patch.object(fetching, "_ask", wraps=fetching._ask, side_effect=edit):
        assert "changed during the pull" in pull(how=refusal)
    assert csv.read_text() == "edited"


@pytest.mark.slow
def test_a_site_with_no_history_or_no_agent_makes_no_file(pull, csv):
    assert "nothing new" in pull(site="feeder8").out
    silent = pull("--wait", "0.2", site="feeder77")
    assert (silent.status, "no agent's status names the site feeder77" in silent.err) == (3, True)
    assert not csv.exists()


@pytest.mark.slow
def test_a_pull_of_a_sum_names_the_sites_that_have_the_readings(pull):
    said = pull("--wait", "0.2", site="total").err
    assert "total is a sum" in said and "feeder8, feeder9" in said and "ACL" not in said
