import numpy as np
import onnx
import pytest

from edge_agent.errors import InputError
from edge_agent.forecast.forecaster import forecast_inputs, make_forecast
from edge_agent.forecast.model_file import open_model
from edge_agent.forecast.pretrained import SHIPPED_NETWORK
from edge_agent.times import DAY
from tests.support.made_up_site import START, made_up_series, untrained
from tests.support.places import FIXTURES
from tests.support.trainer_cli import refusal, trainer
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.pretrained.network import forward
from trainer.networks.pretrained.weights_file import (
    SHIPPED_WEIGHTS,
    archive_of,
    named_arrays,
    read_archive,
    read_weights,
    weights_at,
)

SITE_FLAGS = ("--timezone", "Europe/Berlin", "--unit", "kW", "--holidays", "DE", "--position", "52.5,13.4")
ORIGIN = START + 92 * DAY  # just after a clock change


@pytest.mark.parametrize(
    ("step", "hours", "signals"), [(600, 48, ()), (3600, 24, ()), (1800, 168, ("plan",))]
)
def test_the_agents_graph_is_the_trainers_network_with_the_shipped_weights(step, hours, signals):
    """If this fails, run models/make_pretrained.py."""
    series, model = made_up_series(step_seconds=step), untrained(step, horizon_hours=hours, signals=signals)
    plan = np.sin(np.arange(len(series)) / 7.3) > 0.7
    series = series.with_columns(load=series["load"] + 50 * plan, **{"signal.plan": 1.0 * plan})
    (given,) = model.arrays([forecast_inputs(model, series, ORIGIN, series).windows])
    expected = forward(weights_at(None), NUMPY, {name: NUMPY.constant(each) for name, each in given.items()})
    for name, values in model.network.run(given).items():
        assert values == pytest.approx(expected[name], abs=0.2)


def test_the_agents_file_is_under_two_megabytes_and_the_weights_under_one():
    assert SHIPPED_NETWORK.stat().st_size < 2_000_000
    assert SHIPPED_WEIGHTS.stat().st_size < 1_000_000


@pytest.mark.slow
@pytest.mark.parametrize("step", ["30", "30m"])
def test_a_file_made_without_data_forecasts_as_a_site_with_no_model_does(tmp_path, step):
    made = trainer("export", "--model", "pretrained", "--step", step, *SITE_FLAGS, "-o", tmp_path / "m.onnx")
    assert made.status == 0, made.err
    models = open_model(tmp_path / "m.onnx"), untrained()
    own, shipped = (make_forecast(model, made_up_series(), ORIGIN).quantiles for model in models)
    assert own.tolist() == shipped.tolist()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--model", "pretrained", "--horizon", "169h"), "from 24h to 7d"),
        (("--model", "pretrained", "--step", "7m"), "Use 5, 6, 10"),
        (("--model", "mlr", "--horizon", "48h"), "mlr forecasts as it was published"),
        ((), "DATA is missing"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_its_cure(tmp_path, flags, words):
    assert words in refusal("export", *flags, *SITE_FLAGS, "-o", tmp_path / "m.onnx")


def test_weights_of_format_1_open_whole_and_are_refused_for_a_week_with_the_cure(tmp_path):
    old = FIXTURES / "weights-v1.npz"
    stored, opened = read_archive(old), named_arrays(read_weights(old))
    assert stored.pop("feedercast.weights_format") == 1
    assert {float(value) for name in stored for value in np.unique(opened[name])} == {0.125}
    flags = ("--model", "pretrained", "--pretrained", old, "--horizon", "7d", "-o", tmp_path / "m.onnx")
    assert f"--start {old}" in refusal("export", *flags, *SITE_FLAGS)


def test_weights_of_format_2_still_open():
    arrays = named_arrays(read_weights(FIXTURES / "weights-v2.npz"))
    assert {float(value) for each in arrays.values() for value in np.unique(each)} == {0.125}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda arrays: archive_of(arrays)[:5000], "a damaged one"),
        (lambda arrays: archive_of({**arrays, "feedercast.weights_format": 3}), "Upgrade feedercast"),
        (lambda arrays: archive_of({name: each * np.nan for name, each in arrays.items()}), "does not fit"),
        (lambda arrays: archive_of(dict(list(arrays.items())[1:])), "is missing"),
    ],
)
def test_bad_weights_are_refused(tmp_path, spoil, words):
    (tmp_path / "w.npz").write_bytes(spoil(named_arrays(weights_at(None))))
    with pytest.raises(InputError, match=words):
        read_weights(tmp_path / "w.npz")


def test_each_operation_has_a_name_of_its_own_as_onnxruntime_1_20_needs():
    def names(graph):
        for node in graph.node:
            yield node.name
            yield from (name for attribute in node.attribute for name in names(attribute.g))

    found = list(names(onnx.load(SHIPPED_NETWORK).graph))
    assert all(found) and len(set(found)) == len(found) > 100
