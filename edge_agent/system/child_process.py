"""Calling a function in a passing process, so that the agent does not keep the libraries that it imports."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

_LONGEST_SECONDS = 60
_CHILD = (
    "import pickle, sys; given = sys.stdin.buffer; sys.path[:] = pickle.load(given); "
    "function, arguments = pickle.load(given); pickle.dump(function(*arguments), sys.stdout.buffer)"
)


def call_in_child(function: Callable[..., T], *arguments: Any) -> T:
    """If the child fails for any reason the call is made here, so its errors are raised as usual.

    >>> import os
    >>> call_in_child(os.getppid) == os.getpid()
    True
    """
    request = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    try:
        child = subprocess.run(
            [sys.executable, "-I", "-c", _CHILD],
            input=request,
            capture_output=True,
            check=True,
            timeout=_LONGEST_SECONDS,
        )
    except (OSError, subprocess.SubprocessError):
        return function(*arguments)
    return pickle.loads(child.stdout)
