from dataclasses import replace
from datetime import date

import numpy as np
import onnx
import pytest

from edge_agent.forecast.model_file import Model
from tests.support.made_up_site import SITE, TRAINED_UNTIL, made_up_series, quick_narx_file
from trainer.export.packing import check_file, make_card, pack
from trainer.history.history import prepare_history
from trainer.networks.recipe import ExportError, Trained

HISTORY = prepare_history(made_up_series(days=30), SITE)


def yesterday_times(gain):
    return Trained(lambda backend, windows: {"forecast": windows.load[-48:] * gain}, 96, 48, weather=())


def file_of(trained):
    return Model(pack(trained.to_onnx(), make_card(HISTORY, trained, name="test", seed=0)), "test")


def test_a_file_that_differs_from_its_network_is_refused():
    trained = yesterday_times(1.0)
    assert check_file(file_of(trained), trained, HISTORY.series) == 0
    with pytest.raises(ExportError, match="differs from the trained"):
        check_file(file_of(trained), replace(trained, network=yesterday_times(1.01).network), HISTORY.series)


@pytest.mark.parametrize("gain", [np.nan, 50.0])
def test_a_network_that_runs_away_is_refused(gain):
    trained = yesterday_times(gain)
    with pytest.raises(ExportError, match="diverges"):
        check_file(file_of(trained), trained, HISTORY.series)


def test_the_file_is_valid_onnx_with_standard_operators_and_twenty_years_of_holidays():
    graph = onnx.load_from_string(quick_narx_file())
    onnx.checker.check_model(graph)
    assert [(opset.domain, opset.version) for opset in graph.opset_import] == [("", 21)]
    assert {node.domain for node in graph.graph.node} == {""}
    assert date(2044, 10, 3) in Model(quick_narx_file(), "narx").card.holidays


def test_the_card_scores_the_latest_weeks_and_the_final_fit_includes_them():
    card = Model(quick_narx_file(), "narx").card
    assert (card.holdout.end - card.holdout.start).days == 14
    assert card.holdout.end == card.trained_until
    assert card.trained_until.timestamp() == TRAINED_UNTIL
    assert card.holdout.nmae["observed"] < card.holdout.nmae["none"] < card.holdout.naive_nmae


def test_a_network_that_takes_named_inputs_is_packed_in_format_3_with_its_signals():
    def network(backend, inputs):
        price = inputs["signals"][:, 0, 96:144]
        return {"forecast": inputs["load"][:, -48:] + backend.xp.where(backend.xp.isnan(price), 0.0, price)}

    trained = Trained(network, 96, 96, ("wind_speed",), format_version=3, signals=("price",))
    model = file_of(trained)
    series = HISTORY.series.with_columns(**{"signal.price": np.arange(len(HISTORY)) % 7.0})
    assert (model.format_version, model.card.signals) == (3, ("price",))
    assert check_file(model, trained, series) < 1e-6
