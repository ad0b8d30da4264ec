"""The canonical CSV: `timestamp,load,temperature,...`, one row an interval, stamped at its start."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError, did_you_mean
from edge_agent.quantities import COLUMNS, SIGNAL_PREFIX, declared, quantity_of
from edge_agent.series import STEPS_SECONDS, Series
from edge_agent.system.text_file import read_text
from edge_agent.times import local_text

_PREPARE = "`trainer prepare` turns other layouts into the canonical CSV."
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GAPS = {"", "nan", "na", "n/a", "null"}
_YEARS = range(1971, 2200)

Row = tuple[int, list[float]]  # the line in the file, and its values


def read_canonical(path: Path, zone: ZoneInfo | None = None, tell: Callable[[str], object] = print) -> Series:
    """Rows may come in any order; a missing row or an empty cell is a gap.

    With a `zone`, a time that has no offset is on its wall clock, and `tell` hears of that.
    """
    lines = _filled_lines(path)
    _, header = next(lines, (0, []))
    names = _column_names(path, header)
    timed: list[tuple[datetime, Row]] = []
    for line, cells in lines:
        place = f"{path}, line {line}"
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise InputError(f"{place}: {len(cells)} cells under {len(names)} headings. Fix or remove it.")
        by_name = dict(zip(names, cells, strict=False))
        moment = _moment(by_name.pop("timestamp"), place, needs_offset=zone is None)
        timed.append((moment, (line, [_number(cell, name, place) for name, cell in by_name.items()])))

    rows: dict[int, Row] = {}
    for instant, (line, values) in _placed(timed, zone, lambda note: tell(f"{path}: {note}")):
        place = f"{path}, line {line}"
        earlier_line, earlier = rows.setdefault(instant, (line, values))
        if earlier is not values and not np.array_equal(earlier, values, equal_nan=True):
            raise InputError(f"{place}: the same time as line {earlier_line}, with other values. Remove one.")

    instants = np.array(sorted(rows), dtype=np.int64)
    step = _step_seconds(path, instants.tolist(), rows)
    names.remove("timestamp")
    table = np.full((len(names), (instants[-1] - instants[0]) // step + 1), np.nan)
    table[:, (instants - instants[0]) // step] = np.array([rows[at][1] for at in instants.tolist()]).T
    return Series(int(instants[0]), step, dict(zip(names, table, strict=True)))


def canonical_text(series: Series, zone: ZoneInfo) -> str:
    """Every interval of the series, with numbers that read back exactly.

    >>> print(canonical_text(Series(0, 1800, {"load": np.array([4.0, np.nan])}), ZoneInfo("UTC")), end="")
    timestamp,load
    1970-01-01T00:00:00+00:00,4
    1970-01-01T00:30:00+00:00,
    """
    names = declared(["load", *series.columns])
    columns = [[local_text(instant, zone) for instant in series.instants.tolist()]]
    columns += [[_cell(value) for value in series[name].tolist()] for name in names]
    return "".join(",".join(row) + "\n" for row in [["timestamp", *names], *zip(*columns, strict=True)])


def _cell(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0") if math.isfinite(value) else ""


def _filled_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(read_text(path), newline=""), skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not CSV ({error}). {_PREPARE}") from None


def _column_names(path: Path, header: list[str]) -> list[str]:
    # Case counts only in a signal's own name.
    names = [cell if cell.startswith(SIGNAL_PREFIX) else cell.lower() for cell in header]
    while names and not names[-1]:
        names.pop()
    if "timestamp" not in names or "load" not in names:
        found = f'is "{",".join(header)[:80]}"' if header else "is missing"
        raise InputError(f'{path}: the first line must name "timestamp,load", and {found}. {_PREPARE}')
    for name, count in Counter(names).items():
        if name != "timestamp" and not quantity_of(name):
            raise InputError(
                f'{path}: "{name[:40]}" is not a known column.{did_you_mean(name, COLUMNS)} {_PREPARE}'
            )
        if count > 1:
            raise InputError(f'{path}: the column "{name}" stands {count} times. Keep one.')
    return names


def _moment(cell: str, place: str, needs_offset: bool) -> datetime:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = None
    if (
        moment is None
        or (needs_offset and moment.tzinfo is None)
        or moment.microsecond
        or moment.year not in _YEARS
    ):
        raise InputError(
            f'{place}: "{cell[:40]}" is not a time{" with an offset" * needs_offset}, '
            f"such as 2024-07-01T14:00:00+02:00. {_PREPARE}"
        )
    return moment


def _placed(
    timed: list[tuple[datetime, Row]], zone: ZoneInfo | None, tell: Callable[[str], object]
) -> Iterator[tuple[int, Row]]:
    """The order of the rows tells the two passes of the hour that autumn repeats apart."""
    counts = Counter(moment for moment, _ in timed if not moment.tzinfo)
    if counts:
        tell(f"its times have no offset, and are read on the clock of {zone}.")
    forward = sum(np.sign(np.diff([moment.replace(tzinfo=UTC).timestamp() for moment, _ in timed]))) >= 0
    seen: set[datetime] = set()
    dropped = []
    for moment, row in timed if forward else reversed(timed):
        first, second = (
            int(moment.replace(tzinfo=moment.tzinfo or zone, fold=fold).timestamp()) for fold in (0, 1)
        )
        if first == second:
            yield first, row
        elif first < second and counts[moment] == 2:
            yield second if moment in seen else first, row
            seen.add(moment)
        else:
            dropped.append(row[0])
    if dropped:
        tell(
            f"left out {len(dropped)} of its rows, from line {min(dropped)}: the clock skips their hour, or "
            "repeats it while the file does not. If the file is on UTC or standard time, write its times "
            "with an offset."
        )


def _number(cell: str, name: str, place: str) -> float:
    if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell)):
        return value
    if cell.lower() in _GAPS:
        return math.nan
    raise InputError(
        f'{place}: the {name} "{cell[:40]}" is not a number such as 412.5. Leave a gap empty. {_PREPARE}'
    )


def _step_seconds(path: Path, instants: list[int], rows: dict[int, Row]) -> int:
    if len(instants) < 2:
        raise InputError(f"{path}: fewer than two rows of data, so the step is unknown. Give a longer file.")
    distances = Counter(np.diff(instants).tolist())
    steps = [step for step in STEPS_SECONDS if step in distances]
    if not steps:
        raise InputError(
            f"{path}: its rows are {distances.most_common(1)[0][0] / 60:g} minutes apart. The step must be "
            f"5 to 60 minutes and divide an hour. {_PREPARE}"
        )
    step = max(steps, key=distances.__getitem__)
    offset = Counter(instant % step for instant in instants).most_common(1)[0][0]
    for instant in instants:
        if instant % step != offset:
            raise InputError(
                f"{path}, line {rows[instant][0]}: this time is off the {step // 60}-minute grid of the "
                f"other rows. {_PREPARE}"
            )
    return step
