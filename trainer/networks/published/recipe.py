"""A published model as a `Recipe`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from edge_agent.forecast.card import DailyTarget
from edge_agent.forecast.old_formats import Windows
from trainer.history.history import History
from trainer.history.level_steps import on_transfer_days
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.design import Design, weather_read
from trainer.networks.published.fitting import FittedPart, fit_parts
from trainer.networks.published.learners.network import NeuralLearner
from trainer.networks.published.patterns import Patterns
from trainer.networks.published.rolling import RAN_AWAY, Rolling
from trainer.networks.recipe import FitSettings, Option, Trained, diverged

Settings = Mapping[str, Any]
_ATTEMPTS = 5
_SEED_STRIDE = 2**31  # beyond every --seed, so that another seed brings other attempts
_TRIED_ORIGINS = {"quick": 30, "default": 300, "thorough": 1000}


class _Fit(NamedTuple):
    attempt: int
    networks: list[FittedPart]


@dataclass(frozen=True)
class Published:
    source: str
    summary: str
    design: Callable[[History, Settings], Design]
    options: Mapping[str, Option] = field(default_factory=dict)
    needs: tuple[str, ...] = ("temperature",)
    least_days: int = 28
    daily: DailyTarget | None = None

    def fit(self, history: History, job: FitSettings) -> Trained:
        job.progress(0.0)
        # These models minimise the squared error, so a few such days would bend the whole fit.
        history = history.without(transferred := on_transfer_days(history))
        design = self.design(history, job.settings)
        patterns = Patterns(history, design)
        earlier: _Fit = job.earlier.state if job.earlier else _Fit(0, [])
        for attempt in range(earlier.attempt, earlier.attempt + _ATTEMPTS):
            reseeded = replace(job, seed=job.seed + attempt * _SEED_STRIDE)
            networks = fit_parts(
                design, patterns, reseeded, earlier.networks if attempt == earlier.attempt else ()
            )
            rolling = Rolling(
                design,
                networks,
                history.step_seconds,
                patterns.grid.symbols,
                patterns.base_year,
                (history.habits.low, history.habits.high),
            )
            if rolling.is_daily or not _runs_away(rolling, history, _TRIED_ORIGINS[job.effort]):
                break
            if attempt == earlier.attempt + _ATTEMPTS - 1 or not isinstance(design.learner, NeuralLearner):
                raise diverged("the model")
        notes = patterns.notes
        if days := round(transferred.sum() / history.steps_per_day):
            notes.append(f"Days left out for a level far from their weeks', as in a load transfer: {days}.")
        if attempt:
            notes.append(f"Random start {attempt + 1} was used: those before it ran away in closed loop.")
        curve: dict[str, tuple[float, ...]] = {}
        for each in networks:
            days = f" for {each.own.name}" if len(networks) > 1 else ""
            notes += [f"Fit{days}: {note}." for note in (*each.fit_result.notes, each.choice) if note]
            curve |= {name + days: losses for name, losses in each.fit_result.curve.items()}
        return Trained(
            network=rolling,
            window_steps=rolling.window_steps,
            ahead_steps=rolling.ahead_steps,
            weather=weather_read(rolling.taps),
            curve=curve,
            notes=tuple(notes),
            state=_Fit(attempt, networks),
        )


def _runs_away(rolling: Rolling, history: History, origins: int) -> bool:
    """Whether the loop, closed, runs away anywhere in the history. An open-loop error cannot show that."""
    before, after = rolling.window_steps, rolling.ahead_steps
    rows = np.arange(before, len(history) - after)
    for row in np.random.default_rng(0).permutation(rows)[:origins]:
        span = slice(row - before, row + after)
        given: Any = history.filled_load[span.start : row], history.weather[span], (), history.calendar[span]
        with np.errstate(all="ignore"):  # an overflow ends in `RAN_AWAY`
            forecast = rolling(NUMPY, Windows(*map(NUMPY.constant, given)))["forecast"]
        if (forecast >= RAN_AWAY / 2).any():
            return True
    return False
