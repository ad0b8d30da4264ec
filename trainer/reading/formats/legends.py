"""What a table's columns mean, by its own legend and by what its publisher is known to do."""

import re
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

from trainer.reading.cells.table import Table

# A name, then a colon, a dash, an equals sign, a cell's end or a wide gap, then words.
_ENTRY = re.compile(r"[#/\s]*(\S.{0,39}?)(?:\s*[:=\t][-:=\s]*|\s+-\s+|\s{2,})(.*[^\W\d]{3}.*)")
_MAX_HEAD_CHARACTERS = 20_000


@cache
def _publishers() -> list[dict[str, Any]]:
    text = files(__package__).joinpath("publishers.toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text)["publisher"])


def with_legend(table: Table) -> Table:
    table = _with_publisher(table)
    lines = ("\t".join(filter(None, row))[:500] for row in (*table.title, *table.footer))
    entries = {match[1]: match[2].replace("\t", ", ") for line in lines if (match := _ENTRY.match(line))}
    described = [column for column in table.columns if column.name in entries]
    # One line alone, such as "Load: Feeder 7", may as well be a title.
    if len(described) == 1 and (described[0].heading.role == "load" or described[0].heading.time_part):
        entries = {}
    legends = (f"{entries.get(one.name, '')}\n{table.meaning(one.name)}".strip() for one in table.columns)
    columns = [
        replace(one, legend=legend) if legend else one
        for one, legend in zip(table.columns, legends, strict=True)
    ]
    return replace(table, columns=columns)


def _with_publisher(table: Table) -> Table:
    head = "".join(",".join(row) + "\n" for row in table.above)[:_MAX_HEAD_CHARACTERS]
    for row in _publishers():
        site = str(table.options.zone)
        if site not in row.get("zones", [site]) or not (match := re.search(row["match"], head)):
            continue
        if headings := row.get("headings"):
            named = [(one, headings.get(str(one.position))) for one in table.columns]
            columns = [replace(one, name=name, detail="") for one, name in named if name]
            table = replace(table, columns=columns, title_rows=len(table.above))
        return replace(table, publisher=row | match.groupdict())
    return table
