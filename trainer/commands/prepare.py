from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from edge_agent.system.files import check_writable, write_atomically
from edge_agent.times import find_zone
from edge_agent.units import LOAD_UNITS, check_load_unit
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def prepare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Exports of load and weather.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CLEAN.csv", help="The file to write.")],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The site's time zone, such as Europe/Berlin.")
    ],
    unit: Annotated[
        str | None,
        typer.Option(metavar="|".join(LOAD_UNITS), help="Write the load in this unit. Default: the file's."),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Turn meter exports and weather files into one clean CSV.

    It writes the canonical CSV, and says how the files were read.
    """
    from edge_agent.canonical_csv import canonical_text
    from trainer.reading.reader import read_and_tell

    zone = find_zone(timezone)
    check_writable(output, files)
    reading = replace(reading, timezone=timezone, unit=unit and check_load_unit(unit))
    series = read_and_tell(files, reading, needs_load=False)
    write_atomically(output, canonical_text(series, zone).encode())
    typer.echo(f"Wrote {len(series):,} intervals to {output}.", err=True)
