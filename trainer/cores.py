"""How many cores a fit may use. The number changes its speed, never its result."""

import os

_share: int | None = None


def usable_cores() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, _share or available)


def limit_cores(share: int) -> None:
    """For a process that is one of several workers on a machine."""
    global _share
    _share = share
