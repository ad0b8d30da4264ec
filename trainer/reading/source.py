"""The place that something was read from, with the means to report on it."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_agent.errors import InputError
from trainer.reading.file_options import FileOptions
from trainer.reading.read_report import flag


@dataclass(frozen=True, eq=False)
class Source:
    """A file, a sheet or a line. Every fact, warning and refusal about it starts with its `place`."""

    place: str
    options: FileOptions

    def at_line(self, line: object, word: str = "line") -> "Source":
        return Source(f"{self.place}, {word} {line}", self.options)

    def tell(self, fact: str, is_guess: bool = False) -> None:
        self.options.report.tell(self.place, fact, is_guess)

    def warn(self, warning: str) -> None:
        self.options.report.warn(self.place, warning)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {reason}")

    def cure(self, name: str, value: str) -> str:
        """The flag to suggest, aimed at this file if there are others."""
        return flag(name, value if self.options.alone else f"{self.options.short_name}:{value}")

    def column_cure(self, **names: Sequence[str]) -> str:
        return " ".join(self.cure("column", f"{role}={name}") for role in names for name in names[role])

    def heeds(self, name: str, is_contradicted: bool) -> bool:
        """Whether a flag counts here. One for several files gives way to a file that says otherwise."""
        counts, heeded = name in self.options.aimed or not is_contradicted, self.options.report.flags_heeded
        heeded[name] = heeded.get(name, False) or counts
        return counts

    def settle(self, name: str, stated: str | None) -> tuple[str | None, str]:
        """The value of a flag or else what the file states, and which of them it is."""
        given = self.options.given.get(name)
        if given is None:
            return stated, "as the file says"
        if not self.heeds(name, stated not in (None, given)):
            return stated, f"as the file says ({self.cure(name, given)} would overrule it)"
        if stated not in (None, given):
            self.warn(f"the file says {stated}, but {flag(name, given)} overrules it.")
        return given, f"by --{name.replace('_', '-')}"
