"""A file's cells under their headings, still as text, each row knowing its line."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from edge_agent.series import Flags
from trainer.reading import vocabulary
from trainer.reading.cells.cells import LONGEST_CELL, NUMBER, Kind, kind_of
from trainer.reading.cells.headings import Heading, plain, read_heading
from trainer.reading.cells.missing import means_missing
from trainer.reading.read_report import counted
from trainer.reading.source import Source

Cells: TypeAlias = Any  # a pyarrow array of strings, with no nulls
Rows = NDArray[np.int64]

_SAMPLE_SIZE = 150
_POWER = re.compile(r"\W?(\d|10+|0[.,]0*1)([.,]0+)?\W?")  # with its sign in any writing


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    position: int  # from 1
    cells: Cells
    detail: str = ""  # what other heading rows say, such as a unit
    typed: Flags | None = None  # cells that the file stores as numbers, so that their point is a decimal mark
    legend: str = ""  # what a legend says of it

    @cached_property
    def heading(self) -> Heading:
        return self.heading_with()

    def heading_with(self, *remarks: str) -> Heading:
        """What the heading says, with any unit in the cells and with what other columns say of this one."""
        numbers = (NUMBER.fullmatch(text[:LONGEST_CELL]) for text in self.sample[:5])
        units = {number["unit"] for number in numbers if number and number["unit"]} - {"%"}
        heading = read_heading(self.name, "\n".join([*sorted(units), self.detail, *remarks]))
        # A legend may show that "DD" is the wind's direction and no day.
        if not self.legend or (heading.time_part and not read_heading(self.legend).role):
            return heading
        return read_heading(self.name, "\n".join([*sorted(units), self.detail, *remarks, self.legend]))

    @cached_property
    def sample(self) -> list[str]:
        """The first filled cells, and others from all over the column."""
        filled = np.flatnonzero(self.filled)
        if len(filled) > 2 * _SAMPLE_SIZE:
            scattered = np.random.default_rng(0).integers(_SAMPLE_SIZE, len(filled), _SAMPLE_SIZE)
            filled = np.concatenate([filled[:_SAMPLE_SIZE], filled[np.unique(scattered)]])
        return self.cells.take(filled).to_pylist()

    @cached_property
    def kind(self) -> Kind:
        """What most of its cells are, gaps aside."""
        kinds: list[Kind] = [kind for kind in map(kind_of, self.sample) if kind is not Kind.EMPTY]
        return max(Kind, key=kinds.count) if kinds else Kind.EMPTY

    @property
    def is_factor(self) -> bool:
        """By its heading; or, under one such as "Power_SF", by its exponents or powers of ten too."""
        if self.heading.is_factor and not self.heading.unit:
            return True
        is_named = self.kind is Kind.NUMBER and self.heading.words & vocabulary.FACTOR_OF_COLUMN
        return bool(is_named) and all(_POWER.fullmatch(text) or means_missing(text) for text in self.sample)

    @property
    def filled(self) -> Flags:
        return as_flags(pc.not_equal(self.cells, ""))

    def text(self, row: int | np.integer[Any]) -> str:
        return self.cells[int(row)].as_py()

    def take(self, rows: Rows) -> Self:
        return replace(
            self, cells=self.cells.take(rows), typed=None if self.typed is None else self.typed[rows]
        )

    def is_called(self, name: str) -> bool:
        return plain(name) in (plain(self.name), plain(f"{self.name} {self.detail}"), f"#{self.position}")


@dataclass(frozen=True, eq=False)
class Table(Source):
    columns: Sequence[Column]
    lines: Rows
    above: Sequence[Sequence[str]] = ()  # the title and heading rows
    title_rows: int = 0
    separator: str | None = None  # of a text file
    footnotes: Sequence[str] = ()
    footer: Sequence[Sequence[str]] = ()  # all the rows of text below the data
    publisher: Mapping[str, Any] = field(default_factory=dict)  # its row of publishers.toml
    is_turned: bool = False  # so that `lines` are the file's columns

    def meaning(self, name: str) -> str:
        """What its publisher means by a heading or a tag."""
        legend = self.publisher.get("legend", {})
        return next((text for pattern, text in legend.items() if re.fullmatch(pattern, name)), "")

    def __len__(self) -> int:
        return len(self.lines)

    def at(self, row: int | np.integer[Any]) -> Source:
        return self.at_line(self.lines[row], self.line_word)

    def tell_dropped(self, rows: Sequence[int] | Rows, why: str) -> None:
        if len(rows):
            first = f"{'from ' * (len(rows) > 1)}{self.line_word} {self.lines[rows[0]]}"
            self.tell(f"dropped: {counted(len(rows), 'row')} {why} ({first})")

    @property
    def line_word(self) -> str:
        return "column" if self.is_turned else "line" if self.separator else "row"

    @property
    def title(self) -> Sequence[Sequence[str]]:
        """The rows above the headings, any remark on a line of its own below them, and the footnotes."""
        remarks = [row for row in self.above[self.title_rows + 1 :] if row[0] and not any(row[1:])]
        return [*self.above[: self.title_rows], *remarks, *([note] for note in self.footnotes)]

    def keep(self, wanted: Flags) -> Self:
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def take(self, rows: Rows) -> Self:
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])


def as_cells(texts: Sequence[str]) -> Cells:
    return pa.array(texts, pa.string())


def as_flags(booleans: Any) -> Flags:
    return booleans.to_numpy(zero_copy_only=False, writable=True)


def distinct(cells: Cells) -> tuple[list[Any], Rows]:
    """The different cells, and which of them each row holds. Parsing each only once makes reading quick."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
