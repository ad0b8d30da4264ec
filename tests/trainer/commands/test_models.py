"""Choosing a published model and its options on the command line."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.support.made_up_site import SITE, made_up_series, write_csv
from tests.support.trainer_cli import refusal, trainer
from trainer.history.history import prepare_history
from trainer.networks.catalogue import RECIPES, settings_for

pytestmark = pytest.mark.slow

SERIES = made_up_series(days=77, step_seconds=3600)
SITE_FLAGS = ("--timezone", "Europe/Berlin", "--unit", "kW", "--effort", "quick", "--until", "2024-02-26")


@pytest.fixture
def data(tmp_path):
    return write_csv(tmp_path / "site.csv", SERIES)


def export_arguments(data, name, *settings):
    sets = [word for setting in settings for word in ("--set", setting)]
    return "export", data, "-o", data.with_suffix(".onnx"), *SITE_FLAGS, "--model", name, *sets


def export(*arguments):
    outcome = trainer(*export_arguments(*arguments))
    assert outcome.status == 0, outcome.err
    return outcome.err


def backtest(data, *arguments):
    return json.loads(trainer("backtest", data.with_suffix(".onnx"), data, "--json", *arguments).out)


def test_every_model_is_listed_with_its_source_and_needs():
    lines = {line.split()[0]: line for line in trainer("models").out.splitlines() if line}
    assert lines.keys() >= RECIPES.keys()
    assert "Mehmood 2014" in lines["cascade-3"]
    assert "temperature, humidity" in lines["ann-w"]
    listed = json.loads(trainer("models", "--json").out)["models"]
    assert [each["name"] for each in listed if each["daily"]] == ["noon-peak", "evening-peak", "daily-mean"]


def test_one_model_shows_its_options_and_a_slip_gets_a_hint():
    assert "gray, one-of-16, single" in trainer("models", "gray-hourly").out
    assert "no options" in trainer("models", "mlr").out
    assert "elman" in refusal("models", "elmann")


def test_listing_the_models_imports_neither_statsmodels_nor_scikit_learn():
    code = (
        "import sys, trainer.networks.catalogue; sys.exit(bool({'statsmodels', 'sklearn'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_option_changes_its_models_design():
    history = prepare_history(SERIES.with_columns(dew_point=SERIES["temperature"] - 3), SITE)

    def described(name, given):
        design = RECIPES[name].design(history, settings_for(name, given))
        return repr(design)

    for name, recipe in RECIPES.items():
        for key, option in recipe.options.items():
            others = [each for each in option.choices or (option.high,) if each != option.default]
            for value in others:
                text = value if option.choices else f"{value:g}"
                assert described(name, {key: text}) != described(name, {}), (name, key)


def test_a_recurrent_network_is_exported_and_scored_a_week_ahead(data):
    assert "Fit for weekends: 6-9-1" in export(data, "cascade-rnn-global")
    day, week = (backtest(data, "--every", "1d", "--horizon", days) for days in ("1d", "7d"))
    assert (day["origins"], week["origins"]) == (21, 15)
    assert day["nmae"] < week["nmae"]
    # Without the weather, a week's drift depends on the seed. With it, seeds give up to 3 and 6.
    day, week = (
        backtest(data, "--horizon", days, "--every", "1d", "--weather", "observed") for days in ("1d", "7d")
    )
    assert day["nmae"] < 7
    assert week["nmae"] < 14  # a flat line's score


def test_options_reach_the_crete_network_and_stay_on_the_card(data):
    settings = ("output=one-of-16", "units=6", "schedule=adaptive", "high_load_copies=2", "cleaning=0")
    notes = export(data, "noon-peak", *settings)
    assert "10-6-6-16" in notes
    assert "Cleaning" not in notes
    assert "output=one-of-16" in trainer("info", data.with_suffix(".onnx")).out
    assert backtest(data)["origins"] == 21


def test_daily_mean_takes_the_inputs_that_relieff_ranks_first(data):
    notes = export(data, "daily-mean", "ranking=relieff", "neighbours=10", "inputs=3", "calendar=on")
    (chosen,) = [line for line in notes.splitlines() if "the top 3 inputs by relieff" in line]
    assert "weekday" in chosen


def test_each_weekday_can_have_its_own_network(data):
    notes = export(data, "daily-mean", "networks=weekday", "inputs=3")
    assert all(f"Fit for {day}: 3-18-1" in notes for day in ("Monday", "Sunday"))


def test_the_correlation_study_drops_weather_that_says_nothing(tmp_path):
    humidity = np.random.default_rng(0).uniform(30, 90, len(SERIES)).round()
    data = write_csv(tmp_path / "site.csv", SERIES.with_columns(humidity=humidity))
    assert "left out" in export(data, "ann-w", "least_correlation=0.8", "units=5")
    assert list(json.loads(trainer("info", data.with_suffix(".onnx"), "--json").out)["weather"]) == [
        "temperature"
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ann-w"], "ann-w needs a humidity column"),
        (["mlr"], "mlr needs a humidity column"),
        (["ffnn", "restart=2"], "restarts"),
        (["narx-lm", "search=long"], "quick, full"),
        (["gray-hourly", "rate=nan"], "Give a number"),
        (["gray-hourly", "networks=season"], "the network for May to September has 0 days"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(data, arguments, words):
    assert words in refusal(*export_arguments(data, *arguments))
    assert not data.with_suffix(".onnx").exists()


def test_without_a_thermometer_only_the_models_that_read_none_are_made(tmp_path):
    data = write_csv(tmp_path / "site.csv", SERIES.with_columns(temperature=np.full(len(SERIES), np.nan)))
    assert "narx-lm needs a temperature column" in refusal(*export_arguments(data, "narx-lm"))
    assert "26-5-24" in export(data, "ann", "units=5")
