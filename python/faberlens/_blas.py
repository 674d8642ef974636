"""One thread for BLAS: on small matrices, or beside other workers, more cost than they save."""

import contextlib
import functools
import sys
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """The search for libraries takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    with _controller(len(sys.modules)).limit(limits=1):
        yield
