"""Regression with ARIMA(p, 1, q) errors, fitted by statsmodels, and run in either of two forms.

With w the hour's change in load less what the inputs' changes explain, w is an ARMA(p, q) process. Each
step reads the w of the hour before and predicts its own. In closed loop that w is the model's own
prediction, so its innovation is zero, as a forecast requires.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Literal

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from edge_agent.series import Floats
from trainer.networks.backend import Array, Arrays, Backend
from trainer.networks.published.inputs.signals import LOAD
from trainer.networks.published.inputs.taps import Tap, hours_back
from trainer.networks.published.learners.learner import FitResult, TrainingSet
from trainer.networks.recipe import FitSettings

_ROUNDS = 4


def arima_taps(exogenous: Sequence[Tap]) -> tuple[Tap, ...]:
    """What `Arima` expects: the last two loads, then the inputs now, an hour ago and two hours ago."""
    shifted = (replace(tap, hours=tap.hours + back) for back in range(3) for tap in exogenous)
    return (*hours_back(LOAD, (1, 2)), *shifted)


@dataclass(frozen=True)
class DifferenceEquation:
    ar: Floats
    ma: Floats

    def at_rest(self, backend: Backend) -> Arrays:
        """The latest values of w, the latest innovations, and the last prediction."""
        return tuple(backend.constant(np.zeros((1, size))) for size in (len(self.ar), len(self.ma), 1))

    def predict(self, backend: Backend, latest: Array, state: Arrays) -> tuple[Array, Arrays]:
        values, innovations, expected = state
        values = backend.xp.concat([latest, values], axis=1)[:, : len(self.ar)]
        innovations = backend.xp.concat([latest - expected, innovations], axis=1)[:, : len(self.ma)]
        expected = backend.matmul(values, backend.constant(self.ar[:, None]))
        expected = expected + backend.matmul(innovations, backend.constant(self.ma[:, None]))
        return expected, (values, innovations, expected)


@dataclass(frozen=True)
class KalmanFilter:
    """Harvey's form, as statsmodels has it: w is the first element of the state."""

    ar: Floats
    ma: Floats

    @property
    def _system(self) -> tuple[Floats, Floats]:
        """The transition matrix, and the covariance of a step's shock."""
        size = max(len(self.ar), len(self.ma) + 1)
        transition, shock = np.eye(size, k=1), np.eye(size)[0]
        transition[: len(self.ar), 0], shock[1 : len(self.ma) + 1] = self.ar, self.ma
        return transition, np.outer(shock, shock)

    def at_rest(self, backend: Backend) -> Arrays:
        """The stationary mean and covariance."""
        covariance = solve_discrete_lyapunov(*self._system)
        return backend.constant(np.zeros((len(covariance), 1))), backend.constant(covariance)

    def predict(self, backend: Backend, latest: Array, state: Arrays) -> tuple[Array, Arrays]:
        mean, covariance = state
        transition, shock = self._system
        gain = covariance[:, :1] / covariance[:1, :1]
        mean = backend.matmul(backend.constant(transition), mean + gain * (latest - mean[:1, :]))
        covariance = backend.matmul(backend.constant(transition), covariance - gain * covariance[:1, :])
        covariance = backend.matmul(covariance, backend.constant(transition.T)) + backend.constant(shock)
        return mean[:1, :], (mean, covariance)


@dataclass(frozen=True)
class FittedArima:
    effects: Floats  # of each input, in load units
    errors: DifferenceEquation | KalmanFilter

    def at_rest(self, backend: Backend) -> Arrays:
        return self.errors.at_rest(backend)

    def step(self, backend: Backend, inputs: Array, state: Arrays) -> tuple[Array, Arrays]:
        count, effects = len(self.effects), backend.constant(self.effects[:, None])
        now, last, before = (inputs[:, 2 + back * count : 2 + (back + 1) * count] for back in range(3))
        latest = inputs[:, :1] - inputs[:, 1:2] - backend.matmul(last - before, effects)
        expected, state = self.errors.predict(backend, latest, state)
        return inputs[:, :1] + backend.matmul(now - last, effects) + expected, state


@dataclass(frozen=True)
class Arima:
    form: Literal["difference equation", "state space"]
    ar_order: int = 2
    ma_order: int = 8
    iterations: int = 30  # in each round
    warm_up: int = 168

    def fit(self, training_set: TrainingSet, fitting: FitSettings[FitResult]) -> FitResult:
        """Maximum likelihood, by turns over the ARMA part and the inputs' effects.

        statsmodels takes its slopes by differences, so each parameter costs it a pass over the history.
        """
        now, last, _ = np.hsplit(training_set.inputs[:, 2:], 3)
        change, causes = training_set.targets[:, 0] - training_set.inputs[:, 0], now - last
        table = np.where(training_set.usable[:, None], np.column_stack([change, causes]), np.nan)
        # In units of each quantity's spread, so that a load in watts does not drown the weekday.
        spreads = np.nanstd(table, axis=0)
        spreads[spreads == 0] = 1.0
        table /= spreads

        effects = _least_squares(table)
        arma: Any = None
        if fitting.earlier and isinstance(earlier := fitting.earlier.predictor, FittedArima):
            effects = earlier.effects * spreads[1:] / spreads[0]
            arma = np.concatenate([earlier.errors.ar, earlier.errors.ma])
        rounds = fitting.iterations(_ROUNDS) if arma is None else 1
        import_module("statsmodels.tools.sm_exceptions")  # it turns its warnings on, so it must come first
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its starting values, and about stopping at `maxiter`
            for done in range(1, rounds + 1):
                arma = self._model(table[:, 0] - table[:, 1:] @ effects).fit(
                    arma,
                    maxiter=self.iterations,
                    disp=False,
                    return_params=True,
                )
                effects = _least_squares(np.column_stack([self._whitened(each, arma) for each in table.T]))
                fitting.progress(done / rounds)

        form = KalmanFilter if self.form == "state space" else DifferenceEquation
        fitted = FittedArima(effects * spreads[0] / spreads[1:], form(*np.split(arma, [self.ar_order])))
        return FitResult(
            fitted, notes=(f"ARIMA({self.ar_order},1,{self.ma_order}), {causes.shape[1]} inputs",)
        )

    def _model(self, values: Floats) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        return SARIMAX(values, order=(self.ar_order, 0, self.ma_order), concentrate_scale=True)

    def _whitened(self, values: Floats, arma: Floats) -> Floats:
        """The innovations over their spreads. Least squares on these is generalised least squares."""
        if not np.nanmax(np.abs(values)):
            return values
        result = self._model(values).filter(arma, return_ssm=True)
        return result.forecasts_error[0] / np.sqrt(result.forecasts_error_cov[0, 0] / result.scale)


def _least_squares(table: Floats) -> Floats:
    """Of the first column on the others."""
    complete = table[np.isfinite(table).all(axis=1)]
    return np.linalg.lstsq(complete[:, 1:], complete[:, 0], rcond=None)[0].astype(np.float64)
