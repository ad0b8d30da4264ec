"""Backtests of the hand-built models, ready for a report."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from edge_agent.forecast.card import DailyTarget
from edge_agent.forecast.model_file import Model
from edge_agent.times import DAY
from tests.support.toy_model import toy_model_bytes
from trainer.evaluation.backtest import run_backtest
from trainer.report.study import Study


def study_of(model, series, **options):
    """A test from the series' ninth day on."""
    return Study(model, series, run_backtest(model, series, series.start + 8 * DAY, series.end, **options))


def toy_without_bands(**options):
    file = onnx.load_from_string(toy_model_bytes(**options))
    del file.graph.output[1]
    return Model(file.SerializeToString(), "toy.onnx")


def toy_daily_mean(**options):
    """The mean of the toy model's 24 hours."""
    file = onnx.load_from_string(toy_model_bytes(daily=DailyTarget(statistic="mean"), **options))
    file.graph.initializer.append(numpy_helper.from_array(np.array([1]), "one_figure"))
    file.graph.node.append(helper.make_node("ReduceMean", ["forecast"], ["mean"], keepdims=0))
    file.graph.node.append(helper.make_node("Reshape", ["mean", "one_figure"], ["daily"]))
    del file.graph.output[:]
    file.graph.output.append(helper.make_tensor_value_info("daily", TensorProto.FLOAT, (1,)))
    return Model(file.SerializeToString(), "toy.onnx")
