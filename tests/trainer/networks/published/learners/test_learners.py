import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.learners.arima import Arima
from trainer.networks.published.learners.codes import GrayCode, OneOfSixteen
from trainer.networks.published.learners.learner import TrainingSet
from trainer.networks.published.learners.regression import Regression
from trainer.networks.published.learners.split import Split
from trainer.networks.recipe import FitSettings

MIDDLES = (np.arange(16)[:, None] + 0.5) / 16


def training_set_of(inputs, targets, first_number=0):
    return TrainingSet(inputs, targets[:, None], np.zeros(inputs.shape[1], bool), first_number)


def test_the_gray_code_is_the_reflected_binary_one():
    words = ["".join(str(int(unit == 0.95)) for unit in units) for units in GrayCode().encode(MIDDLES)]
    assert " ".join(words) == (
        "0000 0001 0011 0010 0110 0111 0101 0100 1100 1101 1111 1110 1010 1011 1001 1000"
    )


@pytest.mark.parametrize("code", [GrayCode(), OneOfSixteen()])
def test_a_load_comes_back_as_the_middle_of_its_band(code):
    np.testing.assert_allclose(code.decode(NUMPY, code.encode(MIDDLES + 0.03)), MIDDLES)


def test_the_split_is_70_15_15_and_more_history_moves_no_pattern_to_another_part():
    early = Split().deal(training_set_of(np.zeros((400, 1)), np.ones(400)), seed=3)
    assert [len(early.training), len(early.validation), len(early.test)] == [280, 60, 60]
    assert len({*early.training.ravel(), *early.validation.ravel(), *early.test.ravel()}) == 400
    later = Split().deal(training_set_of(np.zeros((400, 1)), np.ones(400), first_number=50), seed=3)
    assert not set(later.validation.ravel() + 50) & set(early.training.ravel())


def test_the_regression_finds_a_weekdays_effect_beside_a_load_in_watts():
    inputs = np.random.default_rng(0).random((200, 2)) * [1e9, 6]
    fitted = Regression().fit(training_set_of(inputs, inputs @ [0.8, -2e6] + 5e7), FitSettings()).predictor
    assert fitted.step(NUMPY, np.array([[1e8, 3.0]]), ())[0].item() == pytest.approx(8e7 - 6e6 + 5e7)


def arima_rows(load, cause):
    return np.column_stack([load[1:-1], load[:-2], cause[2:], cause[1:-1], cause[:-2]])


@pytest.mark.parametrize("form", ["difference equation", "state space"])
def test_arima_fits_and_forecasts_as_statsmodels_does_in_one_piece(form):
    random = np.random.default_rng(0)
    cause = random.normal(size=624)
    load = 3 * cause + np.cumsum(lfilter([1, 0.4], [1, -0.6], random.normal(size=624)))
    peer = SARIMAX(load[:600], cause[:600], order=(1, 1, 1)).fit(disp=False)

    training_set = training_set_of(arima_rows(load[:600], cause[:600]), load[2:600])
    fitted = Arima(form, ar_order=1, ma_order=1).fit(training_set, FitSettings()).predictor
    found = [*fitted.effects, *fitted.errors.ar, *fitted.errors.ma]
    np.testing.assert_allclose(found, peer.params[:3], atol=0.01)

    rolled, state = load.copy(), fitted.at_rest(NUMPY)
    for hour in range(500, 624):
        inputs = arima_rows(rolled[hour - 2 : hour + 1], cause[hour - 2 : hour + 1])
        forecast, state = fitted.step(NUMPY, inputs, state)
        if hour >= 600:
            rolled[hour] = forecast.item()
    expected = peer.model.filter([*found, 1.0]).forecast(24, exog=cause[600:])
    np.testing.assert_allclose(rolled[600:], expected, atol=1e-5)
