"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.system.files import read_bytes


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 where a byte-order mark says so."""
    content = read_bytes(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 text. Save the file as UTF-8.")
    return text
