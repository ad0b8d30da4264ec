"""The designs against what their papers say."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.made_up_site import SITE, made_up_series
from trainer.history.history import prepare_history
from trainer.networks.catalogue import RECIPES, settings_for
from trainer.networks.published.fitting import fit_parts
from trainer.networks.published.learners.learner import FitResult
from trainer.networks.published.learners.network import NeuralLearner
from trainer.networks.published.patterns import Patterns
from trainer.networks.recipe import FitSettings

HISTORY = prepare_history(made_up_series(step_seconds=3600), SITE)


def design_of(name, **settings):
    return RECIPES[name].design(HISTORY, settings_for(name, settings))


def test_narx_lm_feeds_back_its_load_inputs_and_no_others():
    design = design_of("narx-lm")
    assert [lag for lag in design.learner.search.closed_loop_lags if lag] == [*range(1, 25), 168]
    assert len(design.learner.search.closed_loop_lags) == len(design.parts[0].taps)
    assert not design_of("narx-lm", choose="open-loop").learner.search.closed_loop_lags


def test_mehmoods_weekend_network_has_nine_units_for_its_six_inputs():
    design = design_of("ffnn-3")
    assert design.learner.wiring.sized(len(design.parts[1].taps), 1).shapes == [(6, 9), (9, 18), (18, 1)]


def test_the_crete_seasons_are_may_to_september_and_the_rest():
    summer, rest = (part.own.months for part in design_of("gray-hourly", networks="season").parts)
    assert (summer, sorted(rest)) == ((5, 6, 7, 8, 9), [1, 2, 3, 4, 10, 11, 12])


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("narx-lm", range(5, 31, 5)),
        ("ann-t", range(5, 101, 5)),
        ("elman", range(5, 51, 5)),
        ("daily-mean", range(15, 26)),
    ],
)
def test_a_full_search_tries_the_papers_hidden_sizes(name, sizes):
    assert design_of(name, search="full").learner.search.sizes == tuple(sizes)


def test_khans_candidates_have_no_calendar_unless_it_is_asked_for():
    assert [len(design_of("daily-mean", calendar=state).parts[0].taps) for state in ("off", "on")] == [27, 29]


@pytest.mark.parametrize("ranking", ["correlation", "relieff"])
def test_khans_ranking_follows_the_training_days_and_never_the_others(ranking, monkeypatch):
    design = design_of("daily-mean", ranking=ranking, inputs="5")
    patterns = Patterns(HISTORY, design)
    honest = patterns.training_set(design.parts[0].own, design.parts[0].taps)
    parts = design.learner.split.deal(honest, seed=0)
    monkeypatch.setattr(NeuralLearner, "fit", lambda *_: FitResult(None))

    def chosen_after_spoiling(rows):
        targets = honest.targets.copy()
        targets[rows] = 1e4 * honest.inputs[rows, -1:]  # so that the last candidate would come first
        monkeypatch.setattr(patterns, "training_set", lambda *_: replace(honest, targets=targets))
        return fit_parts(design, patterns, FitSettings())[0].taps

    unspoilt = chosen_after_spoiling([])
    assert chosen_after_spoiling(np.concatenate([parts.validation, parts.test]).ravel()) == unspoilt
    assert chosen_after_spoiling(parts.training.ravel()) != unspoilt
