"""The reader's report of what it understood, and the wording that its messages share."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

from edge_agent.errors import printable


@dataclass
class ReadReport:
    """Facts by the place they are about, then warnings. A thing said twice is kept once."""

    facts: dict[str, dict[str, bool]] = field(default_factory=dict)  # each with whether it is a guess
    warnings: dict[str, None] = field(default_factory=dict)
    flags_heeded: dict[str, bool] = field(default_factory=dict)  # by any of the files that they bear on

    def tell(self, place: str, fact: str, is_guess: bool = False) -> None:
        self.facts.setdefault(place, {})[fact] = is_guess

    def warn(self, place: str, warning: str) -> None:
        self.warnings[f"warning: {place}: {warning}" if place else f"warning: {warning}"] = None

    def notes(self) -> tuple[str, ...]:
        lines: list[str] = []
        for place, facts in self.facts.items():
            lines += [
                f"{place}:",
                *(f"{'?' if is_guess else ' '} {fact}" for fact, is_guess in facts.items()),
            ]
        if any(any(facts.values()) for facts in self.facts.values()):
            lines.append("A line marked ? is a guess. If it is wrong, pass the flag that it names.")
        return tuple(printable(line) for line in (*lines, *self.warnings))


def quoted(text: str) -> str:
    return f'"{printable(text if len(text) <= 70 else text[:67] + "...")}"'


def listed(texts: Iterable[str], most: int = 8, joined_by: str = "and") -> str:
    """
    >>> listed("abc", most=2)
    '"a", "b" and 1 more'
    """
    names = [quoted(text) for text in texts]
    if len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    return f" {joined_by} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def either(texts: Iterable[str], most: int = 8) -> str:
    return listed(texts, most, "or")


def flag(name: str, value: str) -> str:
    """A flag as it can be pasted into a shell.

    >>> print(flag("column", "load=Zone 1"))
    --column 'load=Zone 1'
    """
    return f"--{name.replace('_', '-')} {shlex.quote(printable(value[:200]))}"


def counted(count: SupportsInt, thing: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{int(count):,} {thing}{'' if int(count) == 1 else 's'}"


def duration_text(seconds: float) -> str:
    """
    >>> duration_text(1), duration_text(900), duration_text(3600), duration_text(10800)
    ('1 s', '15 min', '60 min', '3 h')
    """
    size, unit = (1, "s") if seconds < 60 else (60, "min") if seconds <= 5400 else (3600, "h")
    return f"{round(seconds / size, 1):g} {unit}"
