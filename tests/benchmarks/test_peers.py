from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peers.lightgbm_peer import features
from benchmarks.peers.results import kept_at, task_of
from benchmarks.sites import BenchmarkSite
from tests.support.made_up_site import SITE, TRAINED_UNTIL, made_up_series, write_csv
from tests.support.toy_model import toy_model
from trainer.evaluation.backtest import run_backtest


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = write_csv(tmp_path_factory.mktemp("peers") / "site.csv", made_up_series(days=82))
    return BenchmarkSite("site", path, SITE, TRAINED_UNTIL)


def test_a_peer_forecasts_from_the_origins_that_a_backtest_has(site):
    task = task_of("lightgbm", site)
    ours = run_backtest(toy_model(step_seconds=1800), site.series, site.test_from, site.series.end)
    assert (task.start + task.origins * task.step_seconds).tolist() == ours.origins.tolist()


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("mode", "knows_the_weather"), [("observed", True), ("none", False)])
def test_lightgbm_reads_nothing_from_the_origin_on_but_the_weather_that_it_may(
    site, mode, knows_the_weather, scaled
):
    task = task_of("lightgbm", site)
    asked = np.full(48, task.origins[3]), np.arange(48), scaled
    later = 50.0 * (np.arange(len(task.load)) >= task.origins[3])
    plain = features(task, mode, *asked)
    np.testing.assert_array_equal(features(replace(task, load=task.load + later), mode, *asked), plain)
    warmer = replace(task, weather={"temperature": task.weather["temperature"] + later})
    assert (features(warmer, mode, *asked) != plain).any() == knows_the_weather


def test_scaled_lightgbm_sees_the_same_site_at_any_size(site):
    task = task_of("lightgbm", site)
    asked = np.full(48, task.origins[3]), np.arange(48), True
    larger = features(replace(task, load=1000 * task.load), "observed", *asked)
    np.testing.assert_allclose(larger, features(task, "observed", *asked), atol=1e-9)


def test_a_peers_forecasts_are_not_taken_for_other_data_or_another_test_period(site, tmp_path):
    longer = replace(site, path=write_csv(tmp_path / "site.csv", made_up_series(days=83)))
    others = longer, replace(site, test_from=site.test_from + 86400), replace(site)
    is_shared = [kept_at("lightgbm", each, "none") == kept_at("lightgbm", site, "none") for each in others]
    assert is_shared == [False, False, True]
