"""NEM12, the Australian market's file of meter data, as a table.

A record 200 names a meter's channel, its unit and its step. Each record 300 after it holds a day, and
records 400 may give the quality of that day's intervals.
"""

import re

import numpy as np

from trainer.reading.cells.table import Column, Table, as_cells
from trainer.reading.limits import check_shape
from trainer.reading.read_report import quoted
from trainer.reading.source import Source

_HEADINGS = ("NMI", "channel", "unit", "date", "start time", "value")
_NO_DATA = "N"


def is_nem12(content: bytes) -> bool:
    return bool(re.match(rb"\s*(100,NEM12,|200,\w{10},.*\n300,\d{8},)", content[:1000]))


def nem12_table(content: bytes, source: Source) -> Table:
    check_shape(source, content.count(b","), len(_HEADINGS))
    days: list[tuple[int, list[str], list[str]]] = []  # the line, what its values share, and the values
    channel: list[str] = []
    a_day = 0
    for line, text in enumerate(content.decode().split("\n"), 1):
        kind, *cells = (cell.strip() for cell in text.split(","))
        if kind == "200" and len(cells) >= 8 and cells[7] in ("1", "5", "10", "15", "30", "60"):
            channel, a_day = [cells[0], cells[3], cells[6]], 1440 // int(cells[7])
        elif kind == "300" and a_day and len(cells) > a_day + 1 and cells[a_day + 1][:1].isalpha():
            values = [""] * a_day if cells[a_day + 1] == _NO_DATA else cells[1 : a_day + 1]
            days.append((line, [*channel, cells[0]], values))
        elif kind == "400" and days and re.match(r"\d{1,4},\d{1,4},", ",".join(cells)):
            if cells[2] == _NO_DATA:
                values, empty = days[-1][2], slice(int(cells[0]) - 1, int(cells[1]))
                values[empty] = [""] * len(values[empty])
        elif kind not in ("", "100", "500", "900"):
            raise source.at_line(line).refusal(
                f"{quoted(text)} is not a whole NEM12 record. Export it again."
            )
    if not days:
        raise source.refusal("is a NEM12 file with no readings. Export it again.")
    counts = [len(values) for _, _, values in days]
    day_of = np.repeat(np.arange(len(days)), counts)
    shared = [as_cells(texts).take(day_of) for texts in zip(*(day[1] for day in days), strict=True)]
    times = [f"{at // 60}:{at % 60:02}" for count in counts for at in range(0, 1440, 1440 // count)]
    cells_by_column = [*shared, as_cells(times), as_cells([value for day in days for value in day[2]])]
    columns = [Column(name, at + 1, cells_by_column[at]) for at, name in enumerate(_HEADINGS)]
    lines = np.array([day[0] for day in days])[day_of]
    return Table(source.place, source.options, columns, lines, [_HEADINGS], separator=",")
