import json
import shutil
from concurrent.futures import Future

import numpy as np
import pytest

from edge_agent.forecast.model_file import open_model
from edge_agent.times import DAY
from tests.support.agent_process import AgentProcess, write_config
from tests.support.broker import Mosquitto, free_port
from tests.support.dask_cluster import dask_cluster
from tests.support.made_up_site import START, made_up_series, write_csv
from tests.support.toy_model import toy_model_bytes
from tests.support.trainer_cli import refusal, trainer
from tests.support.updating import TRUSTING, new_key
from trainer.export.site_list import read_site_list
from trainer.fleet.run import Fleet, run_fleet
from trainer.fleet.task import train_site

pytestmark = pytest.mark.slow

SITES = """
timezone = "Europe/Berlin"
unit = "kW"
model = "ffnn"

[north]
file = "north.csv"

[broken]
file = "missing.csv"

[south]
file = "south.csv"
model = "mlr"
test_from = "2024-02-26"
"""


def seesaw(days, until_day=999):
    """A site whose peak is in the morning one day and in the evening the next, until it settles.

    Yesterday and last week are then both upside down: a regression, which has no seed, must beat them.
    """
    series, random = made_up_series(days=days, seed=2), np.random.default_rng(2)
    day, share = np.divmod((series.instants - START) / DAY, 1)
    wave = 90 * np.sin(2 * np.pi * share) * np.where(day < until_day, (-1) ** day, 1)
    load, humidity = 400 + wave + random.normal(0, 3, len(day)), random.uniform(40, 80, len(day))
    return series.with_columns(load=load.round(2), humidity=humidity.round())


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    (folder / "sites.toml").write_text(SITES)
    write_csv(folder / "north.csv", made_up_series(days=91, seed=1).between(START, START + 56 * DAY))
    write_csv(folder / "south.csv", seesaw(days=70))
    return folder, trainer("fleet", folder / "sites.toml", "-o", folder / "models", "--jobs", 2)


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "fleet")


class InThisProcess:
    cores_each = 2

    def __init__(self, dies_on=None):
        self.trained, self._dies_on = [], dies_on

    def capacity(self):
        return 1

    def submit(self, task):
        self.trained.append(task.site)
        pending = Future()
        if task.site == self._dies_on:
            pending.set_exception(MemoryError("out of memory"))
        else:
            pending.set_result(train_site(task))
        return pending


def rerun(folder, workers, **options):
    fleet = Fleet(read_site_list(folder / "sites.toml"), folder, folder / "models", **options)
    return {entry.site: entry for entry in run_fleet(fleet, workers)}


def test_one_bad_site_does_not_stop_the_rest(first_run):
    folder, outcome = first_run
    assert outcome.status == 1
    assert "[3/3]" in outcome.err
    assert "missing.csv: no such file" in outcome.out
    assert "2 trained; 1 failed" in outcome.out
    assert sorted(path.name for path in (folder / "models").glob("*.onnx")) == ["north.onnx", "south.onnx"]


def test_a_site_with_a_test_period_is_scored_on_it_and_not_fitted_on_it(first_run):
    folder, _ = first_run
    south = json.loads((folder / "models/fleet.json").read_text())["sites"][2]
    model = folder / "models/south.onnx"
    backtest = json.loads(
        trainer("backtest", model, folder / "south.csv", "--from", "2024-02-26", "--json").out
    )
    assert not backtest["overlaps_training"]
    assert south["nmae"] == pytest.approx(backtest["nmae"], abs=1e-3)
    assert south["nmae"] < south["naive_nmae"] / 2


def test_a_dask_cluster_with_no_shared_folder_makes_the_same_forecasts(folder, tmp_path):
    with dask_cluster(tmp_path / "cluster") as address:
        outcome = trainer(
            "fleet", folder / "sites.toml", "-o", folder / "dask", "--scheduler", address, "--json"
        )
    assert [site["outcome"] for site in json.loads(outcome.out)["sites"]] == ["trained", "failed", "trained"]
    assert "2 at a time" in outcome.err
    for site in ("north", "south"):
        local, remote = (
            json.loads(trainer("forecast", folder / where / f"{site}.onnx", folder / f"{site}.csv").out)
            for where in ("models", "dask")
        )
        assert local["load"] == remote["load"]


