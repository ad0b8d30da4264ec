"""Rows among the data that are not data: comments, totals, repeated headings, footers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from edge_agent.errors import InputError
from edge_agent.series import Flags
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind, kind_of
from trainer.reading.cells.headings import plain, read_heading, words_of
from trainer.reading.cells.table import Column, Table, as_flags
from trainer.reading.read_report import listed, quoted

_LONGEST_FOOTER = 30
_MAX_STRAY_ROWS = 100_000
_TOTAL = rf"(?i)^((grand|daily|day|monthly|month) )?({'|'.join(sorted(vocabulary.TOTAL))}):?$"


def with_footnotes(table: Table) -> Table:
    """Such as "All times in UTC". A line with a figure in it sums up, perhaps in another unit."""
    notes, footer = [], []
    for row in range(len(table))[::-1][:_LONGEST_FOOTER]:
        cells = [text for column in table.columns[:50] if (text := column.text(row))]
        if cells and kind_of(cells[0]) is not Kind.WORD:
            break
        line = " ".join(cells)
        footer += [cells] if cells else []
        sums_up = re.search(r"(?<![-+\d:])\d", line) or vocabulary.TOTAL.intersection(words_of(line))
        if line and not sums_up:
            notes.append(line)
    return replace(table, footnotes=notes, footer=footer)


def without_repeats_and_totals(table: Table) -> Table:
    """Drop empty rows, the headings where each page repeats them, and totals that carry a time."""
    table = table.keep(np.any([column.filled for column in table.columns], axis=0))
    repeats = np.zeros(len(table), dtype=bool)
    for row in table.above:
        at = next(index for index, cell in enumerate(row) if cell)
        if at < len(table.columns) and kind_of(row[at]) is Kind.WORD:
            same = np.flatnonzero(as_flags(pc.equal(table.columns[at].cells, row[at])))
            for column, cell in zip(table.columns, row, strict=False):
                same = same[as_flags(pc.equal(column.cells.take(same), cell))]
            repeats[same] = True
    totals = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if column.kind is Kind.WORD and (column.position == 1 or column.filled.mean() > 0.5):
            matching = as_flags(pc.match_substring_regex(column.cells, _TOTAL))
            totals |= matching if matching.sum() < len(table) / 20 else False
    table.tell_dropped(np.flatnonzero(repeats), "of repeated headings")
    table.tell_dropped(np.flatnonzero(totals), "of totals")
    return table.keep(~(repeats | totals))


def report_untimed(table: Table, timed: Flags, time_columns: Sequence[Column]) -> None:
    """Say why each row with no readable time is dropped, or stop if it looks like a reading."""
    values = [one for one in table.columns if one not in time_columns and one.kind is Kind.NUMBER]
    last_timed = np.flatnonzero(timed).max(initial=-1)
    filled = np.any([column.filled for column in table.columns], axis=0)
    untimed = np.flatnonzero(~timed & filled)
    if len(untimed) > _MAX_STRAY_ROWS:
        raise table.at(untimed[0]).refusal(
            f"has no time, nor have {len(untimed) - 1:,} more rows, and the limit is "
            f"{_MAX_STRAY_ROWS:,}. Remove them, or name another column with --column timestamp=NAME."
        )
    dropped: dict[str, list[int]] = {}
    for row in untimed.tolist():
        cells = [column.text(row) for column in table.columns[:50]]
        time = " ".join(filter(None, (column.text(row) for column in time_columns)))
        has_value = any(kind_of(column.text(row)) is Kind.NUMBER for column in values)
        in_footer = row > last_timed >= 0
        if cells[0].startswith(("#", "//")) and not re.fullmatch(r"#+|#\S+", time):
            reason = "comments"
        elif any(vocabulary.TOTAL.intersection(words_of(cell)) for cell in cells):
            reason = "totals"
        elif not time:
            reason = "values with no time" if has_value else "text"
        elif plain(time_columns[0].text(row)) == plain(time_columns[0].name):
            _check_same_headings(table, row)
            reason = "repeated headings"
        elif _is_broken_reading(
            time, has_value, in_footer and len(dropped.get("text", ())) < _LONGEST_FOOTER
        ):
            raise _unreadable(table, row, time, time_columns)
        else:
            reason = "text"
        dropped.setdefault(reason, []).append(row)
        if reason == "values with no time" and len(dropped[reason]) > 5 + len(table) / 20:
            raise table.at(dropped[reason][0]).refusal(
                "has a value but no time, as have many other rows. "
                "Fill in their times, or export the file again."
            )
    for reason, rows in dropped.items():
        table.tell_dropped(rows, f"of {reason}")


def _is_broken_reading(time: str, has_value: bool, in_footer: bool) -> bool:
    """A footer may hold a number ("Rows: 96") or start with one ("96 rows"), but not both."""
    return (time[0].isdigit() and has_value) if in_footer else (time[0].isdigit() or has_value)


def _check_same_headings(table: Table, row: int) -> None:
    for column in table.columns:
        text = column.text(row)
        is_new = text and plain(text) != plain(column.name) and not column.name.startswith("#")
        if is_new and (column.kind is Kind.NUMBER or read_heading(text).role):
            raise table.at(row).refusal(
                f"a new table starts here, with {quoted(text)} in the place of "
                f"{quoted(column.name)}. Put each table in a file of its own."
            )


def _unreadable(table: Table, row: int, time: str, time_columns: Sequence[Column]) -> InputError:
    return table.at(row).refusal(
        f"{quoted(time)} under {listed(column.name for column in time_columns)} is not a time such as "
        "2024-07-01 14:00. Correct or remove the row, or name another column with --column timestamp=NAME."
    )
