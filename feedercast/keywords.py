"""Python's values, as the text that would follow a flag."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal, TypedDict, get_args

import numpy as np

from edge_agent.errors import InputError
from trainer.evaluation.backtest import WeatherMode
from trainer.reading.options import text_of
from trainer.terminal import progress_display, tell

FilePath = str | os.PathLike[str]
Moment = str | date | np.datetime64  # on the site's clock, unless it has an offset
Duration = str | timedelta
Texts = str | Sequence[str]


class ReadKeywords(TypedDict, total=False):
    """The flags that say how to read a file or a DataFrame."""

    column: Texts | Mapping[str, Texts]
    signal: Texts | Mapping[str, str]
    where: Texts | Mapping[str, object]
    stamp: Texts
    date_order: Texts
    temperature_unit: Texts
    wind_unit: Texts
    clock: Texts
    sheet: Texts
    load_unit: Texts
    load_kind: Texts
    decimal: Texts
    encoding: Texts
    missing: Texts | float | Sequence[float]
    empty: Texts
    scale: Texts | float | Mapping[str, float]
    first_time: Texts | date
    interval: Texts | int
    add: Texts
    combine: Literal["sum", "highest"]
    duplicates: Literal["first", "last", "mean"]
    step: int | Duration


def plain(value: Any) -> Any:
    """The value in the types that a TOML table has.

    >>> plain([np.float32(52.5), timedelta(hours=5), np.datetime64("2024-07-01T14:00")])
    [52.5, '300m', '2024-07-01T14:00']
    """
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 60:.10g}m"
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return getattr(value, "key", value)  # a ZoneInfo's name


def flag_text(keyword: str, value: object) -> str | None:
    return None if value is None else text_of(keyword, plain(value))


def path_of(keyword: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{keyword} is a {type(value).__name__}. Give a file's path.")
    return Path(text_of(keyword, os.fspath(value))).expanduser()


def table_or_path(keyword: str, value: object) -> Path | Mapping[str, Any] | None:
    return plain(value) if value is None or isinstance(value, Mapping) else path_of(keyword, value)


def weather_mode(weather: WeatherMode) -> WeatherMode:
    if not isinstance(weather, str) or weather not in get_args(WeatherMode):
        raise InputError(
            'weather is one of "none", "forecast" and "observed". '
            "A weather forecast itself goes in the data, as a temperature_forecast column."
        )
    return weather


class Notes:
    """What a command would say on standard error. It is kept, and shown only if the caller asks."""

    def __init__(self, verbose: bool) -> None:
        self.lines: list[str] = []
        self._verbose = verbose

    def tell(self, *lines: str) -> None:
        self.lines += lines
        if self._verbose:
            tell(*lines)

    def progress(self) -> contextlib.AbstractContextManager[Any]:
        return progress_display() if self._verbose else contextlib.nullcontext(lambda stage, share: None)
