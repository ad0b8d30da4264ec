"""What a user can tell the reader. Each field below the first five is the flag of the same name."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Self

from edge_agent.errors import InputError, did_you_mean
from edge_agent.quantities import MAX_SIGNALS, check_signal_name
from edge_agent.times import parse_duration
from trainer.reading.read_report import listed


@dataclass(frozen=True, eq=False)
class MemoryTable:
    """Data that a program hands to the reader in the place of a file."""

    name: str  # what messages and flags call it
    columns: Any  # a pyarrow RecordBatch

    def __str__(self) -> str:
        return self.name


Input = Path | MemoryTable
NONE = "none"  # --column temperature=none leaves a role out


@dataclass(frozen=True)
class ReadOptions:
    """The flags as typed. A value that starts with `FILE:` is for that file alone."""

    timezone: str | None = None  # the site's zone
    unit: str | None = None  # the unit that the load is wanted in
    step_seconds: int | None = None  # a model's step: finer data are averaged onto it, coarser refused
    grid_offset_seconds: int | None = None  # and that model's grid, for the averaging
    card_signals: tuple[str, ...] = ()  # and its signals, which are read if the data have them

    column: tuple[str, ...] = ()
    signal: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    stamp: tuple[str, ...] = ()
    date_order: tuple[str, ...] = ()
    temperature_unit: tuple[str, ...] = ()
    wind_unit: tuple[str, ...] = ()
    clock: tuple[str, ...] = ()
    sheet: tuple[str, ...] = ()
    load_unit: tuple[str, ...] = ()
    load_kind: tuple[str, ...] = ()
    decimal: tuple[str, ...] = ()
    encoding: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    empty: tuple[str, ...] = ()
    scale: tuple[str, ...] = ()
    first_time: tuple[str, ...] = ()
    interval: tuple[str, ...] = ()
    add: tuple[str, ...] = ()
    combine: tuple[str, ...] = ()
    duplicates: str | None = None
    step: int | None = None  # minutes

    @property
    def signal_names(self) -> tuple[str, ...]:
        """The names that --signal gives, in order of the alphabet.

        >>> ReadOptions(signal=("price", "works.csv:plan=Battery: kW", "event=none")).signal_names
        ('plan', 'price')
        """
        pairs = (text.partition("=") for text in self.signal)
        names = {name.rpartition(":")[2].strip() for name, _, column in pairs if column.lower() != NONE}
        return check_signals(names)

    @classmethod
    def from_table(cls, table: Mapping[str, object], other_keys: Collection[str] = ()) -> Self:
        """Options from a table whose keys are the flags' names. A slip may also mean one of `other_keys`.

        >>> options = ReadOptions.from_table({"date-order": "dmy", "column": {"load": "P"}})
        >>> options.date_order, options.column
        (('dmy',), ('load=P',))
        """
        values: dict[str, Any] = {}
        for key, value in table.items():
            name, known = key.replace("-", "_"), [*other_keys, *FLAG_NAMES]
            if name not in FLAG_NAMES:
                raise InputError(
                    f'"{key}" is not known here.{did_you_mean(name, known)} Use {", ".join(known)}.'
                )
            if value is not None:
                values[name] = _table_value(name, value)
        return cls(**values)


FLAG_NAMES = tuple(field.name for field in fields(ReadOptions))[5:]


def check_signals(names: Collection[str]) -> tuple[str, ...]:
    if len(names) > MAX_SIGNALS:
        raise InputError(
            f"there are {len(names)} signals, {listed(sorted(names))}, and a site has at most {MAX_SIGNALS}. "
            f"Leave one out, as with --signal {max(names)}=none."
        )
    return tuple(sorted(map(check_signal_name, names)))


def step_minutes(given: object, place: str) -> int:
    """
    >>> [step_minutes(given, "--step") for given in (15, "15", "15m", "1h")]
    [15, 15, 15, 60]
    """
    text = str(given).strip()
    seconds = parse_duration(text) or parse_duration(f"{text}m")
    if not seconds or seconds % 60:
        raise InputError(f"{place} is {given!r}. Give a whole number of minutes, such as 15.")
    return int(seconds // 60)


def _table_value(name: str, value: object) -> object:
    if name == "step":
        return step_minutes(value, '"step"')
    if name == "duplicates":
        return text_of(name, value)
    if isinstance(value, Mapping) and name in ("column", "signal", "where", "scale"):
        return tuple(f"{key}={text}" for key, item in value.items() for text in _texts(name, item))
    return _texts(name, value)


def _texts(key: str, value: object) -> tuple[str, ...]:
    return tuple(text_of(key, item) for item in (value if isinstance(value, list | tuple) else [value]))


def text_of(key: str, value: object) -> str:
    """A table's value as it would follow its flag."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, str | int | float | PathLike) or "\0" in str(value):
        raise InputError(f'"{key}" holds {value!r}. Give text in quotes, as it would follow the flag.')
    return str(value)
