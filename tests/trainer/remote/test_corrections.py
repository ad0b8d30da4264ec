from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from edge_agent.canonical_csv import canonical_text, read_canonical
from edge_agent.config.agent import read_config
from edge_agent.series import Series
from edge_agent.store.changes import StoreChanges
from edge_agent.store.grid import Grid
from edge_agent.store.site_store import Correction
from edge_agent.times import DAY
from tests.support.agent_process import AgentProcess, write_config
from tests.support.broker import Mosquitto
from tests.support.toy_model import MONDAY, toy_series
from tests.support.trainer_cli import trainer
from trainer.remote.corrections import outdated_cells


def loads(step, *values):
    return Series(MONDAY, step, {"load": np.array(values, dtype=float)})


@pytest.mark.parametrize(
    ("cell", "expected"),
    [(nan, 25), (15, 25), (25, None), (16, None)],
    ids=["oldest", "older", "newest", "own"],
)
def test_a_coarser_cell_is_replaced_only_while_it_holds_an_earlier_mean(cell, expected):
    corrections = [Correction(MONDAY + 1800, "load", nan), Correction(MONDAY, "load", 10)]
    outdated = outdated_cells(loads(3600, cell, 7), loads(1800, 30, 20, 7, 7), corrections)
    assert outdated.get((MONDAY, "load")) == expected


@pytest.mark.slow
@pytest.mark.mosquitto
def test_a_pull_brings_corrections_home_and_leaves_the_users_own(tmp_path):
    csv, grid, history = tmp_path / "feeder7.csv", Grid(900, 0, "kW"), toy_series(days=10)
    first = 3 * 96 + 5
    history["load"][first + 1] = nan
    with Mosquitto(tmp_path) as broker:
        config = write_config(tmp_path, broker.url)
        store = read_config(config).store("feeder7")
        store.backfill(history, grid)
        with AgentProcess(config):
            pull = ("pull", "--site", "feeder7", "--broker", broker.url, "-o", csv, "--unit", "W")
            trainer(*pull)
            own = read_canonical(csv)
            own["load"][first + 2 : first + 4] = 444_000, nan
            csv.write_text(canonical_text(own, ZoneInfo("UTC")))
            corrected = {(MONDAY + 3 * DAY + 900 * row, "load"): 300.0 + row for row in range(5, 9)}
            store.save(StoreChanges(corrected=corrected), grid)
            assert "2 values from 2024-03-07T02:15:00+01:00 on" in trainer(*pull).out
            assert "nothing new" in trainer(*pull).out
    own["load"][first : first + 2] = 305_000, 306_000
    assert_array_equal(read_canonical(csv)["load"], own["load"])
