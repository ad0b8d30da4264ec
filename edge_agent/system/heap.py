"""Handing freed memory back to the system."""

import ctypes
import os

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if os.name == "posix" else None  # only glibc has it


def release_free_memory() -> None:
    """glibc would otherwise keep what a forecast or the loading of a model needed for a moment."""
    if _trim:
        _trim(0)
