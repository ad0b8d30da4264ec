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

    def tell(self, fact: str) -> None:
        self.options.report.tell(self.place, fact)

    def warn(self, warning: str) -> None:
        self.options.report.warn(self.place, warning)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {reason}")

    def cure(self, name: str, value: str) -> str:
        """The flag to suggest, aimed at this file if there are others."""
        return flag(name, value if self.options.alone else f"{self.options.short_name}:{value}")

    def column_cure(self, **names: Sequence[str]) -> str:
        return " ".join(self.cure("column", f"{role}={name}") for role in names for name in names[role])

    def settle(self, name: str, stated: str | None) -> tuple[str | None, str]:
        """The value of a flag or else what the file states, and which of them it is.

        A flag for several files fills in for those that state nothing. One for this file overrules it.
        """
        given = self.options.given.get(name)
        if given is None or (stated is not None and name not in self.options.aimed):
            return stated, "as the file says"
        if stated not in (None, given):
            self.warn(f"the file says {stated}, but {flag(name, given)} overrules it.")
        return given, f"by --{name.replace('_', '-')}"
