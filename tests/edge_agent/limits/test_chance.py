from statistics import NormalDist

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent.forecast.forecaster import Forecast
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.ratings import Limit
from edge_agent.series import Series
from edge_agent.site.scorecard import Scorecard
from edge_agent.store.grid import Grid
from edge_agent.store.site_store import SiteStore
from edge_agent.times import HOUR
from tests.support.assessing import PLATEAU, UTC_CALENDAR, followed, snapshot_of
from tests.support.gateway import INPUTS, Gateway
from tests.support.made_up_site import made_up_series, untrained
from tests.support.toy_model import MONDAY


def chance(limit, load=PLATEAU, past=None, name="import", deviation=10):
    """After the hours of `past`, for which the same load was forecast each day."""
    assessor = Assessor([Limit(name, (limit,) * 12)], UTC_CALENDAR)
    snapshot = snapshot_of(load, deviation=deviation)
    if past is not None:
        snapshot = followed(assessor, past, load, deviation)
    return assessor.chance(assessor.exposure(snapshot, assessor.limits[0]))


def days_with_errors(bias, deviation, days=30):
    noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], np.random.default_rng(3).normal(size=days * 24))
    return np.tile(PLATEAU, days) + bias + deviation * noise


def test_a_days_chance_lies_between_its_likeliest_intervals_and_that_of_independent_ones():
    each = 1 - NormalDist(500, 10).cdf(513)
    assert 1.5 * each < chance(513) < 0.8 * (1 - (1 - each) ** 12)


def test_a_long_peak_is_likelier_to_pass_than_a_short_one_of_the_same_height():
    assert chance(510) > 1.5 * chance(510, np.where(np.arange(24) == 12, 500.0, 300.0))


def test_export_mirrors_import():
    assert chance(510, -PLATEAU, name="export") == chance(510)


def test_a_forecast_of_zeros_with_bands_of_no_width_has_a_chance():
    assert chance(5, np.zeros(24), np.zeros(30 * 24), deviation=0) < 0.01


def test_the_sites_own_record_corrects_a_model_that_runs_low_or_is_too_sure():
    honest = chance(525, past=days_with_errors(0, 10))
    assert chance(525, past=days_with_errors(15, 10)) > 2 * honest
    assert chance(525, past=days_with_errors(0, 20)) > 2 * honest
    assert chance(525, past=days_with_errors(0, 3)) < honest / 2


def test_a_limit_that_is_passed_unwarned_on_one_day_in_six_has_about_that_chance():
    past = days_with_errors(0, 10, days=90)
    assert chance(700, past=past) < 0.01
    past[3 :: 6 * 24] = 750
    assert chance(700, past=past) == pytest.approx(1 / 6, abs=0.04)
    assert chance(800, past=past) < 0.01


@pytest.mark.parametrize("peaks", [[], [500, 9, -300, 9]], ids=["first release", "second release"])
def test_a_digest_of_an_earlier_release_is_still_scored(peaks):
    scorecard, past = Scorecard(Grid(HOUR, 0, "kW")), Series(MONDAY, HOUR, {"load": np.full(48, 400.0)})
    scorecard.add(past.end - HOUR, np.array([*[403.0] * 15, 0, *peaks]))
    latest = Forecast(past.end, HOUR, PLATEAU, None, "none", ())
    assert scorecard.report(past, latest)["leads"]["1h"]["mae"] == pytest.approx(3)


def test_weeks_of_readings_under_the_limit_count_though_they_had_no_forecasts():
    assessor = Assessor([limit := Limit("import", (700,) * 12)], UTC_CALENDAR)
    assessor.follow(snapshot := snapshot_of(PLATEAU, days_with_errors(0, 10)))
    assert assessor.chance(assessor.exposure(snapshot, limit)) < 0.002 < chance(700)


@pytest.mark.slow
def test_a_depots_backfilled_history_gives_the_shipped_network_its_chance_at_once(tmp_path):
    past, random = made_up_series(days=70, step_seconds=HOUR), np.random.default_rng(0)
    peak = past["load"].max()
    for first in 24 * np.arange(2, 70, 6) + random.integers(21, size=12):
        past["load"][first : first + 3] = 1.15 * peak
    model = untrained(HOUR)
    SiteStore(tmp_path / "history.sqlite").backfill(past, Grid.of(model.card))
    gateway = Gateway(tmp_path, f"{INPUTS}limit = {1.08 * peak}", model, now=past.end, days=0)
    gateway.wait_until(gateway.now + 3)
    assert gateway.last("alert")["import"]["chance"] == pytest.approx(1 / 6, abs=0.07)
