from statistics import NormalDist

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent.forecast.forecaster import Forecast
from edge_agent.limits.chance import PeakCorrection, chance_of_passing
from edge_agent.series import Series
from edge_agent.site.scorecard import Scorecard, digest_of
from edge_agent.store.grid import Grid
from edge_agent.times import DAY, HOUR
from tests.support.toy_model import MONDAY

BANDS = np.array([[0], [-1.645], [-1.282], [1.282], [1.645]])
PLATEAU = np.where((np.arange(24) >= 8) & (np.arange(24) < 20), 500.0, 300.0)
QUIET = np.full(24, 300.0)


def chance(limit, load=PLATEAU, correction=None, sign=1):
    lines = sign * load + 10 * BANDS
    return chance_of_passing(np.full(24, limit), sign, lines, correction or PeakCorrection(), sign * QUIET)


def test_a_days_chance_lies_between_its_likeliest_intervals_and_that_of_independent_ones():
    each = 1 - NormalDist(500, 10).cdf(513)
    assert 1.5 * each < chance(513) < 0.8 * (1 - (1 - each) ** 12)


def test_a_long_peak_is_likelier_to_pass_than_a_short_one_of_the_same_height():
    assert chance(510) > 1.5 * chance(510, np.where(np.arange(24) == 12, 500.0, 300.0))


def test_export_mirrors_import():
    assert chance(510, sign=-1) == chance(510)


def test_a_forecast_of_zeros_with_bands_of_no_width_has_a_chance():
    assert chance_of_passing(np.full(24, 5.0), 1, np.zeros((5, 24)), PeakCorrection(), np.zeros(24)) == 0


def learnt(bias, deviation):
    """After four weeks whose errors have that bias and deviation, under bands that claim 0 and 10."""
    noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], np.random.default_rng(3).normal(size=30 * 24))
    past = Series(MONDAY, HOUR, {"load": np.tile(PLATEAU, 30) + bias + deviation * noise})
    scorecard = Scorecard(Grid(HOUR, 0, "kW"))
    for origin in range(MONDAY, past.end, HOUR):
        lines = np.roll(PLATEAU, -(origin - MONDAY) % DAY // HOUR) + 10 * BANDS
        scorecard.add(origin, digest_of(Forecast(origin, HOUR, lines[0], lines[1:], "none", ()), past))
    return scorecard.peak_correction(past, 1)


@pytest.mark.slow
def test_the_sites_own_record_corrects_a_model_that_runs_low_or_is_too_sure():
    honest = chance(525, correction=learnt(0, 10))
    assert chance(525, correction=learnt(15, 10)) > 2 * honest
    assert chance(525, correction=learnt(0, 20)) > 2 * honest
    assert chance(525, correction=learnt(0, 3)) < honest / 2


def test_a_digest_of_the_first_release_is_still_scored():
    scorecard, past = Scorecard(Grid(HOUR, 0, "kW")), Series(MONDAY, HOUR, {"load": np.full(48, 400.0)})
    scorecard.add(past.end - HOUR, np.append(np.full(15, 403.0), 0))
    latest = Forecast(past.end, HOUR, QUIET, None, "none", ())
    assert scorecard.report(past, latest)["leads"]["1h"]["mae"] == pytest.approx(3)
    assert scorecard.peak_correction(past, 1) == PeakCorrection()
