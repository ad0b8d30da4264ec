from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from edge_agent.system.files import check_writable, write_atomically
from edge_agent.times import find_zone
from edge_agent.units import LOAD_UNITS, check_load_unit
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions

_WEATHER_BEFORE_0_3 = ("temperature", "dew_point", "humidity", "irradiance")
_COLUMNS_BEFORE_0_3 = {"load", *_WEATHER_BEFORE_0_3, *(f"{name}_forecast" for name in _WEATHER_BEFORE_0_3)}


@with_read_options
def prepare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Read these exports of load and weather.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CLEAN.csv", help="Write the CSV to this file.")
    ],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Name the site's time zone, such as Europe/Berlin.")
    ],
    unit: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(LOAD_UNITS), help="Write the load in this unit. By default it keeps the file's."
        ),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Turn meter exports and weather files into one clean CSV.

    It writes the canonical CSV, and says how the files were read.
    """
    from edge_agent.canonical_csv import canonical_text
    from trainer.reading.reader import read_series
    from trainer.terminal import tell
    from trainer.unit_note import note_path, write_unit_note

    zone = find_zone(timezone)
    check_writable(output, files)
    reading = replace(reading, timezone=timezone, unit=unit and check_load_unit(unit))
    read = read_series(files, reading, needs_load=False)
    tell(*read.notes)
    content = canonical_text(read.series, zone).encode()
    write_atomically(output, content)
    tell(f"Wrote {len(read.series):,} intervals to {output}.")
    if read.unit and output.is_file() and not output.is_symlink():  # and so not /dev/stdout
        write_unit_note(output, content, read.unit)
        tell(f"Its load is in {read.unit}, which {note_path(output)} records for the next command.")
    if newer := [name for name in read.series.columns if name not in _COLUMNS_BEFORE_0_3]:
        cure = " ".join(f"--column {name}=none" for name in newer)
        tell(f"To backfill a gateway older than 0.3, prepare the file with {cure}.")
