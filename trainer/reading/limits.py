"""The most that the reader takes on. Ten years of one-minute rows are about a quarter of it."""

from trainer.reading.source import Source

MEBIBYTE = 2**20
MAX_BYTES = 1024 * MEBIBYTE  # of one file, once unpacked
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_YEARS = 60

# Meter exports pack to between a third and a fiftieth. Small files may pack as they like.
MAX_PACKING = 200
ALWAYS_UNPACKED_BYTES = 32 * MEBIBYTE


def check_bytes(source: Source, unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise source.refusal(
            f"holds more than the limit of {MAX_BYTES // MEBIBYTE:,} MiB. "
            "Split it into several files, or export fewer columns."
        )
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING * packed):
        raise source.refusal(
            f"unpacks to more than the limit of {MAX_PACKING} times its size, which meter data "
            "do not. If you trust it, unpack it yourself or save it as CSV."
        )


def check_shape(source: Source, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    for count, most, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, most_cells, "cells"),
    ):
        if count > most:
            raise source.refusal(
                f"has {count:,} {what}, and the limit is {most:,}. "
                "Split it into several files, or export only the columns you need."
            )
