"""What the core may use of the machine: threads and instruction set."""

import contextvars
import os
from collections.abc import Callable
from typing import TypeVar

from faberlens import _core
from faberlens._checks import as_count
from faberlens._types import Array

MAX_WORKERS = 1024

_Result = TypeVar("_Result")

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


class limit_workers:
    """A context that sets the default number of threads for this thread's calls."""

    def __init__(self, workers: int | None) -> None:
        self._count = resolve_workers(workers)

    def __enter__(self) -> None:
        self._token = _limit.set(self._count)

    def __exit__(self, *exception: object) -> None:
        _limit.reset(self._token)


def interruptibly(lapack_call: Callable[..., _Result], matrix: Array, *others: Array) -> _Result:
    """LAPACK sees no signals, so a long call runs on a thread while this one waits for Ctrl-C."""
    if len(matrix) < 1000:
        return lapack_call(matrix, *others)
    from concurrent.futures import ThreadPoolExecutor

    executor = ThreadPoolExecutor(1)
    try:
        return executor.submit(lapack_call, matrix, *others).result()
    finally:
        executor.shutdown(wait=False)


if _forced := os.environ.get("FABERLENS_ISA"):
    try:
        _core.use_instruction_set(_forced.strip().lower())
    except ValueError as _error:
        raise ValueError(f"FABERLENS_ISA: {_error}") from None
