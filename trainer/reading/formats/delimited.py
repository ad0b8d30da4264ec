"""Text with separators to a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from edge_agent.errors import InputError
from trainer.reading.cells.cells import NUMBER, Kind, kind_of
from trainer.reading.cells.table import Cells, Rows, Table, as_cells, as_flags
from trainer.reading.formats.heading_rows import HEAD_ROWS, Head, find_head
from trainer.reading.limits import MEBIBYTE, check_shape
from trainer.reading.read_report import quoted
from trainer.reading.source import Source

_LONGEST_LINE = MEBIBYTE // 8
# Runs of spaces; single spaces, but not within a date and its time; any space. Quoted text is skipped.
_SPACINGS = [
    re.compile(rb'("[^"\n]*")|' + gap)
    for gap in (rb"(?<=\S)  +(?=\S)", rb"(?<=\S) +(?=\S)(?!\d\d?:\d\d|[AP]M\b)", rb"(?<=\S) +(?=\S)")
]
_WHOLE_LINE = re.compile(rb'^"([^"\n]*(?:""[^"\n]*)*)"$', re.MULTILINE)
_LINES_TRIED = 50
_NO_SEPARATOR = "\x1f"  # for a single column
_WRAPPED = r"""^(?:="(.*)"|'(.*?)'?)$"""  # how exports stop a spreadsheet from converting a cell
_SWALLOWED_ROW = r"\n[^\n]*\d[,;\t|][^\n]*\d"

Record = tuple[int, list[str]]  # the lines before it, and its cells


def text_table(content: bytes, source: Source) -> Table:
    """`content` is UTF-8 with plain line ends."""
    content = _without_outer_quotes(content)
    separator, spacing, records, head = _find_layout(content, source)
    content = _with_tabs(content, spacing)
    if f'{separator} "'.encode() in content[:MEBIBYTE]:  # a quote counts only straight after the separator
        content = re.sub(re.escape(separator).encode() + b' +"', separator.encode() + b'"', content)
    skipped = records[head.start][0]
    widths_seen = Counter(len(cells) for _, cells in records[head.start :] if len(cells) > 1)
    width = widths_seen.most_common(1)[0][0] if widths_seen else 1
    check_shape(source, content.count(b"\n"), max(width, len(head.names)))
    start = sum(map(len, islice(io.BytesIO(content), skipped)))
    cells, lines, odd_rows = _split(content, start, separator, width, skipped, source)
    if odd_rows and not content.endswith(b"\n") and _is_cut_short(odd_rows, width, lines):
        source.tell(f"dropped: line {odd_rows.pop()[0]}, the last, which is cut short")
    cells, lines = _with_odd_rows(cells, lines, odd_rows, max(width, len(head.names)), source)
    columns = [head.column(at, _trimmed(one)) for at, one in enumerate(cells)]
    table = Table(source.place, source.options, columns, lines, head.above, head.title_rows, separator)
    for column in columns[len(head.names) :] if head.names else ():
        if column.kind is Kind.NUMBER:
            raise _too_many_cells(table.at(column.filled.argmax()), column.sample[0])
    if separator == "," and odd_rows:
        widths = np.full(len(lines), width)
        widths[np.searchsorted(lines, [line for line, _ in odd_rows])] = [len(row) for _, row in odd_rows]
        _check_no_split_thousands(table, widths)
    return table


@cache
def start_parser() -> None:
    """Arrow ends the process if it cannot start its threads, so they start before a file fills the memory."""
    pyarrow.csv.read_csv(pa.BufferReader(b"a\n1\n"), pyarrow.csv.ReadOptions(use_threads=False))


class _Layout(NamedTuple):
    separator: str
    spacing: re.Pattern[bytes] | None  # what is to be turned into that separator first
    records: list[Record]
    head: Head

    @property
    def merit(self) -> tuple[bool, bool, int]:
        lined_up = not self.spacing or len(self.head.names) in (0, len(self.records[self.head.start][1]))
        return self.head.shows_time, lined_up, self.head.data_cells


def _find_layout(content: bytes, source: Source) -> _Layout:
    """The separator is the one under which the most cells are times and numbers."""
    if not content or content.isspace():
        raise source.refusal("is empty. Export it again.")
    stream = io.BytesIO(content)
    lines = [stream.readline(_LONGEST_LINE) for _ in range(HEAD_ROWS) if stream.tell() < MEBIBYTE]
    if any(len(line) == _LONGEST_LINE for line in lines):
        raise source.refusal(
            f"has a line longer than the limit of {_LONGEST_LINE:,} bytes. Export fewer columns."
        )
    start = b"".join(lines)

    def tried(separator: str, spacing: re.Pattern[bytes] | None) -> list[_Layout]:
        records = list(_records(_with_tabs(start, spacing).decode(), separator))
        check_shape(source, 1, max(len(cells) for _, cells in records))
        head = find_head([cells for _, cells in records])
        return [_Layout(separator, spacing, records, head)] if head else []

    last_lines = start.decode().strip().split("\n")[-9:]
    if any(NUMBER.fullmatch(line.strip('" ')) for line in last_lines) and (
        bare := tried(_NO_SEPARATOR, None)
    ):
        return bare[0]
    found = [layout for mark in ";\t|," if mark.encode() in start for layout in tried(mark, None)]
    if not any(layout.head.shows_time for layout in found):
        found += [layout for spacing in _SPACINGS for layout in tried("\t", spacing)]
    if not found:
        first = start.strip().partition(b"\n")[0].decode()
        raise source.refusal(
            f"found no rows with a time and a value. It starts with {quoted(first)}. "
            "Give a table with a row for each reading, its time and value in cells of their own."
        )
    return max(found, key=lambda layout: layout.merit)


def _with_tabs(content: bytes, spacing: re.Pattern[bytes] | None) -> bytes:
    return spacing.sub(lambda match: match[1] or b"\t", content) if spacing else content


def _records(text: str, separator: str) -> Iterator[Record]:
    """A quoted heading may run over a few lines, but a stray quote in a title must not swallow the table."""
    lines = text.split("\n")
    at = 0
    while at < len(lines):
        closing = (length for length in range(1, 6) if "".join(lines[at : at + length]).count('"') % 2 == 0)
        length = next(closing, 1)
        cells = _cells_of(" ".join(lines[at : at + length]), separator)
        yield (
            at,
            [re.sub(_WRAPPED, r"\1\2", cell) if cell[:1] in "='" else cell for cell in map(str.strip, cells)],
        )
        at += length


def _cells_of(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[: _LONGEST_LINE - 1]], delimiter=separator, skipinitialspace=True), [])


def _split(
    content: bytes, start: int, separator: str, width: int, skipped: int, source: Source
) -> tuple[list[Cells], Rows, list[Record]]:
    """The columns and lines of the rows of the usual width, and the other rows with their lines."""
    odd: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number - 1, row.text))
        return "skip"

    names = [str(index) for index in range(width)]
    has_quotes = content.find(b'"', start) >= 0
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * MEBIBYTE),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        unpaired = (
            at for at, line in enumerate(io.BytesIO(content), 1) if line.count(b'"') % 2 and at > skipped
        )
        if line := next(unpaired, None):
            raise _open_quote(source.at_line(line)) from None
        raise source.refusal("has a line far longer than the others. Export it again.") from None
    cells = [column.combine_chunks() for column in parsed.columns]
    usual = np.ones(len(parsed) + len(odd), dtype=bool)
    usual[[number for number, _ in odd]] = False
    lines = np.arange(skipped + 1, skipped + 1 + len(usual))
    if has_quotes:
        breaks, swallowed = np.zeros(len(usual), dtype=np.int64), np.zeros(len(usual), dtype=bool)
        for rows, texts in [*((usual, one) for one in cells), (~usual, as_cells([text for _, text in odd]))]:
            breaks[rows] += pc.count_substring(texts, "\n").to_numpy()
            if breaks.any():
                swallowed[rows] |= as_flags(pc.match_substring_regex(texts, _SWALLOWED_ROW))
        lines += np.cumsum(breaks) - breaks
        if swallowed.any():
            raise _open_quote(source.at_line(lines[swallowed.argmax()]))
    odd_rows = [(int(lines[number]), _cells_of(text.replace("\n", " "), separator)) for number, text in odd]
    return cells, lines[usual], odd_rows


def _is_cut_short(odd_rows: list[Record], width: int, lines: Rows) -> bool:
    short = [line for line, cells in odd_rows if 0 < len(cells) < width and cells[0][:1].isdigit()]
    return short == [odd_rows[-1][0]] and short[0] > lines.max(initial=0)


def _with_odd_rows(
    cells: list[Cells], lines: Rows, odd_rows: list[Record], width: int, source: Source
) -> tuple[list[Cells], Rows]:
    cells = cells + [pa.repeat("", len(lines))] * (width - len(cells))
    if not odd_rows:
        return cells, lines
    for line, row in odd_rows:
        extra = [cell for cell in row[width:] if kind_of(cell.strip()) in (Kind.NUMBER, Kind.DATE)]
        if extra and {kind_of(cell.strip()) for cell in row[:2]} & {Kind.DATE, Kind.NUMBER}:
            raise _too_many_cells(source.at_line(line), extra[0])
    lines = np.concatenate([lines, [line for line, _ in odd_rows]])
    order = np.argsort(lines, kind="stable")
    added = ([row[at] if at < len(row) else "" for _, row in odd_rows] for at in range(width))
    joined = [pa.concat_arrays([one, as_cells(more)]) for one, more in zip(cells, added, strict=True)]
    return [one.take(order) for one in joined], lines[order]


def _trimmed(cells: Cells) -> Cells:
    cells = pc.utf8_trim_whitespace(cells)
    if pc.any(pc.or_(pc.starts_with(cells, "'"), pc.starts_with(cells, "="))).as_py():
        return pc.replace_substring_regex(cells, _WRAPPED, r"\1\2")
    return cells


def _too_many_cells(source: Source, extra: str) -> InputError:
    return source.refusal(
        f"has more cells than the table has headings ({quoted(extra)} is left over). "
        "If its numbers have commas in them, export it with semicolons or quotes; otherwise correct the row."
    )


def _open_quote(source: Source) -> InputError:
    return source.refusal('a quote (") opens here and takes in the rows below. Close or remove it.')


def _without_outer_quotes(content: bytes) -> bytes:
    r'''A spreadsheet that expects another separator takes each line for one cell, and saves it so.

    >>> _without_outer_quotes(b'"time,""kW"""\n"14:00,412"\n')
    b'time,"kW"\n14:00,412\n'
    '''
    lines = [line for line in content[:20_000].split(b"\n")[:_LINES_TRIED] if line]
    if 2 * sum(bool(_WHOLE_LINE.fullmatch(line)) for line in lines) <= len(lines):
        return content
    if not _WHOLE_LINE.fullmatch(content[-20_000:].rstrip().rpartition(b"\n")[2]):  # only a long title
        return content
    return _WHOLE_LINE.sub(lambda line: line[1].replace(b'""', b'"'), content)


def _check_no_split_thousands(table: Table, widths: Rows) -> None:
    """Without quotes, 1,038.5 falls into two cells, and the load would drop from 996 to 1.

    `widths` counts each row's cells: it is the rows with such a number that have one more.
    """
    for column, following in pairwise(table.columns):
        split = as_flags(pc.match_substring_regex(column.cells, r"^-?[1-9]\d?$"))
        if not split.any():
            continue
        split &= as_flags(pc.match_substring_regex(following.cells, r"^\d{3}(\.\d+)?$"))
        whole = as_flags(pc.match_substring_regex(column.cells, r"^-?\d{3}(\.\d+)?$"))
        if split.any() and whole.any() and widths[split].min() > widths[whole].max():
            row = split.argmax()
            raise table.at(row).refusal(
                f"{quoted(f'{column.text(row)},{following.text(row)}')} looks like one "
                "number, but its comma splits it into two cells. Export the file with semicolons or quotes, "
                "or without thousands separators."
            )
