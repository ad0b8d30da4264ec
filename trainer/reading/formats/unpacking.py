"""A file's bytes, unpacked within the limits, and the tables in them. Content decides, not the name."""

import gzip
import io
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO

from edge_agent.system.files import read_bytes
from trainer.reading.cells.table import Table
from trainer.reading.file_options import FileOptions
from trainer.reading.formats.arrow_tables import arrow_table, parquet_table
from trainer.reading.formats.decoding import as_utf8
from trainer.reading.formats.delimited import start_parser, text_table
from trainer.reading.formats.nem12 import is_nem12, nem12_table
from trainer.reading.formats.workbook import check_sheet_extents, workbook_tables
from trainer.reading.limits import MEBIBYTE, check_bytes
from trainer.reading.options import MemoryTable
from trainer.reading.read_report import listed
from trainer.reading.source import Source
from trainer.unit_note import noted_unit

_GZIP, _ZIP, _OLD_WORKBOOK, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def tables_in(options: FileOptions) -> list[Table]:
    file, source = options.file, Source(str(options.file), options)
    start_parser()
    try:
        content = b"" if isinstance(file, MemoryTable) else _unpacked(_file_bytes(file, source), source)
    except _DAMAGE:
        raise source.refusal(
            "is packed, but damaged, cut short or locked by a password. Copy or export it again."
        ) from None
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        return workbook_tables(content, source)
    if options.sheets and "sheet" in options.aimed:
        raise source.refusal("is not a workbook, so it has no sheets. Leave out --sheet.")
    if isinstance(file, MemoryTable):
        return [arrow_table(file.columns.schema, [file.columns], source)]
    if content.startswith(_PARQUET):
        return [parquet_table(content, source)]
    text = as_utf8(content, source)
    table = nem12_table(text, source) if is_nem12(text) else text_table(text, source)
    if unit := noted_unit(file, content):
        columns = [replace(one, detail=unit) if one.name == "load" else one for one in table.columns]
        table = replace(table, columns=columns)
    return [table]


def _file_bytes(path: Path, source: Source) -> bytes:
    try:
        size = path.stat().st_size
        check_bytes(source, size, size)
        if not path.is_file():  # a pipe does not tell its size
            with path.open("rb") as stream:
                return _read_within_limits(stream, source, packed=None)
    except OSError:
        pass  # read_bytes words the error
    return read_bytes(path)


def _unpacked(content: bytes, source: Source) -> bytes:
    packed = len(content)
    if content.startswith(_GZIP):
        content = _read_within_limits(gzip.GzipFile(fileobj=io.BytesIO(content)), source, packed)
    if content.startswith(_ZIP) and (member := _sole_member(content, source, packed)) is not None:
        content = member
        if content.startswith(_ZIP) and _sole_member(content, source, packed) is not None:
            raise source.refusal("is an archive within an archive. Unpack it first.")
    return content


def _sole_member(content: bytes, source: Source, packed: int) -> bytes | None:
    """The one file in an archive, or nothing if the archive is a workbook that is safe to open."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [one for one in archive.infolist() if not one.is_dir() and "__MACOSX" not in one.filename]
        check_bytes(source, sum(member.file_size for member in members), packed)
        names = [member.filename for member in members]
        if "xl/workbook.xml" in names:
            for member in members:  # reading each proves its stated size too
                with archive.open(member) as stream:
                    check_sheet_extents(_read_within_limits(stream, source, packed), source)
            return None
        if {"mimetype", "[Content_Types].xml"} & set(names):
            raise source.refusal("is a document, but not xlsx or xls. Save it as xlsx or CSV.")
        if len(members) != 1:
            raise source.refusal(f"is an archive of {listed(names)}. Unpack it and name the files to read.")
        with archive.open(members[0]) as stream:
            return _read_within_limits(stream, source, packed)


def _read_within_limits(stream: IO[bytes] | gzip.GzipFile, source: Source, packed: int | None) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(4 * MEBIBYTE):
        content.write(chunk)
        check_bytes(source, content.tell(), packed or content.tell())
    return content.getvalue()
