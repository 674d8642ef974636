"""What the core may use of the machine: threads, memory and instruction set."""

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from faberlens import _core
from faberlens._checks import as_count
from faberlens._types import Array

MAX_WORKERS = 1024

_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("workers", default=None)


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def resolve_workers(workers: int | None = None) -> int:
    """The number of threads. As in SciPy, −1 is every CPU and −2 all but one."""
    if workers is not None:
        cpus = usable_cpus()
        count = as_count(workers, "workers", -cpus, MAX_WORKERS)
        if count == 0:
            raise ValueError("workers must not be 0")
        return count if count > 0 else cpus + 1 + count
    if (limit := _limit.get()) is not None:
        return limit
    setting = os.environ.get("FABERLENS_NUM_THREADS")
    if not setting:
        return usable_cpus()
    if not setting.strip().isdecimal():
        raise ValueError(f"FABERLENS_NUM_THREADS must be a positive integer, not {setting!r}")
    return as_count(int(setting), "FABERLENS_NUM_THREADS", 1, MAX_WORKERS)


@contextlib.contextmanager
def limit_workers(workers: int | None) -> Iterator[None]:
    """Set the default number of threads for this thread's calls."""
    token = _limit.set(resolve_workers(workers))
    try:
        yield
    finally:
        _limit.reset(token)


def interruptibly(lapack_call: Callable[..., Any], matrix: Array, *others: Array) -> Any:
    """LAPACK sees no signals, so a long call runs on a thread while this one waits for Ctrl-C."""
    if len(matrix) < 1000:
        return lapack_call(matrix, *others)
    executor = ThreadPoolExecutor(1)
    try:
        return executor.submit(lapack_call, matrix, *others).result()
    finally:
        executor.shutdown(wait=False)


@functools.cache
def usable_memory() -> int:
    """Bytes of physical memory, or the container's share of it."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", name).read_text()))
    return total


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > 2**28 and needed > 0.8 * (usable := usable_memory()):
        raise ValueError(
            f"{what} needs {needed / 2**30:.1f} GiB of memory and this machine has "
            f"{usable / 2**30:.1f} GiB; {remedy}"
        )


if _forced := os.environ.get("FABERLENS_ISA"):
    try:
        _core.use_instruction_set(_forced.strip().lower())
    except ValueError as _error:
        raise ValueError(f"FABERLENS_ISA: {_error}") from None
