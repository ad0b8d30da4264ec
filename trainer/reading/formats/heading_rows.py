"""Where a table's data start, and which of the rows above them are its headings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from edge_agent.series import Flags
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind, kind_of
from trainer.reading.cells.headings import read_heading, unit_alone, words_of
from trainer.reading.cells.table import Cells, Column

HEAD_ROWS = 500  # the data must start within these
_TIME_COLUMNS = 40  # and the time must be among these
_MAX_HEADING_ROWS = 6
_LABELLED = re.compile(r"[^:]+:(\s|$)")  # "Time zone: ..." starts a title, though it speaks of time
_ONE_NUMBER = re.compile(r"[^,]*|\D*\d{1,6}(,\d{3})*,[\d.]+\D*")  # and not cells with commas between

Row = Sequence[str]


@dataclass(frozen=True)
class Head:
    start: int  # the first row of data
    names: list[str]  # empty if the table has no headings
    details: list[str]
    above: list[Row]
    title_rows: int
    shows_time: bool  # in dates, or in a heading
    data_cells: int

    def column(self, index: int, cells: Cells, typed: Flags | None = None) -> Column:
        name, detail = (self.names[index], self.details[index]) if index < len(self.names) else ("", "")
        return Column(name or f"#{index + 1}", index + 1, cells, detail, typed)


def find_head(rows: Sequence[Row]) -> Head | None:
    """
    >>> head = find_head([["Feeder 7"], ["Time", "P"], ["", "kW"], ["2024-07-01 14:00", "412"]])
    >>> head.start, head.names, head.details
    (3, ['Time', 'P'], ['', 'kW'])
    """
    positions = [position for position, row in enumerate(rows) if any(row)]
    filled = [rows[position] for position in positions]
    kinds = [[kind_of(cell) for cell in row[:_TIME_COLUMNS]] for row in filled]
    if all(len(list(filter(None, row))) == 1 and row[0] for row in filled):
        return _bare_head(filled, positions)
    anchor = _anchor(kinds)
    if anchor is None:
        return None
    column, wanted = anchor
    anchored = [len(row) > max(column, 1) and row[column] in wanted for row in kinds]
    start = _first_data_row(filled, anchored)
    if start is None:
        return None
    main = _main_heading_row(filled[:start], filled[start])
    if main is not None:  # a first row whose time is broken is data all the same, and must be reported
        start = next((at for at in range(main + 1, start) if _is_broken_data(filled[at], column)), start)
    names, details = ([], []) if main is None else _names_and_details(filled[:start], main, filled[start])
    return Head(
        start=positions[start],
        names=names,
        details=details,
        above=filled[:start],
        title_rows=start if main is None else main,
        shows_time=Kind.DATE in wanted or _names_time(names),
        data_cells=sum(kind is not Kind.WORD for row in kinds[start:] if len(row) > 1 for kind in row),
    )


def _bare_head(rows: list[Row], positions: list[int]) -> Head | None:
    """A single column of numbers, perhaps under a heading."""
    is_value = [kind_of(row[0]) is Kind.NUMBER and bool(_ONE_NUMBER.fullmatch(row[0])) for row in rows]
    start = is_value.index(True) if any(is_value) else len(rows)
    names = [rows[start - 1][0]] if start else []
    if sum(is_value) < max(2, 0.7 * (len(rows) - start)) or re.search(r"[;\t|]|,\S", "".join(names)):
        return None
    return Head(positions[start], names, [""], rows[:start], max(start - 1, 0), False, len(rows) - start)


def _anchor(kinds: list[list[Kind]]) -> tuple[int, set[Kind]] | None:
    """The column that tells rows of data from others: the times, or failing those the first numbers."""
    rows = [row for row in kinds if len(row) > 1 and {Kind.DATE, Kind.TIME, Kind.NUMBER} & set(row)]
    for wanted in ({Kind.DATE, Kind.TIME}, {Kind.NUMBER}):
        counts = Counter(column for row in rows for column, kind in enumerate(row) if kind in wanted)
        if steady := [column for column, count in counts.items() if 2 * count >= len(rows)]:
            return min(steady), wanted
    return None


def _first_data_row(rows: Sequence[Row], anchored: list[bool]) -> int | None:
    for at in (at for at, is_anchored in enumerate(anchored) if is_anchored):
        # Titles hold dates too, but a row of headings comes after them.
        headed = any(_is_heading_row(row) for row in rows[max(0, at - _MAX_HEADING_ROWS) : at])
        following = range(at + 1, min(at + 1 + _MAX_HEADING_ROWS, len(rows)))
        headings_follow = any(
            not anchored[later] and _is_heading_row(rows[later]) and rows[later] not in rows[:at]
            for later in following
        )
        runs_on = all(anchored[at + 1 : at + 2])
        if (headed and runs_on) or (not headings_follow and (headed or runs_on)):
            return at
    return None


def _names_time(row: Row) -> bool:
    return any(read_heading(cell).time_part for cell in row[:_TIME_COLUMNS] if kind_of(cell) is Kind.WORD)


def _is_heading_row(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) > 1 and _names_time(row) and Kind.DATE not in map(kind_of, filled[:_TIME_COLUMNS])


def _main_heading_row(above: Sequence[Row], data: Row) -> int | None:
    """The nearest row that covers the table, preferring one that names the time to one of units."""
    used = [index for index, cell in enumerate(data) if cell]

    def covers(row: Row) -> bool:
        covered = sum(index < len(row) and bool(row[index]) for index in used)
        return len(row) > 1 and 2 * covered >= len(used) and any(row[1:])

    def is_units(row: Row) -> bool:
        return any(map(unit_alone, row)) and not any(
            read_heading(cell).role for cell in row if not unit_alone(cell)
        )

    near = [at for at in range(len(above))[::-1][:_MAX_HEADING_ROWS] if covers(above[at])]
    timed = [at for at in near if _is_heading_row(above[at])]
    is_over_units = len(timed) > 1 and timed[1] == timed[0] - 1 and is_units(above[timed[0]])
    if is_over_units and not _LABELLED.match(above[timed[1]][0]):
        return timed[1]
    if not timed and len(near) > 1 and is_units(above[near[0]]):
        return near[1]
    return next(iter(timed or near), None)


def _is_broken_data(row: Row, column: int) -> bool:
    first = row[column] if column < len(row) else ""
    return first[:1].isdigit() and Kind.NUMBER in map(kind_of, row)


def _names_and_details(above: Sequence[Row], main: int, data: Row) -> tuple[list[str], list[str]]:
    names = [" ".join(cell.split()) for cell in above[main]]
    names[0] = names[0].lstrip("#/ ")
    for index in (index for index, (name, cell) in enumerate(zip(names, data, strict=False)) if name == cell):
        names[index] = f"#{index + 1}" if names.count(names[index]) > 1 and names[index] else names[index]
    over = [row for row in above[max(0, main - _MAX_HEADING_ROWS) : main] if len(row) > 1]
    below = above[main + 1 :]

    def cell(row: Row, index: int) -> str:
        return " ".join(row[index].split()) if index < len(row) else ""

    repeated = {name for name, count in Counter(names).items() if count > 1}
    details = []
    for index, name in enumerate(names):
        parts = [cell(row, index) for row in below if len(row) > 1]
        parts += [cell(row, index) for row in over if index and len(row) > 2 and unit_alone(cell(row, index))]
        says_little = name in repeated or set(words_of(name)) <= vocabulary.ANY_VALUE
        first = 2 if name and name in repeated else 1  # "End date, 1 May" in a title tells no two apart
        groups = [row for row in over if any(row[first:]) and len(row) >= len(names) - 1]
        if says_little and groups:
            # A merged cell is stored in its first column only.
            spanning = [*filter(None, groups[-1][0 if name else index : index + 1])][-1:]
            if name in repeated or not name:
                names[index] = " ".join([*spanning, name]).strip()
            elif len(names) > 2 or read_heading(cell(groups[-1], index)).role:
                parts += [cell(groups[-1], index)]
        details.append("\n".join(filter(None, parts)))
        names[index] = names[index] or details[-1].partition("\n")[0]
    return names, details
