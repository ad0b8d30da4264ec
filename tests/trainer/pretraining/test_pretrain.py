import json

import jax
import numpy as np
import pandas as pd
import pytest

from edge_agent.forecast.model_file import open_model
from edge_agent.times import DAY
from tests.support.made_up_site import START, made_up_series, write_csv
from tests.support.trainer_cli import refusal, trainer
from trainer.pretraining import training
from trainer.pretraining.corpus import read_corpus
from trainer.pretraining.examples import ExampleSource

SERIES = made_up_series(days=120, step_seconds=3600)


@pytest.fixture
def fleet(tmp_path):
    write_csv(tmp_path / "a.csv", SERIES)
    listing = tmp_path / "sites.toml"
    listing.write_text(
        '[a]\nfile = "a.csv"\ntimezone = "Europe/Berlin"\nunit = "kW"\ntest_from = "2024-04-10"\n'
    )
    return listing


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_weights_which_an_export_can_use(fleet, tmp_path, monkeypatch):
    def run(name, *flags):
        return trainer("pretrain", fleet, "-o", tmp_path / name, "--steps", 3, "--start", "shipped", *flags)

    monkeypatch.setattr(training, "CHECKPOINT_STEPS", 1)
    monkeypatch.setattr(training, "_DRIVERS", [(1, 1)])  # each number of drivers is compiled apart
    assert "Step 3 of 3" in run("whole").err
    assert run("other", "--seed", 1).status == 0

    def stop_after_saving(path, content, write=training.write_atomically):
        write(path, content)
        raise KeyboardInterrupt

    with monkeypatch.context() as stopped:
        stopped.setattr(training, "write_atomically", stop_after_saving)
        assert run("resumed").status != 0
    assert "other data, steps, seed" in run("resumed", "--seed", 1).err
    assert "Resuming at step 1" in run("resumed").err
    whole, other, resumed = ((tmp_path / name).read_bytes() for name in ("whole", "other", "resumed"))
    assert resumed == whole != other
    assert not list(tmp_path.glob("*.checkpoint"))

    site = ("--timezone", "UTC", "--unit", "kW", "--model", "pretrained", "--pretrained", tmp_path / "whole")
    assert trainer("export", *site, "-o", tmp_path / "m.onnx").status == 0
    assert open_model(tmp_path / "m.onnx").card.pretrained_weights


def test_a_sites_test_period_is_kept_out(fleet):
    (series,) = read_corpus(fleet, lambda *lines: None)
    assert series.days_of_load == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("drivers", [0, 3])
def test_examples_are_seeded_and_finite(fleet, drivers):
    source = ExampleSource(read_corpus(fleet, lambda *lines: None))
    first, again = (source.batch(np.random.default_rng(5), 40, drivers) for _ in range(2))
    for one, other in zip(first, again, strict=True):
        for own, same in zip(jax.tree.leaves(one.inputs), jax.tree.leaves(other.inputs), strict=True):
            assert np.array_equal(own, same) and np.isfinite(own).all()
    assert len({one.inputs.past.load.tobytes() for one in first}) == 40


@pytest.mark.parametrize(
    ("index", "rows", "words"),
    [
        (None, slice(None), "has no index.json"),
        ([{"name": "a", "file": "a.parquet"}], slice(None), "entry 1: timezone"),
        ([{"name": "a", "file": "b.parquet", "timezone": "UTC"}], slice(None), "b.parquet"),
        ([{"name": "a", "file": "a.parquet", "timezone": "UTC"}], [0, 1, 5], "not evenly spaced"),
        ([{"name": "a", "file": "a.parquet", "timezone": "UTC"}], slice(48), "Give longer histories"),
    ],
)
def test_a_bad_corpus_is_refused_and_nothing_is_written(tmp_path, index, rows, words):
    part = SERIES.between(START, START + 20 * DAY)
    frame = pd.DataFrame(part.columns, index=pd.to_datetime(part.instants, unit="s", utc=True))
    frame.iloc[rows].to_parquet(tmp_path / "a.parquet")
    if index:
        (tmp_path / "index.json").write_text(json.dumps(index))
    assert words in refusal("pretrain", tmp_path, "-o", tmp_path / "weights")
    assert not list(tmp_path.glob("weights*"))
