"""What a peer is asked, and how it answers. It needs only NumPy, so it runs in every environment."""

import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
HOUR, DAY = 3600, 86400
LEVELS = (0.5, 0.05, 0.1, 0.9, 0.95)  # the median, and then the edges of the bands


@dataclass(frozen=True)
class Task:
    """One site on the accuracy protocol. Arrays have a row for each interval; gaps are NaN."""

    start: int  # of the first interval, in Unix seconds
    step_seconds: int
    load: Floats
    weather: dict[str, Floats]  # the quantities that the site has
    signals: dict[str, Floats]  # known ahead in every mode
    calendar: dict[str, Floats]  # hour, weekday, day_of_year, holiday and day_off, in local time
    country: str
    position: tuple[float, float]
    test_from: int  # the first row that no fit may see
    origins: NDArray[np.int64]  # rows; a forecast may read load only before its own

    @property
    def day_steps(self) -> int:
        return DAY // self.step_seconds

    @property
    def hour_steps(self) -> int:
        return HOUR // self.step_seconds

    def save(self, path: Path) -> None:
        path.write_bytes(pickle.dumps(self))


def answer(forecast: Callable[[Task, str], Mapping[str, Floats]]) -> None:
    """A peer's `main`: TASK MODE ANSWER. `forecast` gives (origins, LEVELS, leads) for each variant."""
    task, mode, path = sys.argv[1:]
    variants: dict[str, Any] = dict(forecast(pickle.loads(Path(task).read_bytes()), mode))
    np.savez(path, **variants)
