"""One site's training, as a worker does it. Everything it needs travels with the task."""

import gc
import time
from dataclasses import dataclass

from edge_agent.errors import InputError
from edge_agent.forecast.card import HoldoutScore
from edge_agent.forecast.model_file import Model
from edge_agent.series import Series
from trainer.cores import limit_cores
from trainer.export.retraining_test import TooSoonError, challenge, verdict_text
from trainer.export.training import ExportPlan, history_for, score_holdout, train_model
from trainer.fleet.ledger import Entry
from trainer.history.findings import findings
from trainer.history.history import History, prepare_history


@dataclass(frozen=True)
class Task:
    site: str
    plan: ExportPlan
    series: Series
    test_from: int | None
    current: bytes | None  # the model to beat
    cores: int

    def history(self) -> History:
        """What is to be fitted."""
        series = self.series
        return history_for(
            series.between(series.start, min(self.test_from or series.end, series.end)), self.plan
        )


def train_site(task: Task) -> tuple[Entry, bytes | None]:
    """The site's row, and its new model if there is one."""
    limit_cores(task.cores)
    began = time.monotonic()
    try:
        entry, content = _train(task)
    except InputError as error:
        entry, content = Entry(site=task.site, outcome="failed", message=str(error)), None
    gc.collect()  # a fit's compiled functions and samples are held in cycles
    return entry.model_copy(update={"seconds": round(time.monotonic() - began, 1)}), content


def _train(task: Task) -> tuple[Entry, bytes | None]:
    series, plan, history = task.series, task.plan, task.history()
    facts: dict[str, object] = {"site": task.site, "notes": tuple(findings(history))}
    if task.current is None:
        export = train_model(history, plan)
        holdout = export.model.card.holdout
        if task.test_from and task.test_from < series.end:
            holdout = score_holdout(export.model, prepare_history(series, plan.site), task.test_from)
        if holdout:  # a few days' readings are too few to score on
            facts |= _scores(holdout, "forecast" if "forecast" in holdout.nmae else "none")
        return Entry.model_validate(
            {**facts, "outcome": "trained", "sha256": export.model.sha256}
        ), export.content

    current = Model(task.current, "the current model")
    facts["against_sha256"] = current.sha256
    kept = {"outcome": "kept", "sha256": current.sha256}
    try:
        retraining_test, winner = challenge(history, plan, current)
    except TooSoonError as error:
        return Entry.model_validate({**facts, **kept, "message": str(error)}), None
    facts |= _scores(retraining_test.challenger, retraining_test.weather) | {
        "current_nmae": retraining_test.current.nmae[retraining_test.weather]
    }
    if winner is None:
        return Entry.model_validate({**facts, **kept, "message": verdict_text(retraining_test)}), None
    return Entry.model_validate(
        {**facts, "outcome": "trained", "sha256": winner.model.sha256}
    ), winner.content


def _scores(holdout: HoldoutScore, weather: str) -> dict[str, object]:
    return {
        "nmae": holdout.nmae[weather],
        "naive_nmae": holdout.naive_nmae,
        "weather": weather,
        "scored_from": f"{holdout.start:%Y-%m-%dT%H:%M:%SZ}",
        "scored_until": f"{holdout.end:%Y-%m-%dT%H:%M:%SZ}",
    }
