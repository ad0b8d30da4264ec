"""A file's bytes, unpacked within the limits, and the tables in them. Content decides, not the name."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path
from typing import IO

from edge_agent.errors import InputError
from edge_agent.system.files import read_bytes
from trainer.reading.cells.table import Table
from trainer.reading.file_options import FileOptions
from trainer.reading.formats.decoding import as_utf8
from trainer.reading.formats.delimited import start_parser, text_table
from trainer.reading.formats.memory_file import MemoryFile
from trainer.reading.formats.nem12 import is_nem12, nem12_table
from trainer.reading.formats.parquet import parquet_table
from trainer.reading.formats.workbook import check_sheet_extents, workbook_tables
from trainer.reading.limits import MEBIBYTE, check_bytes
from trainer.reading.read_report import ReadReport, listed

_GZIP, _ZIP, _OLD_WORKBOOK, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def tables_in(options: FileOptions, report: ReadReport) -> list[Table]:
    place = str(options.path)
    start_parser()
    content = _file_bytes(options.path)
    try:
        content = _unpacked(content, place)
    except _DAMAGE:
        raise InputError(
            f"{place}: is packed, but damaged, cut short or locked by a password. Copy or export it again."
        ) from None
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        return workbook_tables(content, options)
    if options.sheets and "sheet" in options.aimed:
        raise InputError(f"{place}: is not a workbook, so it has no sheets. Leave out --sheet.")
    if content.startswith(_PARQUET):
        return [parquet_table(content, place)]
    text = as_utf8(content, options, report)
    return [nem12_table(text, place) if is_nem12(text) else text_table(text, place, report)]


def _file_bytes(path: Path) -> bytes:
    if isinstance(path, MemoryFile):
        return path.content
    try:
        size = path.stat().st_size
        check_bytes(str(path), size, size)
        if not path.is_file():  # a pipe does not tell its size
            with path.open("rb") as stream:
                return _read_within_limits(stream, str(path), packed=None)
    except OSError:
        pass  # read_bytes words the error
    return read_bytes(path)


def _unpacked(content: bytes, place: str) -> bytes:
    packed = len(content)
    if content.startswith(_GZIP):
        content = _read_within_limits(gzip.GzipFile(fileobj=io.BytesIO(content)), place, packed)
    if content.startswith(_ZIP) and (member := _sole_member(content, place, packed)) is not None:
        content = member
        if content.startswith(_ZIP) and _sole_member(content, place, packed) is not None:
            raise InputError(f"{place}: is an archive within an archive. Unpack it first.")
    return content


def _sole_member(content: bytes, place: str, packed: int) -> bytes | None:
    """The one file in an archive, or nothing if the archive is a workbook that is safe to open."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [one for one in archive.infolist() if not one.is_dir() and "__MACOSX" not in one.filename]
        check_bytes(place, sum(member.file_size for member in members), packed)
        names = [member.filename for member in members]
        if "xl/workbook.xml" in names:
            for member in members:  # reading each proves its stated size too
                with archive.open(member) as stream:
                    check_sheet_extents(_read_within_limits(stream, place, packed), place)
            return None
        if {"mimetype", "[Content_Types].xml"} & set(names):
            raise InputError(f"{place}: is a document, but not xlsx or xls. Save it as xlsx or CSV.")
        if len(members) != 1:
            raise InputError(
                f"{place}: is an archive of {listed(names)}. Unpack it and name the files to read."
            )
        with archive.open(members[0]) as stream:
            return _read_within_limits(stream, place, packed)


def _read_within_limits(stream: IO[bytes] | gzip.GzipFile, place: str, packed: int | None) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(4 * MEBIBYTE):
        content.write(chunk)
        check_bytes(place, content.tell(), packed or content.tell())
    return content.getvalue()
