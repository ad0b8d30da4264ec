"""DataFrames in and out. One that comes in is read like a file, with every check that a file gets."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from edge_agent.errors import InputError
from edge_agent.series import Instants
from feedercast.keywords import FilePath, path_of
from trainer.reading.options import Input, MemoryTable, ReadOptions
from trainer.switching_file import SwitchingGiven

Table: TypeAlias = "pd.DataFrame | pd.Series[Any] | FilePath"
Data: TypeAlias = "Table | Sequence[Table]"
SwitchingTable = pd.DataFrame | SwitchingGiven


def inputs_of(data: object, unit: str | None, reading: ReadOptions) -> list[Input]:
    """Each part of the data as the reader takes it. `unit` is the one that its load is wanted in."""
    parts = _parts(data)
    inputs: list[Input] = []
    for number, part in enumerate(parts, start=1):
        if isinstance(part, pd.DataFrame | pd.Series):
            place = f"DataFrame {number}" if len(parts) > 1 else "the DataFrame"
            _check_unit(part.attrs.get("unit"), unit, reading, place)
            inputs.append(MemoryTable(place, _as_arrow(part, place)))
        elif isinstance(part, str | os.PathLike):
            inputs.append(path_of("the data", part))
        else:
            raise InputError(
                f"the data are a {type(part).__name__}. Give a DataFrame with a time index and a load "
                "column, a file's path, or a list of those."
            )
    return inputs


def _parts(data: object) -> list[object]:
    return [part for one in data for part in _parts(one)] if isinstance(data, list | tuple) else [data]


def switching_of(given: SwitchingTable) -> SwitchingGiven:
    if not isinstance(given, pd.DataFrame):
        return given
    rows = given.to_dict("records")
    return [{str(key): value for key, value in row.items() if np.all(pd.notna(value))} for row in rows]


def utc_times(instants: Instants) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(instants, unit="s", utc=True), name="timestamp")


def frame_of(instants: Instants, columns: Mapping[str, Any], **attrs: object) -> pd.DataFrame:
    frame = pd.DataFrame(dict(columns), index=utc_times(instants))
    frame.attrs.update(attrs.items())
    return frame


def _check_unit(noted: object, wanted: str | None, reading: ReadOptions, place: str) -> None:
    """`attrs` outlive arithmetic, so a unit noted there is a reason to ask, and none to convert."""
    if noted and wanted and noted != wanted and not reading.load_unit:
        raise InputError(
            f'{place}: its load was read in {noted}, and is wanted in {wanted}. Pass load_unit="{noted}" to '
            f'have it converted, or load_unit="{wanted}" if you have converted it.'
        )


def _as_arrow(given: "pd.DataFrame | pd.Series[Any]", place: str) -> pa.RecordBatch:
    frame = given.to_frame(given.name or "load") if isinstance(given, pd.Series) else given
    if frame.empty:
        raise InputError(f"{place}: is empty. Give one with a time index and a load column.")
    columns = [(_text(name), frame.iloc[:, position]) for position, name in enumerate(frame.columns)]
    names = [name for name, _ in columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'{place}: has two columns named "{repeated[0]}". Rename one, or drop it.')
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        is_row_number = level.name is None and pd.api.types.is_numeric_dtype(level)
        name = "timestamp" if level.name is None else _text(level.name)
        if not is_row_number and name not in names:
            columns.insert(0, (name, level.to_series()))
            names.append(name)
    return pa.record_batch({name: _cells(values) for name, values in columns})


def _text(cell: object) -> str:
    """Any heading or cell as valid Unicode."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    text = " ".join(map(str, cell)).strip() if isinstance(cell, tuple) else str(cell)
    return text.encode(errors="replace").decode()


def _cells(values: "pd.Series[Any]") -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(values) or pd.api.types.is_any_real_numeric_dtype(values):
        try:
            return pa.chunked_array([pa.array(values, from_pandas=True)]).combine_chunks()
        except (pa.ArrowException, TypeError):  # sparse, big-endian or extended numbers
            return pa.array(np.asarray(values, dtype=float), from_pandas=True)
    return pa.array(
        [None if gap else _text(cell) for cell, gap in zip(values, values.isna(), strict=True)], pa.string()
    )
