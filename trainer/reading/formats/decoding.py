"""Bytes in any usual encoding to UTF-8 with plain line ends."""

import codecs
import re

from edge_agent.errors import InputError
from trainer.reading.read_report import quoted
from trainer.reading.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western words have a few accents each. Cyrillic, Greek and East Asian ones are high bytes throughout.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4,20}")
# What Windows writes in the countries of those scripts, by the cities that name their zones.
_CODE_PAGES = {
    "cp932": "Tokyo",
    "cp949": "Seoul",
    "gb18030": "Shanghai Urumqi",
    "cp950": "Taipei Hong_Kong",
    "cp874": "Bangkok",
    "cp1251": "Moscow Kyiv Kiev Minsk Sofia Skopje Almaty Yekaterinburg Novosibirsk",
    "cp1253": "Athens Nicosia",
    "cp1255": "Jerusalem",
}
_MARKUP = (b"<html", b"<!doctype", b"<?xml", b"<table", b"{", b"[{", b"%pdf")


def as_utf8(content: bytes, source: Source) -> bytes:
    encoding = _marked_encoding(content) or source.options.given.get("encoding")
    if encoding:
        content = _recoded(content, encoding, source)
    elif not content.isascii():
        content = _utf8_or_windows(content, source)
    content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x00\x1a")
    if content.count(0, 0, 4096) > 8 or content[:100].lstrip().lower().startswith(_MARKUP):
        raise source.refusal(
            "is not a table in CSV, xlsx, xls or Parquet form. "
            "Export it as one of those, or open it in a spreadsheet and save it as xlsx."
        )
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _utf8_or_windows(content: bytes, source: Source) -> bytes:
    """Digits are the same in every code page, so a wrong one can only garble words."""
    text = content.decode(errors="replace")
    broken = text.count("\ufffd")
    if not broken:
        return content
    if len(content) - len(text) > broken:  # more sound letters of several bytes than stray bytes
        return text.encode()
    city = str(source.options.zone).rpartition("/")[2]
    word = _FOREIGN_WORD.search(content, 0, 20_000)
    for page in (page for page, cities in _CODE_PAGES.items() if word and city in cities.split()):
        if "\ufffd" not in (text := content.decode(page, errors="replace")):
            source.tell(f"text: not UTF-8, so read as {page}, the site's (--encoding names another)")
            return text.encode()
    source.tell("text: not UTF-8, so read as Windows-1252 (--encoding names another code page)")
    if word:
        source.warn(
            f"{quoted(word[0].decode('cp1252', errors='replace'))} looks garbled, so a unit may go unread. "
            "Name the file's code page, as in --encoding cp1251 for Cyrillic or cp932 for Japanese."
        )
    return content.decode("cp1252", errors="replace").encode()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if content.startswith(codecs.BOM_UTF8) else None


def _recoded(content: bytes, encoding: str, source: Source) -> bytes:
    try:
        return content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding: {quoted(encoding)} is unknown. Use a name such as cp1250.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.at_line(line).refusal(
            f"is not {encoding} text. Export it again, or name its code page with --encoding."
        ) from None
