"""A progress bar that appears on a terminal once work has lasted a second."""

import contextvars
import math
import sys
import time
from typing import Any

_DELAY = 1.0

_outermost: "contextvars.ContextVar[Progress | None]" = contextvars.ContextVar("bar", default=None)


class Progress:
    """Nested bars share the outermost's line and clock; under another label they stay silent.

    It costs next to nothing until the bar is due: most solves take a millisecond.
    """

    def __init__(self, label: str = "solving") -> None:
        self._label = label
        self._due = time.monotonic() + _DELAY
        self._bar: Any = None
        self._rounds = 0

    def __enter__(self) -> "Progress":
        outer = _outermost.get() or self
        self._token = _outermost.set(outer)
        if outer._label != self._label:
            self._due = math.inf
            return self
        outer._rounds += outer is not self
        return outer

    def __exit__(self, *exception: object) -> None:
        _outermost.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def show(self, fraction: float) -> None:
        if time.monotonic() < self._due or sys.stderr is None or not sys.stderr.isatty():
            return
        self._due = time.monotonic() + _DELAY / 10
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(desc=self._label, total=1.0, leave=False, bar_format=layout)
        self._bar.n = min(max(fraction, 0.0), 1.0)
        self._bar.set_description_str(self._label + f", round {self._rounds}" * (self._rounds > 1))
