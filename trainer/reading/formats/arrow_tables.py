"""Tables whose columns have types: a Parquet file, or one that a program hands over."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from trainer.reading.cells.table import Cells, Column, Table
from trainer.reading.limits import check_bytes, check_shape
from trainer.reading.source import Source


def arrow_table(schema: pa.Schema, batches: Iterable[pa.RecordBatch], source: Source) -> Table:
    pieces = zip(*([_as_text(values) for values in batch.columns] for batch in batches), strict=True)
    columns = []
    for position, (field, piece) in enumerate(zip(schema, pieces, strict=True), 1):
        cells, is_index = pa.concat_arrays(piece), field.name.startswith("__index")  # as pandas saves it
        is_number = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
        typed = np.ones(len(cells), dtype=bool) if is_number or pa.types.is_decimal(field.type) else None
        if not is_index or pa.types.is_timestamp(field.type):
            columns.append(Column("timestamp" if is_index else field.name, position, cells, typed=typed))
    return Table(source.place, source.options, columns, np.arange(1, len(cells) + 1))


def parquet_table(content: bytes, source: Source) -> Table:
    try:
        outline = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = outline.metadata
        check_shape(source, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        check_bytes(source, unpacked, len(content))
        schema = pa.schema(field for field in outline.schema_arrow if not pa.types.is_nested(field.type))
        if not about.num_rows or not schema.names:
            raise source.refusal("has no rows. Export it again.")
        return arrow_table(schema, _batches(content, schema.names, source), source)
    except (pa.ArrowException, OSError, ValueError):
        raise source.refusal("is a damaged Parquet file. Copy or export it again.") from None


def _batches(content: bytes, names: list[str], source: Source) -> Iterator[pa.RecordBatch]:
    """Text stays in its dictionary until its full size is known: one long value may fill a million rows."""
    file, size = pyarrow.parquet.ParquetFile(pa.BufferReader(content), read_dictionary=names), 0
    for batch in file.iter_batches(columns=names):
        for values in (values for values in batch.columns if pa.types.is_dictionary(values.type)):
            size += pc.sum(pc.binary_length(_as_text(values.dictionary)).take(values.indices)).as_py() or 0
            check_bytes(source, size, size)
        yield batch


def _as_text(values: pa.Array) -> Cells:
    if pa.types.is_timestamp(values.type) and values.type.tz:
        in_utc = values.cast(pa.timestamp(values.type.unit)).cast(pa.string())
        return pc.binary_join_element_wise(in_utc, "Z", "").fill_null("")
    try:
        return pc.utf8_trim_whitespace(values.cast(pa.string()).fill_null(""))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes and the like: neither times nor numbers
        return pa.repeat("", len(values))