def test_a_rerun_skips_what_is_unchanged(folder):
    outcome = trainer("fleet", folder / "sites.toml", "-o", folder / "models", "--json")
    assert [site["skipped"] for site in json.loads(outcome.out)["sites"]] == [True, False, True]


@pytest.mark.parametrize("change", ["data", "setting", "model deleted", "another model to beat"])
def test_a_rerun_notices(folder, change):
    against = None
    if change == "data":
        write_csv(folder / "north.csv", made_up_series(days=57))
    elif change == "setting":
        (folder / "sites.toml").write_text(SITES.replace("[north]", "[north]\nseed = 1"))
    elif change == "model deleted":
        (folder / "models/north.onnx").unlink()
    else:
        against = folder / "deployed"
        against.mkdir()
        shutil.copy(folder / "models/south.onnx", against / "north.onnx")
    workers = InThisProcess(dies_on="north")
    entries = rerun(folder, workers, against=against)
    assert workers.trained == ["north"]
    assert (entries["north"].outcome, entries["south"].skipped) == ("failed", True)
    assert "MemoryError" in entries["north"].message


def test_against_replaces_a_model_only_when_there_is_a_better_one(folder):
    sites = SITES.replace("[north]", "[north]\nseed = 1").replace('test_from = "2024-02-26"', "")
    (folder / "sites.toml").write_text(sites)
    write_csv(folder / "south.csv", seesaw(days=90, until_day=56))
    before = (folder / "models/north.onnx").read_bytes()

    entries = rerun(folder, InThisProcess(), against=folder / "models")
    assert entries["south"].outcome == "trained"
    assert entries["south"].nmae < 0.9 * entries["south"].current_nmae
    assert open_model(folder / "models/south.onnx").sha256 == entries["south"].sha256
    assert entries["north"].outcome == "kept"
    assert (folder / "models/north.onnx").read_bytes() == before

    workers = InThisProcess()
    rerun(folder, workers, against=folder / "models")
    assert workers.trained == []


def test_a_scheduler_address_that_makes_no_sense_is_refused(folder):
    assert "no Dask scheduler" in refusal("fleet", folder / "sites.toml", "-o", folder, "--scheduler", "x://")


@pytest.mark.mosquitto
def test_winners_are_published_once_and_a_broker_that_is_down_loses_nothing(folder):
    def publish(url):
        flags = ("--publish", "--broker", url, "--key", folder / "planning.key", "--json")
        outcome = trainer("fleet", folder / "sites.toml", "-o", folder / "models", *flags)
        return [site["published"] for site in json.loads(outcome.out)["sites"]]

    new_key(folder)
    assert publish(f"mqtt://127.0.0.1:{free_port()}") == ["unsent", None, "unsent"]

    (folder / "model.onnx").write_bytes(toy_model_bytes(step_seconds=1800))
    (folder / "fine.onnx").write_bytes(toy_model_bytes(step_seconds=900))
    sites = """
        [sites.north]
        model = "model.onnx"
        load = { topic = "north", unit = "kW" }
        [sites.south]
        model = "fine.onnx"
        load = { topic = "south", unit = "kW" }
    """
    with Mosquitto(folder) as broker, AgentProcess(write_config(folder, broker.url, sites, TRUSTING)):
        assert publish(broker.url) == ["accepted", None, "refused"]
        assert publish(broker.url) == [None, None, "refused"]


def test_publishing_is_checked_before_any_training(folder):
    run = ("fleet", folder / "sites.toml", "-o", folder / "new")
    assert "Give --broker" in refusal(*run, "--publish")
    assert "Add --publish" in refusal(*run, "--broker", "mqtt://127.0.0.1:1")
    assert not (folder / "new").exists()
