"""The one kind of error that users see, and the lasting faults that an agent reports."""

import difflib
import io
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

BAD_INPUT_EXIT, INTERRUPTED_EXIT = 2, 130


class InputError(Exception):
    """Something the user can put right. The message names the place, the cause and the cure."""


class Problem(NamedTuple):
    """A fault of a running agent, for as long as it lasts: what it concerns, its cause and its cure."""

    subject: str  # such as an input's name, or "forecast"
    cause: str
    cure: str


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing.

    >>> did_you_mean("temprature", ["load", "temperature"])
    ' Did you mean "temperature"?'
    """
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""


def printable(text: str) -> str:
    r"""Somebody else's text, with nothing in it that a terminal would act on.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def memory_errors_told(place: str) -> Iterator[None]:
    """Around the reading of a file."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{place}: there is not enough memory to read it. Split the file, or export fewer columns."
        ) from None


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Make Ctrl-C exit with 130 and no traceback, even if a loading library turns it into an error."""
    interrupts = []

    def interrupt(number: int, _frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    is_handled = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # not in a background job
    if is_handled := is_handled and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except (KeyboardInterrupt, Exception):
        if not interrupts:
            raise
        sys.exit(INTERRUPTED_EXIT)
    finally:
        if is_handled and signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def exit_on_bad_input(command: Callable[[], object]) -> None:
    """Run a command line, turning bad input into one message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII terminal must not end a command at "°C"
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with quiet_interrupts():
            command()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_EXIT)
    except MemoryError:
        print("error: out of memory. Give a shorter span of data, or free some memory.", file=sys.stderr)
        sys.exit(BAD_INPUT_EXIT)
