"""The closed loop, with learners so plain that each forecast can be worked out."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.old_formats import Windows
from edge_agent.forecast.reasons import Reason
from edge_agent.times import DAY
from tests.support.made_up_site import SITE, START, TRAINED_UNTIL, made_up_series
from trainer.export.training import ExportPlan, fit_once
from trainer.history.history import prepare_history
from trainer.networks.catalogue import RECIPES, settings_for
from trainer.networks.published.design import Design, Part, by_kind_of_day
from trainer.networks.published.inputs.signals import LOAD, MONTH
from trainer.networks.published.inputs.taps import Tap
from trainer.networks.published.learners.learner import FitResult
from trainer.networks.published.learners.network import NeuralLearner
from trainer.networks.published.recipe import Published
from trainer.networks.recipe import ExportError, FitSettings

SERIES = made_up_series(step_seconds=3600)
HISTORY = prepare_history(SERIES, SITE)
QUICK = FitSettings(effort="quick")


@dataclass
class Plain:
    """Learns nothing. It forecasts `rule` of its inputs and state, and remembers what it was shown."""

    rule: object = lambda inputs, state: inputs
    warm_up: int = 0
    training_set: list = field(default_factory=list)
    shown: list = field(default_factory=list)

    def fit(self, training_set, fitting):
        self.training_set.append(training_set)
        return FitResult(self)

    def at_rest(self, backend):
        return (backend.constant([[0.0]]),)

    def step(self, backend, inputs, state):
        self.shown.append(inputs[0, ...])
        return self.rule(inputs, state[0]), (state[0] + inputs[:, :1],)  # it sums its first input


def row_at(text, history=HISTORY):
    instant = datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(SITE.timezone)).timestamp()
    return int(instant - START) // history.step_seconds


def load_at(text, hours=1):
    return SERIES["load"][row_at(text) : row_at(text) + hours]


def forecast(design, origin, history=HISTORY):
    trained = Published("", "", lambda *_: design).fit(history, QUICK)
    design.learner.shown.clear()
    row = row_at(origin, history)
    rows = slice(row - trained.window_steps, row + trained.ahead_steps)
    load = history.filled_load[rows.start : row]
    windows = Windows(load, history.weather[rows], np.ones((2, 4)), history.calendar[rows])
    (values,) = trained.predict(windows._asdict()).values()
    return values


def test_each_hours_output_is_the_next_hours_input():
    design = Design((Part((Tap(LOAD, 1),)),), Plain(lambda inputs, _: inputs + 1))
    expected = load_at("2024-03-05 16:00") + np.arange(1, 25)
    np.testing.assert_allclose(forecast(design, "2024-03-05 17:00"), expected, rtol=1e-6)


def test_a_model_of_tomorrow_reads_todays_readings_so_far_and_its_own_forecast_of_the_rest():
    design = Design(
        (Part((Tap(LOAD, 24, whole_day=True),)),), Plain(lambda day, _: day[:, ::-1]), "whole day"
    )
    rest_of_today = load_at("2024-03-04", 24)[::-1][10:]
    tomorrow = np.concatenate([load_at("2024-03-05", 10), rest_of_today])[::-1]
    expected = np.concatenate([rest_of_today, tomorrow[:10]])
    np.testing.assert_allclose(forecast(design, "2024-03-05 10:00"), expected, rtol=1e-6)


def test_a_week_ago_follows_the_wall_clock_across_a_clock_change():
    design = Design((Part((Tap(LOAD, 168),)),), Plain())
    expected = np.concatenate([load_at("2024-03-23 23:00", 3), load_at("2024-03-24 03:00", 21)])
    np.testing.assert_allclose(forecast(design, "2024-03-30 23:00"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("weekend", "day", "day_before"),
    [((5, 6), 11, 8), ((5, 6), 9, 3), ((4, 5), 10, 7), ((4, 5), 8, 2), ((), 11, 10)],
)
def test_with_days_joined_end_to_end_the_day_before_monday_is_friday(weekend, day, day_before):
    history = prepare_history(SERIES, SITE.model_copy(update={"weekend": weekend}))
    taps = (Tap(LOAD, 24, joined=True),)
    made = forecast(Design(by_kind_of_day(history, taps, taps), Plain()), f"2024-03-{day:02}", history)
    np.testing.assert_allclose(made, load_at(f"2024-03-{day_before:02}", 24), rtol=1e-6)


def test_a_networks_state_is_warmed_on_its_own_days_and_stands_still_on_the_others():
    taps = (Tap(LOAD, 168),)
    design = Design(by_kind_of_day(HISTORY, taps, taps), Plain(lambda _, state: state / 32, warm_up=3))
    made = 32 * forecast(design, "2024-03-17 22:00")  # a Sunday
    assert made[0] == pytest.approx(load_at("2024-03-10 19:00", 3).sum())
    assert made[1] == pytest.approx(load_at("2024-03-10 19:00", 4).sum())
    assert made[2] == pytest.approx(load_at("2024-03-08 21:00", 3).sum())  # Monday follows Friday


def test_at_a_finer_step_an_hourly_model_keeps_each_hours_mean_and_follows_the_slope():
    history = prepare_history(made_up_series(days=42, step_seconds=900), SITE)
    design = Design((Part((Tap(LOAD, 1),)),), Plain(lambda inputs, _: inputs + 4))
    last_hour = history.load[row_at("2024-02-06 09:00", history) :][:4].mean()
    # The hour from 10:00 is 4 higher on average, so its quarters are 2.5, 3.5, 4.5 and 5.5 higher.
    expected = last_hour + 3.5 + np.arange(96)
    np.testing.assert_allclose(forecast(design, "2024-02-06 10:15", history), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("narx-lm", 25 + 25 + 24 + 8),
        ("fitnet", 2 + 25 + 24 + 8),
        ("armax", 2 + 3 * 8),
        ("ffnn", 9),
        ("gray-hourly", 20),
        ("day-profile", 61),
        ("noon-peak", 10),
        ("ann", 24 + 2),
        ("elman-t", 24 + 6),
        ("daily-mean", 3),
    ],
)
def test_a_forecast_is_shown_the_very_inputs_that_training_had_for_that_time(name, inputs):
    plain = Plain(lambda inputs, _: inputs[:, :24] if design.output == "whole day" else inputs[:, :1])
    design = RECIPES[name].design(HISTORY, settings_for(name, {}))
    design = replace(design, learner=plain, corrects_growth=False)
    forecast(design, "2024-04-08")  # a Monday, with a clock change in the weeks before it
    assert len(plain.shown[0]) == inputs
    training_set = plain.training_set[0]
    (match,) = np.flatnonzero(np.isclose(training_set.inputs, plain.shown[0]).all(axis=1))
    target = {
        "noon-peak": load_at("2024-04-08 12:00", 2).max(),
        "daily-mean": load_at("2024-04-08", 24).mean(),
    }
    assert training_set.targets[match, 0] == pytest.approx(target.get(name, load_at("2024-04-08")[0]))


def test_holidays_and_gaps_are_not_learnt_by_shezis_networks():
    load = SERIES["load"].copy()
    load[row_at("2024-03-05") : row_at("2024-03-06")] = np.nan
    history = prepare_history(SERIES.with_columns(load=load), SITE)
    plain = Plain(lambda inputs, _: inputs[:, :24])
    forecast(
        replace(RECIPES["ann"].design(history, settings_for("ann", {})), learner=plain), "2024-03-12", history
    )
    assert (~plain.training_set[0].usable).sum() == 3  # the gap, Good Friday and Easter Monday


def test_growth_is_taken_out_before_the_network_and_put_back_after_it():
    design = Design((Part((Tap(LOAD, 1),)),), Plain(lambda inputs, _: 0 * inputs + 400), corrects_growth=True)
    trained = Published("", "", lambda *_: design).fit(HISTORY, QUICK)
    rows = slice(0, trained.window_steps + trained.ahead_steps)
    load = HISTORY.filled_load[: trained.window_steps]
    usual, grown = (
        trained.predict(
            Windows(gain * load, HISTORY.weather[rows], np.ones((2, 4)), HISTORY.calendar[rows])._asdict()
        )
        for gain in (1.0, 1.2)
    )
    np.testing.assert_allclose(grown["forecast"], 1.2 * usual["forecast"], rtol=1e-6)


@pytest.mark.parametrize("gain", [1.3, 1e6])  # the second overflows, and ends in NaN
def test_a_loop_that_runs_away_is_reported_and_not_exported(gain, monkeypatch):
    design = Design((Part((Tap(LOAD, 1),)),), Plain(lambda inputs, _: inputs * gain))
    monkeypatch.setitem(RECIPES, "wild", Published("", "", lambda *_: design))
    with pytest.raises(ExportError, match="diverges in closed loop"):
        fit_once(HISTORY, ExportPlan(SITE, "wild"))


def test_a_network_that_runs_away_gets_another_random_start(monkeypatch):
    def fit(self, training_set, fitting):
        return FitResult(Plain(lambda inputs, _: inputs * (1.3 if fitting.seed == 0 else 1.0)))

    monkeypatch.setattr(NeuralLearner, "fit", fit)
    design = Design((Part((Tap(LOAD, 1),)),), NeuralLearner(None, ()))
    assert "Random start 2 was used" in Published("", "", lambda *_: design).fit(HISTORY, QUICK).notes[0]


@pytest.mark.slow
def test_a_loop_that_first_runs_away_on_the_gateway_ends_in_the_fallback(monkeypatch):
    # Steady in March. In April it triples over the day: far too high, but not by the agent's own limit.
    learner = Plain(lambda inputs, _: inputs[:, :1] * (1 + 0.05 * (inputs[:, 1:] - 3)))
    design = Design((Part((Tap(LOAD, 1), Tap(MONTH))),), learner)
    monkeypatch.setitem(RECIPES, "wild", Published("", "", lambda *_: design))
    march = prepare_history(SERIES.between(TRAINED_UNTIL - 17 * DAY, TRAINED_UNTIL), SITE)
    model = fit_once(march, ExportPlan(SITE, "wild", effort="quick")).model
    assert make_forecast(model, SERIES, TRAINED_UNTIL).quality == "ok"
    april = make_forecast(model, SERIES, START + row_at("2024-04-09 18:00") * 3600)
    assert (april.quality, april.reasons) == ("fallback", (Reason.MODEL_FAILED,))
