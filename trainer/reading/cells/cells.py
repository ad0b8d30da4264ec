"""What one cell looks like, before anything is known about its column."""

import re
from enum import IntEnum, auto
from functools import lru_cache

from trainer.reading.cells.dates import split_moment
from trainer.reading.cells.missing import means_missing
from trainer.reading.cells.times_of_day import time_of_day

# A number in any country's writing, with its sign and perhaps a unit.
NUMBER = re.compile(
    r"(?P<before>[-+\u2212\u2013(]?) ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|['\u2019\s](?=[0-9]{3}))*)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    r"(?P<after>[-)]?)\s?(?P<unit>%|[°º]? ?[CFK]|(?i:[kMG]?(?:W|VAr?)h?|k?A)|W/m[2²]|m/s|km/h|mph|kn)?"
)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")
LONGEST_CELL = 100


class Kind(IntEnum):  # which hashes far quicker than a plain Enum
    NUMBER = auto()
    DATE = auto()  # with or without a time of day
    TIME = auto()
    WORD = auto()
    EMPTY = auto()


@lru_cache(maxsize=2**14)
def kind_of(text: str) -> Kind:
    """
    >>> [kind_of(text).name for text in ("1.234,5", "1.2.24 0:15", "2:00 PM", "n/a", "Total")]
    ['NUMBER', 'DATE', 'TIME', 'EMPTY', 'WORD']
    """
    if len(text) > LONGEST_CELL:
        return Kind.WORD
    if _PLAIN_NUMBER.fullmatch(text):  # most cells, and far quicker to tell than a date
        return Kind.NUMBER
    if means_missing(text):
        return Kind.EMPTY
    if not text.isdigit() and split_moment(text):
        return Kind.DATE
    if NUMBER.fullmatch(text):
        return Kind.NUMBER
    return Kind.TIME if time_of_day(text) else Kind.WORD
