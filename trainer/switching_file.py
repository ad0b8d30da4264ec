"""`--switching FILE`: the agent's switching list, as a CSV or as the message itself."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError, did_you_mean
from edge_agent.forecast.switching import KEYS, Switching, parse_switching, parse_switching_list
from edge_agent.system.text_file import read_text

_EXAMPLE = 'The first line is "from,until,change".'
_DECIMAL_COMMA = re.compile(r"[+-]?(\d*,(\d{1,2}|\d{4,})|0,\d+)", re.ASCII)  # 1,500 could be either
_THOUSANDS_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}", re.ASCII)  # where the decimal mark is a comma


SwitchingGiven = str | os.PathLike[str] | Sequence[Mapping[str, Any]] | None


def read_switching(given: SwitchingGiven, zone: ZoneInfo) -> Switching:
    """From a file, or from the entries themselves, whose times may be datetimes."""
    if given is None:
        return Switching()
    if not isinstance(given, str | os.PathLike):
        try:
            return parse_switching_list(json.loads(json.dumps(given, default=_plain)), zone)
        except InputError as error:
            raise InputError(f"switching: {error}") from None
    path = Path(given)
    text = read_text(path)
    try:
        if text.lstrip().startswith(("[", "{")):
            return parse_switching_list(json.loads(text), zone)
        return parse_switching(_rows(text), zone)
    except (json.JSONDecodeError, csv.Error, RecursionError) as error:
        raise InputError(f"{path}: neither CSV nor JSON ({error}). {_EXAMPLE}") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _rows(text: str) -> Iterator[tuple[str, dict[str, str]]]:
    # Excel may name its separator on a line of its own, and leaves empty rows as bare separators.
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text)
    heading = next((line for line in text.splitlines() if re.search(r"\w", line)), "")
    separator = max(",;\t", key=heading.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    names: list[str] = []
    for row in reader:
        place, cells = f"line {reader.line_num}", [cell.strip() for cell in row]
        if not any(cells):
            continue
        if not names:
            names = _column_names(cells, place)
            continue
        # A row that was cut short would turn a day's transfer into one that lasts.
        needed = max(index for index, name in enumerate(names) if name != "note") + 1
        if len(cells) < needed or any(cells[len(names) :]):
            raise InputError(f"{place}: {len(cells)} cells under {len(names)} headings. Mend or remove it.")
        entry = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
        if separator == ";" and _THOUSANDS_POINT.fullmatch(change := entry.get("change", "")):
            whole = change.replace(".", "")
            raise InputError(f"{place}: {change} can be read in two ways. Write {whole} or {change}0.")
        if _DECIMAL_COMMA.fullmatch(entry.get("change", "")):
            entry["change"] = entry["change"].replace(",", ".")
        yield place, entry
    if not names:
        raise InputError(f"line 1: the file is empty. {_EXAMPLE}")


def _column_names(cells: list[str], place: str) -> list[str]:
    names = [cell.lower() for cell in cells]
    while not names[-1]:
        names.pop()
    for name in names:
        if name not in KEYS:
            raise InputError(f"{place}: {name[:40]!r} is not a column.{did_you_mean(name, KEYS)} {_EXAMPLE}")
        if names.count(name) > 1:
            raise InputError(f'{place}: the column "{name}" stands twice. Keep one.')
    if "from" not in names:
        raise InputError(f'{place}: the column "from" is missing. {_EXAMPLE}')
    return names
