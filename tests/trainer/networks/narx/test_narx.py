from dataclasses import replace

import jax
import numpy as np
import onnxruntime
import pytest

from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.made_up_site import (
    ORDER,
    SITE,
    START,
    TRAINED_UNTIL,
    driven_series,
    made_up_series,
    quick_narx,
    untrained,
)
from trainer import cores
from trainer.evaluation.backtest import run_backtest
from trainer.evaluation.scores import score
from trainer.export.packing import pack
from trainer.export.training import fit_once, history_for, train_model
from trainer.history.history import prepare_history
from trainer.networks.backend import JAX
from trainer.networks.graph import with_site_weights
from trainer.networks.narx.calibration import calibrate
from trainer.networks.narx.inputs import FED_BACK_HOURS, TERMS
from trainer.networks.narx.network import OUTPUTS, NarxShape, close_the_loop
from trainer.networks.narx.samples import draw_spans, hours_of
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.layout import WINDOW_DAYS

pytestmark = pytest.mark.slow
SERIES = made_up_series()
DRIVEN = driven_series()
TRAINING = SERIES.between(START, TRAINED_UNTIL)


def scores(weather, series=SERIES, model=None):
    return score(run_backtest(model or quick_narx().model, series, TRAINED_UNTIL, series.end, weather))


def test_it_beats_the_naive_forecast_on_unseen_weeks_and_gains_from_a_weather_forecast():
    blind, informed = scores("none"), scores("observed")
    assert blind.model.nmae < 0.7 * blind.naive.nmae
    assert informed.model.nmae < 0.75 * blind.model.nmae


@pytest.mark.parametrize("weather", ["none", "observed"])
def test_eleven_weeks_of_history_do_not_make_it_worse_than_no_training(weather):
    assert scores(weather).model.nmae < 1.02 * scores(weather, model=untrained()).model.nmae


def test_the_same_file_still_beats_the_naive_forecast_with_no_thermometer():
    result = scores("none", Series(START, 1800, {"load": SERIES["load"]}))
    assert result.model.nmae < 0.85 * result.naive.nmae
    assert result.reasons == {"weather_missing": result.origins}


@pytest.mark.parametrize("weather", ["none", "observed"])
def test_bands_never_cross_and_hold_about_what_they_say(weather):
    backtest = run_backtest(quick_narx().model, SERIES, TRAINED_UNTIL, SERIES.end, weather)
    lines = np.insert(backtest.quantiles, 2, backtest.forecast, axis=1)
    assert (np.diff(lines, axis=1) >= 0).all()
    assert 68 < score(backtest).bands.coverage_80 < 93


def test_nothing_from_the_origin_on_changes_a_forecast_without_weather():
    origin = TRAINED_UNTIL + 3 * DAY + 11 * 1800
    later = SERIES.instants >= origin
    changed = SERIES.with_columns(**{name: values + 20.0 * later for name, values in SERIES.columns.items()})
    model = quick_narx().model
    before, after = (run_backtest(model, each, origin, origin + DAY, "none") for each in (SERIES, changed))
    assert np.array_equal(before.forecast, after.forecast)
    assert np.array_equal(before.quantiles, after.quantiles)
    assert np.array_equal(make_forecast(model, changed, origin).load, before.forecast[0])

    last_reading = SERIES.with_columns(load=SERIES["load"] + 20.0 * (SERIES.instants == origin - 1800))
    assert not np.array_equal(make_forecast(model, last_reading, origin).load, before.forecast[0])


def test_each_hour_is_pulled_toward_the_output_of_the_hour_before():
    outputs = np.zeros((1, 24, OUTPUTS), dtype=np.float32)
    outputs[..., -1] = np.arctanh(0.25 / 0.3)  # a pull of a quarter toward the previous hour
    departures = close_the_loop(JAX, outputs, np.zeros((24, TERMS)), np.float32([[0, 0, 64]]))
    assert np.allclose(departures[:4, 0], [16, 4, 1, 0.25], rtol=1e-4)


@pytest.mark.parametrize("hours", [24, 48])
def test_the_loop_gives_what_feeding_back_hour_by_hour_does(hours):
    random = np.random.default_rng(0)
    outputs, terms = random.normal(1, 2, (2, hours, OUTPUTS)), random.normal(size=(hours, TERMS))
    latest = random.normal(0, 1000, (2, 3))
    for run, departures in enumerate(close_the_loop(NUMPY, outputs, terms, latest).T):
        fed_back = latest[run].tolist()
        for output, term in zip(outputs[run], terms, strict=True):
            weights = 0.3 * np.tanh(output[TERMS:])
            fed_back.append(0.3 * output[:TERMS] @ term * (1 - weights.sum()) + weights @ fed_back[-3:])
        assert departures == pytest.approx(fed_back[3:], abs=1e-9)


def test_two_sites_files_share_one_loaded_graph_and_each_also_runs_by_itself():
    export = quick_narx()
    weights = export.trained.state
    weights = weights._replace(band_factors=2 * weights.band_factors)
    content = pack(with_site_weights(export.graph, jax.tree.leaves(weights)), export.model.card)
    other = Model(content, "another site")
    assert other.network.session is export.model.network.session

    windows = forecast_inputs(other, SERIES, TRAINED_UNTIL).windows
    first, second = (np.ptp(model.run(windows)["quantiles"], axis=0) for model in (export.model, other))
    assert second == pytest.approx(2 * first, rel=0.15)
    (alone,) = onnxruntime.InferenceSession(content).run(["quantiles"], other.arrays([windows])[0])
    np.testing.assert_allclose(alone[0], other.run(windows)["quantiles"], rtol=1e-5)


