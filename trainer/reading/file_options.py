"""The options as they bear on one file: checked, and with those aimed at other files left out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from zoneinfo import ZoneInfo

from edge_agent.errors import InputError, did_you_mean
from edge_agent.quantities import (
    COLUMNS,
    SIGNAL,
    SIGNAL_PREFIX,
    WEATHER,
    check_signal_name,
    quantity_of,
    signal_column,
)
from edge_agent.times import find_zone
from trainer.reading.options import Input, ReadOptions
from trainer.reading.read_report import ReadReport, flag, listed, quoted
from trainer.reading.units import FILE_UNITS, TEMPERATURE_UNITS
from trainer.reading.zones import find_clock

TIME_ROLES = ("timestamp", "date", "time", "year", "month", "day", "hour", "minute", "period")
LOAD_ROLES = ("load", "export")
POWER_ROLES = (*LOAD_ROLES, "reactive")

_CHOICES = {
    "stamp": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "temperature_unit": TEMPERATURE_UNITS,
    "wind_unit": tuple(WEATHER["wind_speed"].conversions),
    "load_unit": tuple(FILE_UNITS),
    "load_kind": ("interval", "counter"),
    "combine": ("sum", "highest"),
    "empty": ("gap", "zero"),
    "decimal": ("point", "comma"),
}
_FILE_NAME = re.compile(r"[^=]*\.(csv|tsv|txt|dat|epw|gz|zip|xls[xm]?|parquet)", re.IGNORECASE)


@dataclass(frozen=True)
class FileOptions:
    file: Input
    report: ReadReport  # shared by all the files
    zone: ZoneInfo | None
    unit: str | None  # that the load is wanted in
    columns: Mapping[str, list[str]]  # by role
    signals: Sequence[str]  # those that go by their own names
    where: Mapping[str, list[str]]  # by column
    sheets: list[str]
    missing: list[str]
    duplicates: str | None
    given: Mapping[str, str]  # the flags that take one value
    aimed: frozenset[str]  # those of them that can only be meant for this file
    alone: bool
    scales: Mapping[str, str]  # by role: a number, or the name of a column
    feeder: str | None  # the pattern of --add that names this file
    short_name: str  # what tells it from the other files

    @property
    def stem(self) -> str:
        return Path(self.file.name).stem


def is_signal(role: str | None) -> bool:
    return quantity_of(role or "") is SIGNAL


def options_for(path: Input, paths: Sequence[Input], options: ReadOptions, report: ReadReport) -> FileOptions:
    def values(name: str) -> tuple[list[str], list[str]]:
        return _aimed_and_shared(name, getattr(options, name), path, paths)

    given, aimed = {}, set()
    for name in (*_CHOICES, "clock", "encoding", "first_time", "interval"):
        own, shared = values(name)
        if len(set(own or shared)) > 1:
            raise InputError(
                f"--{name.replace('_', '-')} is given as {listed(own or shared)}. "
                f"Give one, or aim each at its file, as in {flag(name, f'{path.name}:{(own or shared)[0]}')}."
            )
        if own or shared:
            given[name] = _checked_choice(name, (own or shared)[0])
        if own or len(paths) == 1:
            aimed.add(name)
    aimed.update(name for name in ("sheet", "scale") if values(name)[0] or len(paths) == 1)
    if "interval" in given and "first_time" not in given and not options.first_time:
        raise InputError("--interval goes with --first-time. To average the readings, pass --step.")
    for target in (target for target in options.add if not any(_names(target, one) for one in paths)):
        raise InputError(
            f"{flag('add', target)} is not among the files to read. Name it with them, or correct the name."
        )
    scales = ([text if "=" in text else f"load={text}" for text in texts] for texts in values("scale"))
    own_scales, shared_scales = (_roles(texts, "scale") for texts in scales)
    if "clock" in given:
        find_clock(given["clock"])
    own_columns, shared_columns = (
        _roles([*columns, *(signal_column(text) for text in signals if "=" in text)])
        for columns, signals in zip(values("column"), values("signal"), strict=True)
    )
    signals = [text.strip() for texts in values("signal") for text in texts if "=" not in text]
    own_rows, shared_rows = (_pairs("where", "COLUMN=VALUE", texts) for texts in values("where"))
    return FileOptions(
        file=path,
        report=report,
        zone=find_zone(options.timezone) if options.timezone else None,
        unit=options.unit,
        columns=shared_columns | own_columns,
        signals=[*signals, *options.card_signals],
        where=shared_rows | own_rows,
        sheets=values("sheet")[0] or values("sheet")[1],
        missing=[text for texts in values("missing") for text in texts],
        duplicates=options.duplicates and _checked_choice("duplicates", options.duplicates),
        given=given,
        aimed=frozenset(aimed),
        alone=len(paths) == 1,
        scales={role: texts[-1] for role, texts in (shared_scales | own_scales).items()},
        feeder=next((target for target in options.add if _names(target, path)), None),
        short_name=path.name if len({one for one in paths if one.name == path.name}) == 1 else str(path),
    )


def _checked_choice(name: str, value: str) -> str:
    if not (choices := ("first", "last", "mean") if name == "duplicates" else _CHOICES.get(name)):
        return value
    for choice in choices:
        if choice.lower() == value.strip().lstrip("°").lower():
            return choice
    raise InputError(f"{flag(name, value)} is not understood. Use one of {', '.join(choices)}.")


def _aimed_and_shared(
    name: str, texts: Sequence[str] | str, path: Input, paths: Sequence[Input]
) -> tuple[list[str], list[str]]:
    aimed, shared = [], []
    for text in [texts] if isinstance(texts, str) else texts:
        splits = [(text[: colon.start()], text[colon.end() :]) for colon in re.finditer(":", text)]
        for target, value in splits:
            if any(_names(target, other) for other in paths):
                aimed += [value] if _names(target, path) else []
                break
            if _FILE_NAME.fullmatch(target):
                raise InputError(
                    f"{flag(name, text)}: {quoted(target)} is not among the files to read. "
                    f"Name one of {listed(other.name for other in paths)}."
                )
        else:
            shared.append(text)
    return aimed, shared


def _names(target: str, path: Input) -> bool:
    by_path = isinstance(path, Path) and (Path(target) == path or ("/" in target and path.match(target)))
    return by_path or target == path.name or fnmatchcase(path.name, target)


def _pairs(name: str, form: str, texts: Sequence[str]) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag(name, text)} is not understood. Write it as --{name} {form}.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


def _roles(texts: Sequence[str], name: str = "column") -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for key, names in _pairs(name, "load=NAME", texts).items():
        role = re.sub("[- ]", "_", key.lower())
        if key.startswith(SIGNAL_PREFIX):
            role = signal_column(check_signal_name(key.removeprefix(SIGNAL_PREFIX)))
        elif role not in (known := (*COLUMNS, "export", *TIME_ROLES)):
            usual = (one for one in known if not one[-2].isdigit())  # not the forecasts of later days
            raise InputError(
                f"--{name}: {quoted(key)} is not a role.{did_you_mean(key, known)} "
                f"Write --{name} ROLE=..., where ROLE is one of {', '.join(usual)}."
            )
        roles.setdefault(role, []).extend(names)
    return roles
