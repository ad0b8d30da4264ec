"""How many cores a fit may use. The number changes its speed, never its result."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_share: int | None = None


def usable_cores() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, _share or available)


def limit_cores(share: int) -> None:
    """For a process that is one of several workers on a machine."""
    global _share
    _share = share


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
    """Like `map`, on all the cores that this process may use. JAX lets go of Python's lock."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def pin_jax() -> None:
    """Keep each JAX computation on the CPU and on the thread that asked for it, for the whole process.

    A fit then gives the same weights on any number of cores, which are used by fitting several networks at
    once. It has no effect after JAX's first computation.
    """
    os.environ["PJRT_NPROC"] = "1"
    for name, value in {"JAX_CPU_ENABLE_ASYNC_DISPATCH": False, "JAX_PLATFORMS": "cpu"}.items():
        if name not in os.environ:
            os.environ[name] = str(value)
            if jax := sys.modules.get("jax"):  # it read the environment when it was imported
                jax.config.update(name.lower(), value)
