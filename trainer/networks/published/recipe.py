"""A published model as a `Recipe`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.card import DailyTarget
from edge_agent.forecast.model_file import Windows
from trainer.history.history import History
from trainer.networks.inputs.numpy_backend import NUMPY
from trainer.networks.published.design import Design, weather_read
from trainer.networks.published.patterns import Patterns
from trainer.networks.published.rolling import Rolling
from trainer.networks.published.teaching import teach
from trainer.networks.recipe import Job, Option, Trained

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Published:
    source: str
    summary: str
    design: Callable[[History, Settings], Design]
    options: Mapping[str, Option] = field(default_factory=dict)
    needs: tuple[str, ...] = ("temperature",)
    least_days: int = 28
    daily: DailyTarget | None = None

    def fit(self, history: History, job: Job) -> Trained:
        job.progress(0.0)
        design = self.design(history, job.settings)
        patterns = Patterns(history, design)
        networks = teach(design, patterns, job, job.earlier.state if job.earlier else ())
        rolling = Rolling(design, networks, history.step_seconds, patterns.grid.symbols, patterns.base_year)
        notes = patterns.notes
        curve: dict[str, tuple[float, ...]] = {}
        for each in networks:
            days = f" for {each.own.name}" if len(networks) > 1 else ""
            notes += [f"Fit{days}: {note}." for note in (*each.learnt.notes, each.choice) if note]
            curve |= {name + days: losses for name, losses in each.learnt.curve.items()}
        return _RunByNumpy(
            network=rolling,
            window_steps=rolling.window_steps,
            ahead_steps=rolling.ahead_steps,
            weather=weather_read(rolling.taps),
            curve=curve,
            notes=tuple(notes),
            state=networks,
        )


class _RunByNumpy(Trained):
    """JAX cannot trace scikit-learn, and would take longer to compile the rest than NumPy to run it."""

    def predict(self, windows: Windows) -> dict[str, NDArray[np.float32]]:
        with np.errstate(all="ignore"):  # the caller reports a loop that runs away
            outputs = self.network(NUMPY, Windows(*map(NUMPY.constant, windows)))
            return {name: values.astype(np.float32) for name, values in outputs.items()}
