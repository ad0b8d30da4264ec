"""Cells to numbers, in any country's writing."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edge_agent.errors import InputError
from edge_agent.series import Floats
from trainer.reading.cells.cells import LONGEST_CELL, NUMBER, Kind
from trainer.reading.cells.headings import plain, unit_alone
from trainer.reading.cells.missing import means_missing
from trainer.reading.cells.table import Cells, Column, Table, as_flags, distinct
from trainer.reading.read_report import quoted
from trainer.reading.source import Source

_MARKS = {"point": ".", "comma": ","}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}  # East Asian forms
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_OTHER = {"point": "comma", "comma": "point"}
# A mark that cannot be between thousands, or the other mark where it can be nothing else.
_PROOF = r"{0}\d{{1,2}}(\D|$)|{0}\d{{4}}|(\d{{4}}|(^|[^\d.,])0?|[^\d{0}]\d{{3}}){0}\d|\d{1}\d+{1}\d{{3}}"
_PROOFS = {"point": _PROOF.format(r"\.", ","), "comma": _PROOF.format(",", r"\.")}
_WRITTEN = {
    name: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{other}'\u2019\s]\d{{2,3}})*[{other}'\u2019\s]\d{{3}})([{mark}]\d*)?"
    )
    for name, mark, other in (("point", ".", ","), ("comma", ",", "."))
}


def read_numbers(column: Column, table: Table) -> tuple[Floats, str | None]:
    """The values, and any unit that is written in the cells themselves."""
    decimal = table.options.given.get("decimal") or _decimal_mark(column, table)
    cells = column.cells
    if decimal == "comma":
        table.tell("numbers: decimal comma")
    ordinary = as_flags(pc.match_substring_regex(cells, rf"^-?\d+([{_MARKS[decimal]}]\d+)?$"))
    if column.typed is not None:
        ordinary |= column.typed & as_flags(pc.match_substring_regex(cells, r"^-?[\d.]+(e[-+]?\d+)?$"))
    values = np.full(len(table), np.nan)
    pointed = pc.replace_substring(cells, ",", ".") if decimal == "comma" else cells
    values[ordinary] = pointed.filter(ordinary).cast(pa.float64()).to_numpy()

    declared = {plain(text) for text in table.options.missing}
    rows = np.flatnonzero(~ordinary)
    texts, which = distinct(cells.take(rows))
    others = np.full(len(texts), np.nan)
    units: list[str] = []
    for index, text in enumerate(texts):
        if means_missing(text[:LONGEST_CELL]) or (declared and plain(text) in declared):
            continue
        number, unit = parse_number(text, decimal)
        if unit and not units:
            units.append(re.sub("^m(?=W|VA)", "", unit))
        factor = _between(unit, units[0]) if unit else 1.0
        if number is None or factor is None:
            cell = table.at(rows[(which == index).argmax()])
            raise _not_a_number(cell, text, column, decimal, units if factor is None else [])
        others[index] = number if factor == 1 else float(f"{number * factor:.15g}")
    values[rows] = others[which]
    for text in table.options.missing:
        values[values == (parse_number(text, decimal)[0] or parse_number(text, "point")[0])] = np.nan
    return values, unit_alone(units[0]) if units and "/" not in units[0] else None


def _between(unit: str, wanted: str) -> float | None:
    """
    >>> _between("MW", "kW"), _between("mW", "W"), _between("kWh", "kW")
    (1000.0, 0.001, None)
    """
    sizes, bases = [], set()
    for text in (unit, wanted):
        prefix = text[0].lower() if len(text) > 1 and text[0] in "kKmMgG" else ""
        sizes.append(1e-3 if text.startswith(("mW", "mVA")) else _PREFIXES[prefix])
        bases.add(text[len(prefix) :].lower().strip("°º "))
    return sizes[0] / sizes[1] if len(bases) == 1 else None


def parse_number(text: str, decimal: str) -> tuple[float | None, str | None]:
    """The number and the unit written after it.

    >>> parse_number("1.234,5 kW", "comma"), parse_number("(12)", "point"), parse_number("1,5", "point")
    ((1234.5, 'kW'), (-12.0, None), (None, None))
    """
    match = NUMBER.fullmatch(text.translate(_FULL_WIDTH)) if len(text) <= LONGEST_CELL else None
    if not match or not _WRITTEN[decimal].fullmatch(match["digits"]):
        return None, None
    signs = match["before"] + match["after"]
    if signs != "()" and (len(signs) > 1 or signs in ("(", ")")):
        return None, None
    digits = re.sub(f"[^0-9{_MARKS[decimal]}]", "", match["digits"]).replace(",", ".")
    size = float(digits + (match["exponent"] or ""))
    return (size if signs in ("", "+") else -size), match["unit"]


def _decimal_mark(column: Column, table: Table) -> str:
    """What the column proves, or else its neighbours. Only 1.234 and 1,234 can be read in two ways."""
    cells = _text_cells(column)
    if proven := _proven_mark(cells[:5000]) or _proven_mark(cells):
        return proven
    marked = cells.filter(pc.match_substring_regex(cells, r"^\D*\d{1,3}[.,]\d{3}\D*$"))
    if not len(marked):
        return "comma" if pc.any(pc.match_substring_regex(cells, r"\d,\d")).as_py() else "point"
    example = marked[0].as_py()
    as_decimal = "comma" if "," in example else "point"
    if as_decimal == "point" and table.separator == ",":
        return "point"
    neighbours = [one for one in table.columns[:50] if one.kind is Kind.NUMBER and not one.heading.time_part]
    proven_marks = {mark for one in neighbours if (mark := _proven_mark(_text_cells(one)[:5000]))}
    if len(proven_marks) == 1:
        return proven_marks.pop()
    if by_size := _mark_by_size(cells, marked, as_decimal):
        return by_size
    dotted_dates = any(one.kind is Kind.DATE and re.match(r"\d+\.", one.sample[0]) for one in table.columns)
    continental = table.separator == ";" or dotted_dates
    usual = "comma" if continental else "point"
    if as_decimal == usual or (table.separator == "," and not continental):
        if "," in example and not (dotted_dates and table.separator == ";"):
            table.warn(
                f"{quoted(example)} is read as {parse_number(example, usual)[0]:.10g}, as is usual in such a "
                f"file. If that is wrong, pass {table.cure('decimal', _OTHER[usual])}."
            )
        return usual
    row = as_flags(pc.equal(column.cells, example)).argmax()
    cures = [f"{table.cure('decimal', mark)} for {parse_number(example, mark)[0]}" for mark in _MARKS]
    raise table.at(row).refusal(
        f"no number in the file shows how to read {quoted(example)}. Pass {' or '.join(cures)}."
    )


def _text_cells(column: Column) -> Cells:
    return column.cells if column.typed is None else column.cells.filter(~column.typed)


def _proven_mark(cells: Cells) -> str | None:
    counts = {
        name: pc.sum(pc.match_substring_regex(cells, proof)).as_py() or 0 for name, proof in _PROOFS.items()
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def _mark_by_size(cells: Cells, marked: Cells, as_decimal: str) -> str | None:
    """Between 987 and 993, 1.002 is a thousand; between 1 and 2 it is not."""
    whole = cells.filter(pc.match_substring_regex(cells, r"^-?[1-9]\d{0,8}$")).cast(pa.float64()).to_numpy()
    small = [abs(parse_number(text, as_decimal)[0] or 0) for text in marked[:2000].to_pylist()]
    if len(whole) < 2 or not (typical := np.median(small)):
        return None
    ratio = np.median(np.abs(whole)) / typical
    if ratio > 100 and np.abs(whole).max() < 1000:
        return _OTHER[as_decimal]
    return as_decimal if 1 / 3 < ratio < 3 and len(whole) < len(marked) / 10 else None


def _not_a_number(cell: Source, text: str, column: Column, decimal: str, units: list[str]) -> InputError:
    other = _OTHER[decimal]
    if units:
        reason = f"is not in {units[0]}, as the cells above are. Export it in one unit."
    elif parse_number(text, other)[0] is None:
        reason = f"is not a number. Correct it, or if it stands for a gap pass {cell.cure('missing', text)}."
    elif "decimal" in cell.options.given:
        reason = f"has no decimal {decimal}. Pass {cell.cure('decimal', other)}."
    else:
        reason = f"has a decimal {other}, while other numbers have a decimal {decimal}. "
        reason += "Correct it, or put each kind in a file of its own."
    return cell.refusal(f"{quoted(text)} under {quoted(column.name)} {reason}")
