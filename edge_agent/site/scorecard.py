"""A site's recent forecasts, and their scores against the readings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.reasons import Reason
from edge_agent.series import Floats, Instants, Series
from edge_agent.store.grid import Grid
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, HOUR, WEEK, utc_text

LEAD_HOURS = (1, 6, 24)
WINDOW_SECONDS = 4 * WEEK  # whole weeks, and longer than a holiday or a spell of odd weather
LOOK_BACK_SECONDS = WINDOW_SECONDS + WEEK  # the naive forecast looks a week further
_MIN_EVIDENCE_SECONDS = 2 * WEEK
_MIN_COVERAGE = 0.7  # of the 90% band: three times the misses that it promises
_MAX_MODELS = 32  # whose forecasts are scored together: one for each day of the window, and a margin

_NAIVE_LAGS = {"yesterday": DAY, "last_week": WEEK}
_BANDS = {"0.8": (2, 3), "0.9": (1, 4)}  # rows of a digest
_DIGEST_SHAPE = (1 + len(QUANTILES), len(LEAD_HOURS))
_UNFIT_AT = _DIGEST_SHAPE[0] * _DIGEST_SHAPE[1]
_DIGEST_SIZE = _UNFIT_AT + 1
_OLD_DIGEST_SIZE = _DIGEST_SIZE + 4  # which went on with the day's forecast peaks
_UNFIT = {Reason.LEVEL_OUT_OF_RANGE, Reason.MODEL_FAILED}


def digest_of(forecast: Forecast) -> Floats:
    """What is kept of a forecast to score it by.

    That is the load and quantiles of the intervals that end at each lead, then 1 if the model was unfit for
    use. A fallback says nothing about the network's skill, so its values are left out.
    """
    digest = np.full(_DIGEST_SIZE, np.nan)
    digest[_UNFIT_AT] = bool(_UNFIT & set(forecast.reasons))
    if forecast.quality != "fallback":
        leads = [hours * HOUR // forecast.step_seconds - 1 for hours in LEAD_HOURS]
        digest[: len(leads)] = forecast.load[leads]
        if forecast.quantiles is not None:
            digest[len(leads) : _UNFIT_AT] = forecast.quantiles[:, leads].ravel()
    return digest


class Scorecard:
    """A site's recent forecasts, whichever model made them, in a ring of fixed size.

    `screened` is always the load until the latest origin, with faults as gaps.
    """

    def __init__(self, grid: Grid, feeders: Sequence[str] = ()) -> None:
        self._step = grid.step_seconds
        self.subject = [*grid, *feeders]  # forecasts in another unit, or of another sum, are not this site's
        self._models: list[str] = []  # their SHA-256s, with the one in use last
        self._model_since = 0  # the origins from here on are of the one in use
        size = (WINDOW_SECONDS + DAY) // self._step + 1
        self._origins = np.zeros(size, dtype=np.int64)
        self._digests = np.full((_DIGEST_SIZE, size), np.nan, dtype=np.float32)

    def use_model(self, model: str, origin: int, history: StoredHistory) -> None:
        """Note whose forecasts follow, by its SHA-256. The first call takes up the stored ones."""
        if self._models[-1:] == [model]:
            return
        if self._models:
            self._model_since = origin
        else:
            history.restore("scored_models", self._restore)
            for each in {*self._models, model}:
                self.add_all(digests := history.stored_forecasts(each, origin - WINDOW_SECONDS - DAY, origin))
                if digests and each != model:
                    self._model_since = max(self._model_since, max(digests) + self._step)
        self._models = [*(each for each in self._models if each != model), model][-_MAX_MODELS:]
        history.set_state("scored_models", {"format": 1, "subject": self.subject, "models": self._models})

    def add(self, origin: int, digest: Floats) -> None:
        self.add_all({origin: digest})

    def add_all(self, digests: Mapping[int, Floats]) -> None:
        """By origin, all within the ring's span."""
        sizes = _DIGEST_SIZE, _OLD_DIGEST_SIZE
        if origins := [origin for origin, digest in digests.items() if len(digest) in sizes]:
            slots = np.array([self._slot(origin) for origin in origins])
            self._origins[slots] = origins
            self._digests[:, slots] = np.array([digests[origin][:_DIGEST_SIZE] for origin in origins]).T

    def report(self, screened: Series, latest: Forecast) -> dict[str, Any]:
        """The accuracy message's own fields."""
        step, now = self._step, screened.end
        load = screened.between(now - LOOK_BACK_SECONDS, now)["load"]
        leads = self._scores(load, now, since=0)
        # The advice is about the model in use, so that retraining ends it.
        has_changed = self._model_since > now - WINDOW_SECONDS - DAY
        own = self._scores(load, now, self._model_since) if has_changed else leads
        last_week = (self._origins >= max(now - WEEK + 1, self._model_since)) & (self._origins <= now)
        reasons = _reasons_to_retrain(list(own.values()), step)
        if self._digests[_UNFIT_AT, last_week].sum() * step > WEEK / 2:
            reasons.append("model_unusable")
        if Reason.HOLIDAYS_EXPIRED in latest.reasons:
            reasons.append("holidays_expired")
        return {
            "window_days": WINDOW_SECONDS // DAY,
            "leads": leads,
            "retrain_advised": bool(reasons),
            "retrain_reasons": reasons,
            **({"model_since": utc_text(self._model_since)} if has_changed else {}),
        }

    def day_ahead_of(self, instants: Instants) -> Floats:
        """The load that was forecast at the longest lead for the intervals that start then, or NaN."""
        origins = instants + self._step - LEAD_HOURS[-1] * HOUR
        slots = origins // self._step % len(self._origins)
        return np.where(self._origins[slots] == origins, self._digests[len(LEAD_HOURS) - 1, slots], np.nan)

    def newest_misses(self, screened: Series) -> Floats:
        """For each lead, 1 if the 80 % band missed the newest reading, 0 if it held it, or NaN."""
        misses, reading = np.full(len(LEAD_HOURS), np.nan), screened["load"][-1]
        for column, hours in enumerate(LEAD_HOURS):
            slot = self._slot(origin := screened.end - hours * HOUR)
            low, high = self._digests[:_UNFIT_AT, slot].reshape(_DIGEST_SHAPE)[_BANDS["0.8"], column]
            if self._origins[slot] == origin and np.isfinite(low + reading):
                misses[column] = not low <= np.float32(reading) <= high
        return misses

    def _scores(self, load: Floats, now: int, since: int) -> dict[str, dict[str, Any]]:
        """By lead, for the origins from `since`."""
        step, leads = self._step, {}
        for column, hours in enumerate(LEAD_HOURS):
            age = now - (self._origins + hours * HOUR)  # since the interval that was forecast ended
            due = (age >= 0) & (age < WINDOW_SECONDS) & (self._origins >= since)
            predicted = self._digests[column : _UNFIT_AT : len(LEAD_HOURS)].compress(due, axis=1)
            leads[f"{hours}h"] = score_against(predicted, load, len(load) - 1 - age[due] // step, step)
        return leads

    def _restore(self, state: dict[str, Any]) -> None:
        if state["subject"] == self.subject:
            self._models = list(map(str, state["models"]))

    def _slot(self, origin: int) -> int:
        return origin // self._step % len(self._origins)


def score_against(
    predicted: Any, load: Floats, targets: Instants, step_seconds: int, knows_yesterday: bool = True
) -> dict[str, Any]:
    """`predicted` is (load and quantiles, forecasts); `targets` says where in `load` each one fell."""
    naive = {name: load[targets - lag // step_seconds] for name, lag in _NAIVE_LAGS.items()}
    # Yesterday stands in for a missing last week, so that all are scored on the same intervals.
    naive["last_week"] = np.where(np.isnan(naive["last_week"]), naive["yesterday"], naive["last_week"])
    if not knows_yesterday:
        del naive["yesterday"]
    actual = load[targets]
    scored = np.isfinite(predicted[0] + actual + sum(naive.values()))
    if not scored.any():
        fields = dict.fromkeys(("mae", "nmae", "bias", "naive", "naive_mae", "naive_nmae"))
        return {"count": 0, **fields, "coverage": {}}
    if not scored.all():
        predicted, actual = predicted[:, scored], actual[scored]
        naive = {name: values[scored] for name, values in naive.items()}
    naive_errors = {name: float(np.abs(values - actual).mean()) for name, values in naive.items()}
    best = min(naive_errors, key=naive_errors.__getitem__)
    error, size = float(np.abs(predicted[0] - actual).mean()), float(np.abs(actual).mean())
    return {
        "count": len(actual),
        "mae": _rounded(error),
        "nmae": _rounded(100 * error / size) if size else None,
        "bias": _rounded((predicted[0] - actual).mean()),
        "naive": best,
        "naive_mae": _rounded(naive_errors[best]),
        "naive_nmae": _rounded(100 * naive_errors[best] / size) if size else None,
        "coverage": {
            band: _rounded(
                np.count_nonzero((predicted[low] <= actual) & (actual <= predicted[high])) / len(actual)
            )
            for band, (low, high) in _BANDS.items()
            if np.isfinite(predicted[low]).all()
        },
    }


def _reasons_to_retrain(scores: list[dict[str, Any]], step_seconds: int) -> list[str]:
    """A model makes two promises: to beat the naive forecast, and that its bands hold."""
    if min(score["count"] for score in scores) * step_seconds < _MIN_EVIDENCE_SECONDS:
        return []

    def over_the_day(values: list[float]) -> float:
        return float(np.interp(np.arange(1, 25), LEAD_HOURS, values).mean())

    reasons = []
    if over_the_day([score["mae"] - score["naive_mae"] for score in scores]) > 0:
        reasons.append("behind_naive")
    if over_the_day([score["coverage"].get("0.9", 1.0) for score in scores]) < _MIN_COVERAGE:
        reasons.append("bands_too_narrow")
    return reasons


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
