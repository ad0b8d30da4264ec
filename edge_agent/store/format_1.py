"""Reading a store of format 1, which has a row for each interval."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from edge_agent.series import STEPS_SECONDS, Floats
from edge_agent.store.blocks import Block, StoredColumn, empty_block, place_of
from edge_agent.store.grid import Grid
from edge_agent.times import DAY
from edge_agent.units import LOAD_UNITS

# The format's own columns, whatever is declared since.
_WEATHER = ("temperature", "dew_point", "humidity", "irradiance")
_COLUMNS = ("load", *_WEATHER, *(f"{name}_forecast" for name in _WEATHER))
INTERVAL_FIELDS = f"start, step_seconds, unit, {', '.join(_COLUMNS)}"


def blocks_of_rows(rows: Iterable[tuple[Any, ...]]) -> Iterator[Block]:
    """From rows of INTERVAL_FIELDS in order of time. The format has no checksums; garbled cells are gaps."""
    sound = (row for row in rows if type(row[0]) is int and row[1] in STEPS_SECONDS and row[2] in LOAD_UNITS)
    for day, of_day in groupby(sound, lambda row: row[0] // DAY):
        columns: dict[tuple[str, Grid], Floats] = {}
        for start, step, unit, *cells in of_day:
            for name, cell in zip(_COLUMNS, cells, strict=True):
                if type(cell) is float and math.isfinite(cell):
                    key = name, Grid(step, start % step, unit if name == "load" else "")
                    if key not in columns:
                        columns[key] = np.full(DAY // step, np.nan)
                    columns[key][place_of(start, step)[1]] = cell
        for key, values in columns.items():
            yield empty_block(StoredColumn.of(*key), day).with_values(values)
