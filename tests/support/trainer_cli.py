"""Running `trainer` in this process, which saves importing JAX again for every call."""

import contextlib
import io
import sys
from dataclasses import dataclass
from unittest import mock

from trainer.launcher import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def trainer(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["trainer", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one error message that these arguments must end in."""
    outcome = trainer(*arguments)
    errors = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
    assert (outcome.status, outcome.out, len(errors)) == (2, "", 1), outcome
    return errors[0]
