"""Small files for the reader, and its flags as a shell would pass them."""

import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

from trainer.reading.options import ReadOptions
from trainer.reading.reader import read_series


def rows(heading, cells, minutes=15):
    """A CSV with a row for each of `cells`, from midnight in UTC on 1 July 2024."""
    times = (datetime(2024, 7, 1, tzinfo=UTC) + timedelta(minutes=minutes * at) for at in range(len(cells)))
    return f"time,{heading}\n" + "".join(f"{at},{cell}\n" for at, cell in zip(times, cells, strict=True))


def warnings(result):
    return [note for note in result.notes if note.startswith("warning")]


def read_with(paths, flags=""):
    """For a site in Berlin, unless --timezone names another zone, or '' for none."""
    words, table = shlex.split(flags), {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        table.setdefault(name[2:], []).append(value)
    site = {"timezone": table.pop("timezone", ["Europe/Berlin"])[-1], "unit": table.pop("unit", [None])[-1]}
    table |= {name: table[name][-1] for name in ("step", "duplicates") if name in table}
    return read_series([*map(Path, paths)], ReadOptions(**vars(ReadOptions.from_table(table)) | site))
