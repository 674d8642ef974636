"""A progress bar that appears on a terminal once work has lasted a second."""

import sys
import time
from typing import Any

_DELAY = 1.0


class Progress:
    """Costs next to nothing until the bar is due: most solves take a millisecond."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._due = time.monotonic() + _DELAY
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, fraction: float) -> None:
        if self._bar is None:
            if time.monotonic() < self._due or sys.stderr is None or not sys.stderr.isatty():
                return
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(desc=self._label, total=1.0, leave=False, bar_format=layout)
        self._bar.n = min(max(fraction, 0.0), 1.0)
        self._bar.refresh()