def test_the_exported_file_feeds_its_own_outputs_back():
    """Members that add nothing of their own can reach the later hours only through the loop."""
    export = quick_narx()
    weights = export.trained.state
    silent = {name: 0 * getattr(weights.members, name) for name in ("output", "output_bias", "linear")}
    silent["output_bias"][..., -FED_BACK_HOURS:] = 5.0
    weights = weights._replace(
        members=weights.members._replace(**silent),
        trust=np.ones(367, np.float32),
        usual_misfit=np.float32([1e6]),
    )
    looped = Model(
        pack(with_site_weights(export.graph, jax.tree.leaves(weights)), export.model.card), "only the loop"
    )

    origin = TRAINED_UNTIL + DAY
    rise = np.clip(20 - (origin - SERIES.instants) / 900, 0, 20)
    windows = forecast_inputs(looped, SERIES.with_columns(load=SERIES["load"] + rise), origin).windows
    plain = forecast_inputs(untrained(), SERIES.with_columns(load=SERIES["load"] + rise), origin).windows
    carried = (
        (looped.run(windows)["forecast"] - untrained().run(plain)["forecast"]).reshape(24, 2).mean(axis=1)
    )
    assert abs(carried[8]) > 0.3
    assert carried[8:20] == pytest.approx(0.3 * (carried[7:19] + carried[6:18] + carried[5:17]), rel=0.02)


def test_the_same_seed_gives_the_same_file_on_any_number_of_cores(monkeypatch):
    first = quick_narx()
    others = cores.usable_cores() % 3 + 1
    monkeypatch.setattr(cores, "usable_cores", lambda: others)
    assert train_model(history_for(TRAINING, ORDER), ORDER).content == first.content


def test_under_two_weeks_of_history_give_the_pretrained_forecast_and_say_so():
    export = train_model(history_for(SERIES.between(START, START + 3 * DAY), ORDER), ORDER)
    assert (export.model.card.name, "pretrained network" in export.trained.notes[0]) == ("narx", True)
    own, shipped = (make_forecast(each, SERIES, TRAINED_UNTIL) for each in (export.model, untrained()))
    assert own.load.tolist() == shipped.load.tolist()


@pytest.fixture(scope="module")
def driven():
    """A model of two days that has learnt a wind park and a plan."""
    plan = replace(ORDER, horizon_hours=48)
    return fit_once(history_for(DRIVEN.between(START + 21 * DAY, TRAINED_UNTIL), plan), plan).model


def test_a_second_day_beats_the_naive_forecast_and_has_wider_bands(driven):
    test = run_backtest(driven, DRIVEN, TRAINED_UNTIL, DRIVEN.end, days=None)
    assert test.forecast.shape[1] == 96
    own, naive = (np.abs(each - test.actual)[:, 48:].mean() for each in (test.forecast, test.naive))
    assert own < 0.8 * naive
    widths = test.quantiles[:, 2] - test.quantiles[:, 1]
    assert widths[:, 48:].mean() > widths[:, :48].mean()


def test_it_follows_the_wind_and_a_plan_as_well_as_no_training_does(driven):
    own, shipped = (scores("observed", DRIVEN, each) for each in (driven, untrained(signals=("plan",))))
    assert own.model.nmae < 0.25 * own.naive.nmae
    assert own.model.nmae < 1.05 * shipped.model.nmae


def test_after_a_transfer_and_a_new_habit_it_is_no_worse_than_no_training():
    since = np.clip((SERIES.instants - TRAINED_UNTIL + DAY) / (6 * HOUR), 0, 1)
    at_night = np.isin((SERIES.instants - START) % DAY // HOUR, (1, 2, 3, 4))
    changed = SERIES.with_columns(load=SERIES["load"] * (1 - 0.4 * since) + 150 * at_night * since)
    own, shipped = (scores("observed", changed, each) for each in (quick_narx().model, untrained()))
    assert own.model.nmae < 1.02 * shipped.model.nmae


def test_gaps_and_faults_are_never_targets():
    load = TRAINING["load"].copy()
    load[1000:1020], load[2000:2020], load[3000:3020], load[3400] = np.nan, 0, 444.0, 5000
    hours = hours_of(prepare_history(TRAINING.with_columns(load=load), SITE))
    spoilt = 24 * WINDOW_DAYS + np.r_[500:510, 1000:1010, 1500:1510, 1700]
    targets = {
        origin + lead: value
        for span in draw_spans(hours, np.zeros(3), NarxShape(1, ()), 60, np.random.default_rng(0))
        for origin, ahead in zip(span.origins, span.load_ahead, strict=True)
        for lead, value in enumerate(ahead[0])
    }
    assert np.isnan([targets[hour] for hour in spoilt]).all()
    assert np.isfinite([targets[hour + 30] for hour in spoilt]).all()


def test_calibration_finds_the_normal_quantiles():
    misses = np.random.default_rng(0).normal(size=(20000, 24))
    factors = calibrate(np.ones((20000, 24, 4)), misses)
    assert np.allclose(factors, [1.2816, 1.6449 - 1.2816] * 2, atol=0.03)


def test_one_upset_month_does_not_widen_the_bands_of_the_others():
    misses = np.random.default_rng(0).normal(size=(24000, 24))
    misses[2000:4000] *= 10
    assert np.allclose(calibrate(np.ones((24000, 24, 4)), misses)[:, 0], 1.2816, atol=0.04)
