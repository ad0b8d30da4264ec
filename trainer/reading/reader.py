"""Files in, one series out, with an account of what was understood."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from edge_agent.errors import InputError
from edge_agent.files import read_bytes
from edge_agent.series import COLUMNS, STEPS_SECONDS, Series
from edge_agent.times import utc_text
from trainer.reading.options import ReadOptions


@dataclass(frozen=True)
class Reading:
    series: Series
    notes: tuple[str, ...]


def read_series(paths: Sequence[Path], options: ReadOptions) -> Reading:
    frame = pd.concat([_read_canonical(path) for path in paths]).groupby(level=0).first()
    instants = frame.index.to_numpy()
    own_step = int(np.gcd.reduce(np.diff(instants)))
    step = options.step_seconds or own_step
    if step not in STEPS_SECONDS or not own_step or step % own_step:
        raise InputError(f"{paths[0]}: its step of {own_step} s does not fit. Give data of a finer step.")
    start = int(instants[0] - (instants[0] - instants[0] % own_step) % step)
    means = frame.groupby((instants - start) // step).mean()
    means = means.reindex(range(means.index[-1] + 1))
    series = Series(start, step, {name: means[name].to_numpy(copy=True) for name in means})
    return Reading(series, (f"Read {utc_text(series.start)} to {utc_text(series.end)}.",))


def read_and_tell(paths: Sequence[Path], options: ReadOptions) -> Series:
    reading = read_series(paths, options)
    for note in reading.notes:
        print(note, file=sys.stderr)
    return reading.series


def _read_canonical(path: Path) -> pd.DataFrame:
    try:
        frame = pd.read_csv(BytesIO(read_bytes(path)), float_precision="round_trip")
        times = pd.to_datetime(frame["timestamp"], utc=True, format="ISO8601")
        frame.index = pd.Index(times.dt.as_unit("s").astype("int64"))
        return frame[["load", *(name for name in COLUMNS[1:] if name in frame)]].astype(float)
    except (KeyError, ValueError):
        raise InputError(f"{path}: expected the columns timestamp and load. Check the file.") from None
